"""The collector's command: an excitation on top of a simple feedback, while the outputs allow."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.runtime.collection.excitation import excitation
from lpvdpc_ros.runtime.config.parameters import CollectorParameters
from lpvdpc_ros.runtime.records import Numbers
from lpvdpc_ros.runtime.safety.limiter import CommandLimiter

_DEFAULT_SHARE = 0.25


class Exciter:
    """Show it each output with `watch`, then ask for the `command`."""

    def __init__(self, parameters: CollectorParameters, n_u: int, n_y: int, dt: float) -> None:
        limits = ChannelLimits(parameters.limits, np.ones(n_u), np.ones(n_y))
        self.limiter = CommandLimiter(limits, parameters.safety.command)
        wanted, feedback = parameters.excitation, parameters.feedback
        offset = wanted.offset or tuple(self.limiter.safe_command)
        self._offset = per_channel("excitation.offset", offset, n_u, 0.0)
        room = np.minimum(limits.u_max - self._offset, self._offset - limits.u_min)
        amplitude = wanted.amplitude or tuple(_DEFAULT_SHARE * room)
        self._amplitude = per_channel("excitation.amplitude", amplitude, n_u, 0.0)
        if not wanted.amplitude and not ((room > 0) & (room < np.inf)).all():
            raise DpcError(
                "The collector does not know how hard to excite the plant. Set "
                "excitation.amplitude, or limits.u_min and limits.u_max around excitation.offset."
            )
        self._signal = excitation(wanted, n_u, parameters.seed)
        self._gain = _matrix("feedback.gain", feedback.gain, n_u, n_y)
        self._damping = _matrix("feedback.damping", feedback.damping, n_u, n_y) / dt
        self._setpoint = per_channel("feedback.setpoint", feedback.setpoint, n_y, 0.0)
        self._outputs = limits.outputs
        self._margin = parameters.margin
        self._band: tuple[Array, Array] | None = None
        self._y = self._change = np.zeros(n_y)

    def watch(self, y: Numbers, steps: int) -> str:
        """Take an output, `steps` samples after the last. Return why to stop, or nothing."""
        now = np.array(y)
        self._change = (now - self._y) / steps if steps else np.zeros_like(now)
        self._y = now
        low, high = self._band = self._band or self._allowed_band()
        # Where the output will be at the next sample counts too: by then it is too late.
        values = np.array([now, now + self._change]) @ self._outputs.rows.T
        if ((values >= low) & (values <= high)).all():
            return ""
        return (
            f"The output {[float(f'{value:.4g}') for value in y]} is near its limit. Lower "
            f"excitation.amplitude, or hold the plant with feedback.gain and feedback.damping."
        )

    def command(self) -> list[float]:
        u = self._offset + self._amplitude * next(self._signal)
        u += self._gain @ (self._setpoint - self._y) - self._damping @ self._change
        return self.limiter.admit(u.tolist())

    def _allowed_band(self) -> tuple[Array, Array]:
        region, first = self._outputs, self._outputs.rows @ self._y
        low = np.where(np.isfinite(region.lower), region.lower, first)
        high = np.where(np.isfinite(region.upper), region.upper, first)
        margin = self._margin * np.maximum(high - low, 0.0)
        return region.lower + margin, region.upper - margin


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
