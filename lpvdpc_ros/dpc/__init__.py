"""LPV data-driven predictive control, without ROS."""

from pkgutil import extend_path

# The kernel is compiled at install time. This lets a checkout find the installed one.
__path__ = extend_path(__path__, __name__)

from .controller import Controller
from .data.dictionary import Dictionary
from .errors import DpcError
from .plan import Plan
from .settings import Settings

__all__ = ["Controller", "Dictionary", "DpcError", "Plan", "Settings"]
