"""LPV data-driven predictive control, in NumPy and without ROS."""

from .controller import Controller
from .data.dictionary import Dictionary
from .errors import DpcError
from .plan import Plan
from .settings import Settings

__all__ = ["Controller", "Dictionary", "DpcError", "Plan", "Settings"]
