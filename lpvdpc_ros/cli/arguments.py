"""The arguments with which a command takes a configuration."""

from __future__ import annotations

import argparse


def add_config(parser: argparse.ArgumentParser, default: str | None) -> None:
    """Add CONFIG and -p, as `config` and `overrides`."""
    parser.add_argument(
        "config",
        nargs="?",
        default=default,
        metavar="CONFIG",
        help="a ROS parameter file, or the name of one in config/ "
        f"(default: {default or 'the default settings'})",
    )
    parser.add_argument(
        "-p",
        dest="overrides",
        action="append",
        default=[],
        metavar="NODE:NAME:=VALUE",
        help="change a parameter, as in controller:horizon:=30",
    )
