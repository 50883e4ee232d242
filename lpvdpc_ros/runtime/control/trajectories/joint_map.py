"""Which of the controller's outputs are the position and the velocity of which joint."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.safety.signal_checks import quantity


class JointMap:
    """The joints that a trajectory can move. An output that names none is a joint y0, y1, ...

    Attributes:
        outputs: for each joint, the output that is its position.
        wraps: for each joint, whether a full turn brings it to the same place.
        with_speed, speed_outputs: the joints whose velocity is an output too, and those outputs.
    """

    def __init__(self, parameters: ControllerParameters, n_y: int) -> None:
        signals = parameters.signals
        meanings = [_meaning(Signal(text)) for text in signals.y] or [("", "position")] * n_y
        counts = Counter(meanings)
        positions, velocities = {}, {}
        for i, (joint, kind) in enumerate(meanings):
            if not joint or counts[joint, kind] > 1:  # Such as the x and y of one frame.
                positions[f"y{i}"] = i
            elif kind == "position":
                positions[joint] = i
            elif kind == "velocity":
                velocities[joint] = i

        held = [each for field in signals.fixed_fields for each in (field.target, field.source)]
        self._excuses = {_meaning(each)[0]: "is held by signals.fixed" for each in held if each}
        self._excuses |= {joint: "has no position in signals.y" for joint, _ in meanings}
        self._excuses |= dict.fromkeys(positions, "is untracked")
        self._excuses.pop("", None)

        self.names = [name for name, i in positions.items() if i not in parameters.untracked]
        self.outputs = np.array([positions[name] for name in self.names], dtype=int)
        self.wraps = np.isin(self.outputs, signals.unwrap)
        self.with_speed = np.flatnonzero([name in velocities for name in self.names])
        self.speed_outputs = np.array([velocities[self.names[j]] for j in self.with_speed], int)

    def find(self, names: Sequence[str], where: str) -> Array:
        """Return the numbers of the joints that a message's list `where` names."""
        found: list[int] = []
        for name in names:
            if name not in self.names:
                raise DpcError(
                    f"{where} has {name!r:.100}, which {self._excuses.get(name, 'is unknown')}. "
                    f"The joints that can follow a trajectory are: "
                    f"{', '.join(self.names) or 'none'}."
                )
            if self.names.index(name) in found:
                raise DpcError(f"{where} has {name!r} twice.")
            found.append(self.names.index(name))
        return np.array(found, dtype=int)

    def rows(self, others: Array, states: Array) -> Array:
        """Return a row of outputs for each state of the joints. The row `others` gives the rest.

        A state has a row of positions, and then one of velocities.
        """
        rows = np.empty((len(states), len(others)))
        rows[:] = others
        rows[:, self.outputs] = states[:, 0]
        rows[:, self.speed_outputs] = states[:, 1, self.with_speed]
        return rows


def _meaning(signal: Signal) -> tuple[str, str]:
    """Return the joint that a signal names, and which of its quantities it is."""
    joint, *interfaces = signal.entry_names or [""]
    return joint, quantity(" ".join([signal.field, *interfaces])) or "position"
