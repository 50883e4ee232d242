"""What a forward controller of ros2_control does with its commands."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.records import usable


class ForwardController:
    """It passes the last array on for ever. One of the wrong length deactivates it.

    Args:
        places: for each of the plant's inputs, its place in the array.
    """

    def __init__(self, places: Sequence[int]) -> None:
        self._places = list(places)
        self._command: Array | None = None
        self._active = True

    def receive(self, message: Any) -> str:
        """Take a Float64MultiArray. Return what is wrong with it, or nothing."""
        values = list(message.data)
        if not self._active:
            return ""
        if len(values) != len(self._places):
            self._active = False
            return (
                f"A command has {len(values)} entries, for {len(self._places)} joints. The "
                "controller is deactivated, and its last command stays on."
            )
        if not usable(values):
            return "A command is not finite, and is dropped."
        self._command = np.array(values)[self._places]
        return ""

    def update(self, positions: Array, speeds: Array) -> Array | None:
        """Return this cycle's command for the hardware, or None before the first."""
        return self._command
