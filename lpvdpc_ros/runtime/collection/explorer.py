"""`excitation.kind: explore`: lead the outputs over their whole range, under a simple feedback."""

import math

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.names import listed, the
from lpvdpc_ros.dpc.problem.limits import per_channel
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES
from lpvdpc_ros.runtime.collection.lead import Lead
from lpvdpc_ros.runtime.collection.ringing import Ring, RingDetector
from lpvdpc_ros.runtime.collection.setpoint import Setpoint, beat
from lpvdpc_ros.runtime.collection.wander import dither
from lpvdpc_ros.runtime.config.parameters import CollectorParameters
from lpvdpc_ros.runtime.records import Numbers
from lpvdpc_ros.runtime.safety.rules import SafetyRules
from lpvdpc_ros.runtime.safety.wild import Sizes

AT_ITS_LIMIT = "is at its limit"
_CROSSING = 100  # beats for the setpoint to cross the range, at the default speed
_FADE_IN = 50  # beats for the dither to reach its size
_DITHER_SHARE = 0.03  # of the input range, at most
_LEFT_BEHIND = 0.25  # of the range: an output this far from its position command does not follow it
_SMALL_MOVE = 0.05  # of the range
_CROSSINGS, _SAMPLES_PER_INPUT = 20, 1000  # the least that a recording of the default length has


def default_speed(width: Array, speed_max: Array, dt: float) -> Array:
    """Return the setpoint's top speed, per second, for ranges of these widths.

    The dither needs the other half of `speed_max`.
    """
    return np.minimum(width / (_CROSSING * beat(dt) * dt), speed_max / 2)


class Explorer:
    """u = offset + gain (setpoint - y) + damping (setpoint's speed - dy/dt) + dither.

    Into a position interface, u = setpoint + dither. It is used as an `Exciter` is.

    Attributes:
        samples: the length of a recording that covers the range.
    """

    def __init__(self, parameters: CollectorParameters, rules: SafetyRules) -> None:
        self._parameters, self._rules = parameters, rules
        self._direct = _commands_positions(parameters, rules)
        self._stated = _stated_range(rules, self._direct)
        widths = self._stated[1] - self._stated[0]
        self._wanders = np.isfinite(widths) & (widths > 0)
        self._widths = np.where(self._wanders, widths, 0.0)
        wanted = parameters.excitation
        self._offset = per_channel("excitation.offset", wanted.offset, rules.n_u, 0.0)
        self._speed = self._top_speed()
        amplitude = wanted.amplitude or tuple(self._dither_size())
        self._amplitude = per_channel("excitation.amplitude", amplitude, rules.n_u, 0.0)
        self._dither = dither(rules.n_u, wanted.hold, _FADE_IN * beat(rules.dt), parameters.seed)
        self._rings = RingDetector(np.where(self._wanders, self._ringing_speed(), np.inf))
        crossing = (self._widths[self._wanders] / self._speed[self._wanders]).max() / rules.dt
        samples = max(_CROSSINGS * crossing, _SAMPLES_PER_INPUT * rules.n_u)
        self.samples = round(min(samples, MAX_SAMPLES / 2))

    def begin(self, pose: Numbers, rest_input: Numbers) -> None:
        """Take the first output, and the input that keeps the plant there."""
        parameters, region = self._parameters, self._rules.limits.outputs
        start = np.array(pose)
        self._asked = np.array(rest_input)  # the last command, before the limits
        self._under_way = False
        if not parameters.excitation.offset:
            self._offset = np.array(rest_input)
        margin = parameters.margin * self._widths
        band = np.where(self._wanders, self._stated + np.array([margin, -margin]), start)
        self._setpoint = Setpoint(
            start,
            band,
            self._speed,
            self._rules.dt,
            lead=0.0 * margin if self._direct else self._widths / 2,
            region=region,
            seed=parameters.seed,
        )
        # A plant that starts at or past a limit may stay there until the setpoint leads it away.
        first, slack = region.rows @ start, np.abs(region.rows) @ (margin / 2)
        self._allowed = (
            np.minimum(region.lower, first - slack),
            np.maximum(region.upper, first + slack),
        )

    @property
    def setpoint(self) -> Array:
        return self._setpoint.position

    def sizes(self) -> list[Sizes]:
        """Return what is known of the outputs. One without a range may move at any speed."""
        strides = np.where(self._wanders, 2 * self._speed * self._rules.dt, np.inf)
        frictions = np.where(self._wanders, 0.0, np.inf)
        columns = self._widths / 4, strides, np.zeros(len(strides)), frictions
        return [Sizes(*each) for each in np.transpose(columns).tolist()]

    def lead(self) -> Lead | None:
        """Return how the outputs follow their setpoints, if each has an input to itself.

        Behind a PD law, friction can hold an output back until the input has changed by much.
        """
        rules, n_u = self._rules, self._rules.n_u
        widths, gains = self._widths[:n_u], np.abs(np.diag(rules.pd.gain))
        paired = rules.n_y == n_u == np.count_nonzero(gains) == np.count_nonzero(rules.pd.gain)
        if not ((self._direct or paired) and widths.all()):
            return None
        length = _SMALL_MOVE * widths
        if not self._direct:
            length = _LEFT_BEHIND * np.fmin(
                widths, (rules.limits.u_max - rules.limits.u_min) / gains
            )
        clear = np.minimum(length, _SMALL_MOVE * widths) / 3
        middle = self._stated[0, :n_u] + widths / 2
        return Lead(self._direct, length, clear, self._speed[:n_u] * rules.dt / 2, middle)

    def danger(self, y: Numbers, speed: Numbers) -> str:
        """Return why to stop at this output, or nothing."""
        rules, (low, high) = self._rules, self._allowed
        # Where the output will be at the next sample counts too: by then it is too late.
        values = np.array([y, y + rules.dt * np.array(speed)]) @ rules.limits.outputs.rows.T
        (passed,) = np.nonzero(((values < low) | (values > high)).any(axis=0))
        ring = self._rings.add(speed - self._setpoint.speed)
        if ring is None and len(passed):
            ring = self._rings.burst()
        if ring is not None:
            return self._advice(ring)
        if not len(passed):
            return ""
        output = int(np.abs(rules.limits.outputs.rows[passed[0]]).argmax())
        return f"{self._name(output)} {AT_ITS_LIMIT}, at {y[output]:.4g}. {self._cure(output, y)}"

    def command(
        self,
        y: Numbers,
        speed: Numbers,
        size: float = 1.0,
        bounds: tuple[Array, Array] | None = None,
    ) -> Numbers:
        """Return the input for this sample, before the limits.

        The dither has this `size`, and the first outputs' setpoints keep within the `bounds`.
        """
        setpoint = self._setpoint
        setpoint.move(np.array(y), bounds)
        self.towards(setpoint.position, y, (speed - setpoint.speed).tolist())
        self._asked = self._asked + size * self._amplitude * next(self._dither)
        self._under_way = True
        return list(self._asked.tolist())

    def towards(self, setpoint: Array, y: Numbers, speed: Numbers) -> Numbers:
        """Return the command that leads the outputs to a setpoint, without the dither."""
        if self._direct:
            self._asked = setpoint[: self._rules.n_u]
        else:
            self._asked = self._offset + self._rules.pd(setpoint, np.array(y), np.array(speed))
        return list(self._asked.tolist())

    def coverage(self, y: Array, complete: bool) -> str:
        """Say how much of its stated range each of the recorded outputs has been through."""
        lowest, highest = np.clip([y.min(axis=0), y.max(axis=0)], *self._stated)
        shares = (highest - lowest)[self._wanders] / self._widths[self._wanders]
        names = np.array(self._rules.names.y)[self._wanders].tolist()
        least, most = f"{shares.min():.0%}", f"{shares.max():.0%}"
        if len(names) == 1:
            report = f"{the(*names)} covered {least} of its stated range."
        else:
            span = least if least == most else f"{least} to {most}"
            report = f"The outputs covered {span} of their stated ranges."
        if complete and (short := [name for name, share in zip(names, shares) if share < 0.5]):
            report += (
                f" That is less than half for {listed(short)}. Record more samples, or raise "
                "feedback.gain if friction or weight has held the output back."
            )
        return report

    def _top_speed(self) -> Array:
        rules = self._rules
        usual = default_speed(self._widths, rules.limits.speed_max, rules.dt)
        stated = self._parameters.excitation.speed or tuple(usual)
        speed = per_channel("excitation.speed", stated, rules.n_y, 0.0)
        if rules.watches("overspeed"):
            speed = np.minimum(speed, rules.limits.speed_max / 2)
        if self._direct:  # The dither needs the other half of the rate limit.
            speed[: rules.n_u] = np.minimum(speed[: rules.n_u], rules.limits.du_max / rules.dt / 2)
        return speed

    def _ringing_speed(self) -> Array:
        """Return the speed above which a regular swing counts as ringing.

        The input limits may keep a swing slower than the setpoint. So it counts too if the
        damping answers it with half of an input's range.
        """
        limits = self._rules.limits
        with np.errstate(divide="ignore"):
            speeds = (limits.u_max - limits.u_min)[:, None] / 4 / np.abs(self._rules.pd.damping)
        return np.asarray(np.fmin(self._speed, speeds.min(axis=0)))

    def _dither_size(self) -> Array:
        """Return inputs that shake each output at about half the setpoint's speed."""
        rules, speed = self._rules, self._speed / 2
        if self._direct:
            return speed[: rules.n_u] * rules.dt
        size = (np.abs(rules.pd.gain) * rules.dt + np.abs(rules.pd.damping)) @ speed
        return np.asarray(
            np.minimum(size, _DITHER_SHARE * (rules.limits.u_max - rules.limits.u_min))
        )

    def _cure(self, output: int, y: Numbers) -> str:
        """Say what to do about an output at its limit. No gain helps a drive that is at its own."""
        slower = "Lower excitation.speed, or raise margin."
        if not self._under_way:
            slower = "Start further from the limit."
        weak = "narrow limits.y_min and limits.y_max, or lighten the load."
        if self._direct:
            behind = abs(y[output] - self._setpoint.position[output])
            if behind <= _LEFT_BEHIND * self._widths[output]:
                return slower
            return (
                f"It is {behind:.2g} from its command. If its drive is at its effort limit, {weak}"
            )
        limits = self._rules.limits
        given = np.clip(self._asked, limits.u_min, limits.u_max)
        (spent,) = np.nonzero((given != self._asked) & (self._rules.pd.gain[:, output] != 0))
        if len(spent):
            name = the(self._rules.names.u[spent[0]])
            return (
                f"{name} is at its limit too, at {given[spent[0]]:.4g}. Widen "
                f"limits.u_min and limits.u_max, or if that is the drive's effort limit, {weak}"
            )
        return (
            f"{slower} If it sags under its weight, raise its feedback.gain; if that makes it "
            "ring, shorten the sample time."
        )

    def _advice(self, ring: Ring) -> str:
        pd, hertz = self._rules.pd, 1 / (ring.period * self._rules.dt)
        found = f"{self._name(ring.output)} rings at {hertz:.2g} Hz."
        if self._direct:
            return f"{found} Lower excitation.amplitude, or tune the driver's own servo."
        gain, damping = (np.abs(each[:, ring.output]).max() for each in (pd.gain, pd.damping))
        if damping * 2 * math.pi * hertz > gain:  # At that frequency the damping does the most.
            return (
                f"{found} Its feedback.damping is too high for the sample time and the delay. "
                "Halve it, and its feedback.gain too."
            )
        if ring.period > 12:  # For a faster swing, more damping would come too late.
            return f"{found} Raise its feedback.damping, or halve its feedback.gain."
        return f"{found} Halve its feedback.gain."

    def _name(self, output: int) -> str:
        return the(self._rules.names.y[output])


def _commands_positions(parameters: CollectorParameters, rules: SafetyRules) -> bool:
    """Tell a position interface from a PD law. Never guess: a position would be a wild torque."""
    if rules.mode == "hold":
        return True
    if rules.pd.gain.any():
        return False
    topics = parameters.signals.u
    if topics and all("position" in topic for topic in topics) and rules.n_u <= rules.n_y:
        return True
    raise DpcError(
        "excitation.kind explore must know how to move the outputs. Set feedback.gain and "
        "feedback.damping, or safety.mode: hold if the commands are positions."
    )


def _stated_range(rules: SafetyRules, direct: bool) -> Array:
    """Return the outputs' lower and upper limits. A position's are those of its command too."""
    limits, n_u = rules.limits, rules.n_u
    low, high = stated = np.array([limits.y_min, limits.y_max])
    if direct:
        low[:n_u], high[:n_u] = (
            np.maximum(low[:n_u], limits.u_min),
            np.minimum(high[:n_u], limits.u_max),
        )
    bounded = np.isfinite(high - low) & (high > low)
    # With as many inputs as outputs, an input whose output stood still would go untried.
    if not (bounded.all() if n_u == rules.n_y else bounded.any()):
        raise DpcError(
            "excitation.kind explore needs the range to explore. Set limits.y_min and limits.y_max "
            f"for {rules.names.y[np.argmin(bounded)]}."
        )
    return stated
