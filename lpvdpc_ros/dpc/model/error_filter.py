"""What the equations are expected to miss in the samples ahead, from what they have missed."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kernel import largest
from ..settings import Settings
from .equations import Equations

# In units of the data's spread. Larger one-step errors come from a bad sample.
_GLITCH = 10.0


class Expected(NamedTuple):
    """The filter's state.

    Attributes:
        misses: the next sample's, then the one after, and so on, as one flat array. The last
            sample's hold for ever, and are the disturbance of `offset_free`.
        wait: for how many more samples a bad one is in the window.
    """

    misses: Array
    wait: int = 0


class ErrorFilter:
    """The noise model and `offset_free`, as one steady Kalman filter.

    An innovation e adds C_j e to the miss expected j samples on. It also moves a level in the
    innovations by `offset_gain` · e, which reaches that sample through I + C_1 + … + C_(j-1).
    So the filter's poles are the roots of C, and 1 - `offset_gain`, whatever their values.

    Attributes:
        active: whether it ever expects a miss.
        nothing: the state at the start.
    """

    def __init__(self, model: Equations, settings: Settings) -> None:
        samples, noise = model.stack.samples, model.noise.fading_by(settings.noise.pole)
        n_y, self.order = samples.n_y, noise.order
        self.active = bool(self.order) or settings.offset_free
        ahead = 1 + (max(self.order, settings.delay + settings.horizon) if self.order else 0)
        taps = np.zeros((ahead + 1, n_y, n_y))
        taps[0], taps[1 : 1 + self.order] = np.eye(n_y), noise.coefficients
        level = settings.offset_gain * settings.offset_free * np.cumsum(taps[:-1], axis=0)
        self._gains = taps[1:].reshape(-1, n_y), (taps[1:] + level).reshape(-1, n_y)
        places = np.arange(ahead * n_y)
        self._later = np.concatenate([places[n_y:], places[-n_y:]])
        self._next = slice(0, n_y)
        self._per_glitch = 1 / (_GLITCH * samples.spread[samples.outputs])
        self._wait = samples.lag + ("dy" in samples.uses) if self.order else 0
        self.nothing = Expected(np.zeros(ahead * n_y))

    def after(self, expected: Expected, miss: Array, in_control: bool) -> Expected:
        """Take what the equations missed of the newest sample. Only control moves the level."""
        innovation = miss - expected.misses[self._next]
        later = expected.misses.take(self._later)
        if not largest(innovation, self._per_glitch) <= 1.0:
            return Expected(later, self._wait)
        if expected.wait:
            return Expected(later, expected.wait - 1)
        return Expected(later + self._gains[in_control].dot(innovation))
