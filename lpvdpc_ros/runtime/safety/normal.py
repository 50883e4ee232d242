"""The sizes against which the safety rules measure a run. All come from the dictionary."""

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.safety.linear_fit import LinearFit


class Normal:
    """What the plant was like in the data. A spread is a standard deviation.

    Attributes:
        band: per output, the distance within which two values count as the same.
        effect: per output, the `fit.push` of inputs that are one spread off.
        slowness: the samples in which the slowest output typically moves by its spread.
    """

    def __init__(self, data: Dictionary, parameters: ControllerParameters) -> None:
        self.delay = parameters.delay
        lag = 1 if parameters.scheme == "ss" else parameters.lag
        self.fit = LinearFit(data, lag, parameters.delay if parameters.delay_recorded else 0)
        self.u_names, self.y_names = parameters.signals.u, parameters.signals.y
        self.u_mean, self.u_spread = data.u.mean(axis=0), data.u.std(axis=0)
        self.y_spread = data.y.std(axis=0)
        self.band = 0.03 * self.y_spread + 3 * self.fit.noise
        self.effect = np.linalg.norm(self.fit.push * self.u_spread, axis=1)
        y, shift = data.y[:20_000], 1
        while shift < len(y) // 10 and ((y[shift:] - y[:-shift]).std(axis=0) < self.y_spread).any():
            shift += 1 + shift // 4
        self.slowness = shift
