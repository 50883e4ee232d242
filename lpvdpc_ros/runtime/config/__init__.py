"""The nodes' parameters, and the files that hold them."""

from lpvdpc_ros.runtime.config.loading import (
    Values,
    config_folder,
    controller_settings,
    find,
    inherited,
    load,
    node_values,
    values_for,
)

__all__ = [
    "Values",
    "config_folder",
    "controller_settings",
    "find",
    "inherited",
    "load",
    "node_values",
    "values_for",
]
