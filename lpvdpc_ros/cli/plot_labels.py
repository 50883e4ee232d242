"""The labels that all plots share: a signal's name, and a time axis in a unit that suits it."""

from __future__ import annotations

import re
from typing import Any

from matplotlib import font_manager

from lpvdpc_ros.files.durations import time_unit


def signal_label(name: str, symbol: str, width: int = 16) -> str:
    """Break a name into short lines. If the font cannot draw it, the symbol has to do."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    if not all(font.get_char_index(ord(each)) for each in name):
        return symbol
    lines = re.findall(rf".{{1,{width}}}(?:$|[ _./])|.{{1,{width}}}", name)
    return "\n".join(line.strip() for line in lines)


def time_axis(axes: Any, end: float, what: str = "time") -> float:
    """Label the axis for times up to `end` seconds, and return what to divide them by."""
    unit, size = time_unit(end)
    axes.set_xlabel(f"{what} ({unit})")
    return size
