"""The command that the collector wants: an excitation on top of a PD law, within a margin."""

import math

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.names import the
from lpvdpc_ros.dpc.problem.limits import per_channel
from lpvdpc_ros.runtime.collection.excitation import excitation
from lpvdpc_ros.runtime.collection.lead import Lead
from lpvdpc_ros.runtime.config.parameters import CollectorParameters
from lpvdpc_ros.runtime.records import Numbers
from lpvdpc_ros.runtime.safety.rules import SafetyRules
from lpvdpc_ros.runtime.safety.wild import Sizes

_DEFAULT_SHARE = 0.25  # of the room between the offset and the nearer input limit
_FADE_SECONDS, _FADE_SAMPLES = 1.0, 10  # the least that the way from the start pose takes


class Exciter:
    """u = offset + amplitude · signal + gain (setpoint - y) - damping dy/dt.

    Call `begin` at the first sample. Then ask for the `danger` and the `command` at each.
    Unless `safety.mode` is constant, all of it fades in from the pose and input at the start.

    Attributes:
        setpoint: where the last command sent the outputs, if the commands are positions.
    """

    def __init__(self, parameters: CollectorParameters, rules: SafetyRules) -> None:
        self._parameters, self._rules = parameters, rules
        self._signal = excitation(parameters.excitation, rules.n_u, parameters.seed)
        self._samples = 0
        self._fade_samples = max(_FADE_SECONDS / rules.dt, _FADE_SAMPLES)
        # This refuses bad parameters before a robot is there. `begin` puts in the true start.
        typical = np.array(rules.safe_command)
        if self._fades:
            bounded = np.isfinite(rules.limits.u_max - rules.limits.u_min)
            typical[bounded] = (rules.limits.u_min[bounded] + rules.limits.u_max[bounded]) / 2
        self.begin([0.0] * rules.n_y, typical.tolist())

    def begin(self, pose: Numbers, rest_input: Numbers) -> None:
        """Take the first output, and the input that keeps the plant there."""
        rules, wanted = self._rules, self._parameters.excitation
        self._pose, self._rest_input = np.array(pose), np.array(rest_input)
        offset = wanted.offset or tuple(rest_input)
        self._offset = per_channel("excitation.offset", offset, rules.n_u, 0.0)
        room = np.minimum(rules.limits.u_max - self._offset, self._offset - rules.limits.u_min)
        if not wanted.amplitude and not ((room > 0) & (room < np.inf)).all():
            raise DpcError(
                "The collector does not know how hard to excite the plant. Set "
                "excitation.amplitude, or limits.u_min and limits.u_max around excitation.offset."
            )
        amplitude = wanted.amplitude or tuple(_DEFAULT_SHARE * room)
        self._amplitude = per_channel("excitation.amplitude", amplitude, rules.n_u, 0.0)
        setpoint = self._parameters.feedback.setpoint or (tuple(pose) if self._fades else ())
        self._setpoint = per_channel("feedback.setpoint", setpoint, rules.n_y, 0.0)
        self._band = self._allowed_band()
        self.setpoint = self._rest_input

    def sizes(self) -> list[Sizes]:
        """Return what is known of the outputs. Unless they follow the commands, that is little."""
        limits, n_u = self._rules.limits, self._rules.n_u
        spreads = np.nan_to_num((limits.y_max - limits.y_min) / 4, posinf=0.0)
        strides = np.full(len(spreads), math.inf)
        if self._rules.mode == "hold":
            spreads[:n_u], strides[:n_u] = self._amplitude, 3 * self._amplitude
        return list(map(Sizes, spreads.tolist(), strides.tolist()))

    def lead(self) -> Lead | None:
        """Return how the outputs follow the commands, if those are positions."""
        limits, length = self._rules.limits, self._amplitude / 2
        if self._rules.mode != "hold" or not length.all():
            return None
        inside = np.clip(self._offset, limits.u_min + length, limits.u_max - length)
        return Lead(True, length, length / 4, limits.du_max, inside)

    def towards(self, setpoint: Array, y: Numbers, speed: Numbers) -> Numbers:
        """Return the command that leads the outputs to a setpoint, without an excitation."""
        return list(setpoint.tolist())

    def danger(self, y: Numbers, speed: Numbers) -> str:
        """Return why to stop at this output, or nothing."""
        low, high = self._band
        # Where the output will be at the next sample counts too: by then it is too late.
        now, change = np.array(y), self._rules.dt * np.array(speed)
        rows = self._rules.limits.outputs.rows
        values = np.array([now, now + change]) @ rows.T
        if (within := ((values >= low) & (values <= high)).all(axis=0)).all():
            return ""
        output = int(np.abs(rows[within.argmin()]).argmax())
        return (
            f"{the(self._rules.names.y[output])} is near its limit, at {y[output]:.4g}. Lower "
            f"excitation.amplitude, or hold the plant with feedback.gain and feedback.damping."
        )

    def command(
        self,
        y: Numbers,
        speed: Numbers,
        size: float = 1.0,
        bounds: tuple[Array, Array] | None = None,
    ) -> Numbers:
        """Return the input for this sample, before the limits, with the excitation at this `size`.

        It ignores a setpoint's `bounds`, since the amplitude already bounds its commands.
        """
        u, setpoint = self._offset + size * self._amplitude * next(self._signal), self._setpoint
        if self._fades and self._samples < self._fade_samples:
            share = 0.5 - 0.5 * np.cos(np.pi * self._samples / self._fade_samples)
            u = self._rest_input + share * (u - self._rest_input)
            setpoint = self._pose + share * (setpoint - self._pose)
        self._samples, self.setpoint = self._samples + 1, u
        command: Numbers = (u + self._rules.pd(setpoint, np.array(y), np.array(speed))).tolist()
        return command

    @property
    def _fades(self) -> bool:
        return self._rules.mode != "constant"

    def _allowed_band(self) -> tuple[Array, Array]:
        region = self._rules.limits.outputs
        first = region.rows @ self._pose
        low = np.where(np.isfinite(region.lower), region.lower, first)
        high = np.where(np.isfinite(region.upper), region.upper, first)
        margin = self._parameters.margin * np.maximum(high - low, 0.0)
        return region.lower + margin, region.upper - margin
