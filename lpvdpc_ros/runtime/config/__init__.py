"""The nodes' parameters, and the files that hold them."""

from lpvdpc_ros.runtime.config.loading import (
    Values,
    controller_settings,
    find,
    inherited,
    load,
    node_values,
    shipped_files,
    values_for,
)
from lpvdpc_ros.runtime.config.parameter_file import config_folder

__all__ = [
    "Values",
    "config_folder",
    "controller_settings",
    "find",
    "inherited",
    "load",
    "node_values",
    "shipped_files",
    "values_for",
]
