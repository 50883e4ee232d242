"""What the parameters say about safety, checked against the plant's channels."""

import math

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.names import Names
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.runtime.config.parameters import DrivingParameters, Feedback
from lpvdpc_ros.runtime.safety.limiter import CommandLimiter

_LEAST_SAMPLES, _LEAST_SECONDS = 20, 0.5  # of a rule's patience


class PdLaw:
    """u = gain (setpoint - y) - damping dy/dt. Both matrices are (n_u, n_y)."""

    def __init__(self, feedback: Feedback, n_u: int, n_y: int) -> None:
        self.gain = _matrix("feedback.gain", feedback.gain, n_u, n_y)
        self.damping = _matrix("feedback.damping", feedback.damping, n_u, n_y)

    def __call__(self, setpoint: Array, y: Array, speed: Array) -> Array:
        return np.asarray(self.gain @ (setpoint - y) - self.damping @ speed)

    def inputs_for(self, output: int) -> Array:
        """Mark the inputs that answer an output."""
        return np.asarray((self.gain[:, output] != 0) | (self.damping[:, output] != 0))


class SafetyRules:
    """The fixed part of a `SafetyMachine`. Building it refuses parameters that do not fit.

    Attributes:
        mode: `safety.mode`.
        timeout: `safety.timeout`, in sample times.
        grace: `safety.grace`, in seconds.
        safe_command: `safety.command`, with one value per input.
        names: what messages call the signals. By default, they come from `signals`.
        with_signals: whether the node is on a driver's own topics.
        least_patience: the samples that any plant gets to answer.
    """

    def __init__(
        self,
        parameters: DrivingParameters,
        n_u: int,
        n_y: int,
        dt: float,
        names: Names | None = None,
    ) -> None:
        safety, signals = parameters.safety, parameters.signals
        self.n_u, self.n_y, self.dt = n_u, n_y, dt
        self.mode, self.timeout, self.grace = safety.mode, safety.timeout, safety.grace
        self.names = names or Names.of(n_u, n_y, signals.u, signals.y)
        self.with_signals, self._ignored = bool(signals.y), safety.ignore
        least = max(_LEAST_SAMPLES, math.ceil(_LEAST_SECONDS / dt))
        self.least_patience = least + parameters.delay
        self.limits = ChannelLimits(parameters.limits, np.ones(n_u), np.ones(n_y), self.names)
        self.limiter = CommandLimiter(self.limits)
        self.pd = PdLaw(parameters.feedback, n_u, n_y)
        wanted = per_channel("safety.command", safety.command, n_u, 0.0).tolist()
        self.safe_command = self.limiter.nearest(wanted)
        if safety.command and not np.allclose(self.safe_command, wanted, rtol=1e-9, atol=0.0):
            raise DpcError(
                f"safety.command is {wanted}, which is outside the input limits. "
                f"The nearest command within them is {self.safe_command}."
            )
        if self.mode == "hold" and n_u > n_y:
            raise DpcError(
                f"safety.mode hold takes input i for the setpoint of output i, but there are "
                f"{n_u} inputs and only {n_y} output(s). Measure every joint that is commanded."
            )
        if self.mode == "feedback" and not (self.pd.gain.any() or self.pd.damping.any()):
            raise DpcError(
                "safety.mode feedback needs feedback.gain and feedback.damping, to keep the pose "
                "with. Set them in the controller's section; the collector takes them from there."
            )

    def watches(self, rule: str) -> bool:
        """Tell whether a rule is on. It takes `signals`, and `safety.ignore` switches it off."""
        return self.with_signals and rule not in self._ignored


def _matrix(name: str, values: tuple[float, ...], n_u: int, n_y: int) -> Array:
    if not values:
        return np.zeros((n_u, n_y))
    if len(values) == n_u * n_y:
        return np.reshape(values, (n_u, n_y))
    if len(values) in (1, n_u) and n_u <= n_y:
        return np.eye(n_u, n_y) * np.reshape(values, (-1, 1))
    raise DpcError(
        f"{name} has {len(values)} entries. With {n_u} input(s) and {n_y} output(s) it needs "
        f"{n_u * n_y}, row by row, or one per input for a diagonal."
    )
