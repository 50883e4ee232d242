"""The collector's first moves: a small one for each output in turn, to see that it answers."""

from collections import deque
from collections.abc import Generator

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.names import the
from lpvdpc_ros.runtime.collection.lead import Lead
from lpvdpc_ros.runtime.collection.setpoint import beat
from lpvdpc_ros.runtime.safety.rules import SafetyRules

_LOOK, _RAMP, _WAIT = 10, 20, 100  # beats: to see a pose, to make the move, and to wait at most
WIRING = (
    "Check that signals.u has the driver's joints in the driver's order, that signals.y has them "
    "in the same order, and that no sign is reversed."
)
Steps = Generator[None, None, None]


class Probe:
    """Give it each output with `move`, and send the `setpoint`, until it is `done`.

    Attributes:
        problem: why the collection must not go on.
        late: whether an output has kept it waiting, so that the samples so far are no use.
    """

    def __init__(self, lead: Lead, pose: Array, rules: SafetyRules) -> None:
        self._lead, self._rules, self._start = lead, rules, pose
        self._beat = beat(rules.dt)
        self._recent: deque[Array] = deque(maxlen=round(_LOOK * self._beat))
        self._stride = np.minimum(lead.length / (_RAMP * self._beat), lead.stride)
        self.setpoint, self._goal = pose, pose.copy()
        self._steps = self._run()
        self.done = self.late = False
        self.problem = ""

    def move(self, y: Array) -> None:
        self._recent.append(y)
        off = np.abs(y - self._start) > 3 * self._lead.length + 3 * self._noise()
        if self._lead.direct and off.any():
            name = the(self._rules.names.y[int(off.argmax())])
            self.problem = f"{name} has left the pose that it was told to keep. {WIRING}"
        self.done = next(self._steps, True) or bool(self.problem)
        step = np.clip(self._goal - self.setpoint, -self._stride, self._stride)
        self.setpoint = self.setpoint + step

    def _run(self) -> Steps:
        yield from self._settle()
        for i in range(len(self._start)):
            yield from self._try(i)
        while not np.allclose(self.setpoint, self._start, rtol=0.0, atol=1e-12):
            yield

    def _settle(self) -> Steps:
        """Wait for an arm that sags under the PD law to come to rest."""
        for _ in range(round(_WAIT * self._beat)):
            if len(self._recent) == self._recent.maxlen:
                drift = np.abs(self._pose() - self._pose(earlier=True))
                if (drift < self._lead.clear / 4 + 2 * self._noise()).all():
                    return
            yield

    def _try(self, i: int) -> Steps:
        lead, before, returning = self._lead, self._pose(), self.setpoint != self._start
        clear = np.maximum(lead.clear, 2 * self._noise())
        way = 1.0 if self._start[i] <= lead.middle[i] else -1.0
        self._goal[i] += way * lead.length[i]
        ramp = round(lead.length[i] / self._stride[i])
        for waited in range(-ramp, round(_WAIT * self._beat)):
            yield
            moved = self._pose() - before
            if abs(moved[i]) > clear[i] and way * moved[i] > 0:
                self._goal[i] = self._start[i]
                return
            self.late |= waited > _LOOK * self._beat
            if -way * moved[i] > lead.length[i] + clear[i]:
                break
        strays = (np.abs(moved) > clear) & ~(returning & (np.arange(len(moved)) != i))
        self.problem = self._explain(i, np.flatnonzero(strays).tolist())
        yield

    def _explain(self, i: int, strays: list[int]) -> str:
        names = self._rules.names.y
        if i in strays:
            return f"{the(names[i])} answered a small move in the wrong direction. {WIRING}"
        if strays:
            stray = the(names[strays[0]])
            return f"{stray} answered a small move that was meant for {names[i]}. {WIRING}"
        return (
            f"{the(names[i])} does not answer a small move. The likely cause is that the driver "
            "is not active or rejects the commands, that the joint is blocked, or that its sensor "
            "is frozen."
        )

    def _pose(self, earlier: bool = False) -> Array:
        """Return the mean of the later half of the recent outputs, or of the earlier."""
        rows, middle = np.array(self._recent), len(self._recent) // 2
        return np.asarray((rows[:middle] if earlier else rows[middle:]).mean(axis=0))

    def _noise(self) -> Array:
        """Return about the noise's standard deviation. Second differences leave a move out."""
        if len(self._recent) < 3:
            return np.zeros(len(self._start))
        return np.asarray(np.abs(np.diff(self._recent, 2, axis=0)).mean(axis=0) / 2)
