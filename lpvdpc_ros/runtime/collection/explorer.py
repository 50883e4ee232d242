"""`excitation.kind: explore`: lead the outputs over their whole range, under a simple feedback."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.runtime.collection.ringing import Ring, RingDetector
from lpvdpc_ros.runtime.collection.wander import dither, wander
from lpvdpc_ros.runtime.config.parameters import CollectorParameters

#: The times below count in beats. A beat is one sample, or this many seconds if that is longer.
_BEAT = 0.02
_CROSSING = 100  # for the setpoint to cross the range, at the default speed
_SMOOTHING = 8
_FADE_IN = 50
_CATCH_UP = 75  # for the setpoint to make up a steady error, such as an arm's sag
_BRAKING = 15  # the time constant with which an output may approach the margin
_FORGETTING = 500  # for the extra distance kept after an output has entered the margin
_DITHER_SHARE = 0.06  # of half the input range, at most


class Explorer:
    """u = offset + gain (setpoint - y) + damping (setpoint's rate - y's rate) + dither.

    Without a gain, the inputs are positions, and u = setpoint + dither. The setpoint moves with a
    random path, but it watches the outputs, since a soft feedback leaves them far from it.
    `gain` and `damping` are (n_u, n_y), and all rates are per sample.
    """

    def __init__(
        self,
        parameters: CollectorParameters,
        limits: ChannelLimits,
        dt: float,
        gain: Array,
        damping: Array,
        offset: Array,
        start: Array,
    ) -> None:
        self._dt, self._beat = dt, max(1.0, _BEAT / dt)
        self._gain, self._damping, self._offset, self._start = gain, damping, offset, start
        self._direct = not gain.any()
        self._outputs = limits.outputs
        self._stated = _stated_range(limits, self._direct)
        self._wanders = np.isfinite(self._stated).all(axis=0)
        low, high = np.where(self._wanders, self._stated, start)
        self._width = high - low
        margin = parameters.margin * self._width
        self._low, self._high = low + margin, high - margin
        self._margin = parameters.margin

        wanted = parameters.excitation
        usual = self._width / (_CROSSING * self._beat)
        stride = per_channel("excitation.speed", wanted.speed, len(start), 0.0) * dt
        stride = stride if wanted.speed else usual
        if self._direct:
            stride = np.minimum(stride, limits.du_max / 2)
        smoothing = _SMOOTHING * self._beat
        self._path = wander(start, self._low, self._high, stride, smoothing, parameters.seed)
        self._amplitude = self._dither_size(stride, limits)
        if wanted.amplitude:
            self._amplitude = per_channel("excitation.amplitude", wanted.amplitude, len(gain), 0.0)
        self._dither = dither(len(gain), wanted.hold, _FADE_IN * self._beat, parameters.seed)
        self._rings = RingDetector(np.where(self._wanders, stride, np.inf))
        self._setpoint, self._setpoint_rate = start, np.zeros(len(start))
        self._on_path, self._stride = start, stride
        self._back_off = np.zeros(len(start))
        self._lowest = self._highest = start

    def watch(self, y: Array, rate: Array) -> str:
        """Take an output and its rate. Return why to stop, or nothing."""
        self._lowest, self._highest = np.minimum(self._lowest, y), np.maximum(self._highest, y)
        ring = self._rings.add(rate - self._setpoint_rate)
        escaping = self._escaping(y + rate)
        if ring := ring or (self._rings.burst() if escaping else None):
            return self._advice(ring)
        if not escaping:
            return ""
        cure = "Raise margin, or lower excitation.speed."
        if not self._direct:
            cure = f"If it sags, raise feedback.gain or set excitation.offset. Or: {cure.lower()}"
        return f"The output {[float(f'{value:.4g}') for value in y]} is at its limit. {cure}"

    def command(self, y: Array, rate: Array) -> Array:
        """Return the next input, before the limiter."""
        self._setpoint_rate = self._next_move(y)
        self._setpoint = self._setpoint + self._setpoint_rate
        shake = self._amplitude * next(self._dither)
        if self._direct:
            return np.asarray(self._setpoint + shake)
        pull = self._gain @ (self._setpoint - y) + self._damping @ (self._setpoint_rate - rate)
        return np.asarray(self._offset + pull + shake)

    def coverage(self) -> str:
        """Say how much of its stated range each output has been through."""
        low, high = self._stated[:, self._wanders]
        lowest, highest = np.clip([self._lowest, self._highest], *self._stated)[:, self._wanders]
        shares = ", ".join(f"{share:.0%}" for share in (highest - lowest) / (high - low))
        return f"The outputs covered {shares} of their stated ranges."

    def _dither_size(self, stride: Array, limits: ChannelLimits) -> Array:
        """Return inputs that shake each output at about half the setpoint's speed."""
        if self._direct:
            return stride / 2
        size = (np.abs(self._gain) + np.abs(self._damping)) @ stride / 2
        return np.asarray(np.minimum(size, _DITHER_SHARE * (limits.u_max - limits.u_min) / 2))

    def _next_move(self, y: Array) -> Array:
        """Return how far the setpoint moves in this sample."""
        before, path = self._on_path, self._within_polyhedron(next(self._path))
        self._on_path = path
        move = path - before + (before - y) / (_CATCH_UP * self._beat)
        # From a start within the margin, the path is already on its way out of it.
        low, high = np.minimum(self._low, path), np.maximum(self._high, path)
        entered = np.minimum(2 * np.abs(y - np.clip(y, low, high)), (high - low) / 4)
        self._back_off = np.maximum(entered, self._back_off * (1 - 1 / (_FORGETTING * self._beat)))
        room = (low + self._back_off - y, high - self._back_off - y)
        move = np.clip(move, *np.divide(room, _BRAKING * self._beat))
        # A position stays in range. Behind a feedback, the setpoint may lead by a sag.
        lead = 0.0 if self._direct else self._width / 2
        move = np.clip(move, low - lead - self._setpoint, high + lead - self._setpoint)
        return np.asarray(np.clip(move, -self._stride, self._stride))

    def _within_polyhedron(self, setpoint: Array) -> Array:
        """Shorten the way from the start to the setpoint, until `limits.y_matrix` allows it."""
        rows, bounds = self._outputs.rows, self._outputs.upper
        slanted = np.count_nonzero(rows, axis=1) > 1
        if not slanted.any():
            return setpoint
        room = (1 - 2 * self._margin) * np.maximum(bounds - rows @ self._start, 1e-12)
        needed = rows @ (setpoint - self._start)
        return self._start + (setpoint - self._start) / max(1.0, *(needed / room)[slanted])

    def _escaping(self, y: Array) -> bool:
        """Tell whether y is past a limit, and clearly farther out than the start was."""
        region = self._outputs
        values, first = region.rows @ y, region.rows @ self._start
        slack = np.abs(region.rows) @ (self._margin * self._width / 2)
        low, high = np.minimum(region.lower, first - slack), np.maximum(region.upper, first + slack)
        return not ((values >= low) & (values <= high)).all()

    def _advice(self, ring: Ring) -> str:
        found = f"Output {ring.output} rings at {1 / (ring.period * self._dt):.2g} Hz."
        if self._direct:
            return f"{found} Lower excitation.amplitude, or tune the driver's own servo."
        gain, damping = (np.abs(each[:, ring.output]).max() for each in (self._gain, self._damping))
        if damping * 2 * np.pi / ring.period > gain:  # At that frequency the damping does the most.
            return (
                f"{found} Its feedback.damping is too high for the sample time and the delay. "
                "Halve it, and its feedback.gain too."
            )
        slow = ring.period > 12  # More damping comes too late for a faster swing.
        return f"{found} Halve its feedback.gain{', or raise its feedback.damping' * slow}."


def _stated_range(limits: ChannelLimits, direct: bool) -> Array:
    """Return the outputs' lower and upper limits. A position's are those of its command too."""
    low, high = limits.y_min, limits.y_max
    if direct:
        low, high = np.maximum(low, limits.u_min), np.minimum(high, limits.u_max)
    if not (np.isfinite(high - low) & (high > low)).any():
        raise DpcError(
            "excitation.kind explore needs the range to explore. Set limits.y_min and limits.y_max."
        )
    return np.array([low, high])
