"""LPV data-driven predictive control, in NumPy and without ROS."""

from .dictionary import Dictionary
from .errors import DpcError
from .settings import Settings

__all__ = ["Dictionary", "DpcError", "Settings"]
