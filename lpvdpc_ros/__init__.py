"""Data-driven predictive control of linear parameter-varying plants, for ROS 2."""

from pkgutil import extend_path

# The messages are generated at install time. This lets a checkout find the installed ones.
__path__ = extend_path(__path__, __name__)
