"""The sizes against which the safety rules measure a run. All come from the dictionary."""

import copy
from contextlib import suppress

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.safety.linear_fit import LinearFit
from lpvdpc_ros.runtime.safety.wild import Sizes

MOST_FRICTION = 1.5  # spreads of the inputs
_PLACES = 24  # in the data, at which the inputs' push is worked out
_MAX_SAMPLES = 20_000  # that show how fast the outputs move; more would only delay the start


class Normal:
    """What the plant was like in the data. A spread is a standard deviation.

    Attributes:
        sizes: per output, what the screen needs to know.
        band: per output, the distance within which two values count as the same.
        stirring: the samples in which every output typically moves by five bands.
        travelling: the samples in which every output typically moves by its spread.
        lead: if the inputs are positions, how far ahead of its output each may always be.
        leash: how far each may go before its output has to move.
        answering: the samples that the outputs get for that.
    """

    def __init__(
        self, data: Dictionary, parameters: ControllerParameters, controller: Controller
    ) -> None:
        self.delay = parameters.delay
        recorded_delay = parameters.delay if parameters.delay_recorded else 0
        self.fit = LinearFit(data, controller.lag, recorded_delay)
        self.names = controller.limits.names
        self.u_spread, self.y_spread = data.u.std(axis=0), data.y.std(axis=0)
        self.y_lowest, self.y_highest = data.y.min(axis=0), data.y.max(axis=0)
        self.band = 0.03 * self.y_spread + 3 * controller.noise.deviation
        self.stirring = _samples_to_move(data.y, np.minimum(5 * self.band, self.y_spread))
        self.travelling = _samples_to_move(data.y, self.y_spread)

        paired = min(len(self.u_spread), len(self.y_spread))
        leads = data.u[:, :paired] - data.y[:, :paired]
        ahead = leads.std(axis=0)
        # The collector records at half the speed limit.
        self.lead = 2 * np.abs(leads).max(axis=0)
        self.leash = np.minimum(2 * ahead, self.u_spread[:paired] / 2) + 2 * self.band[:paired]
        servo_lag = ahead / np.maximum(np.diff(data.y[:, :paired], axis=0).std(axis=0), 1e-30)
        self.answering = parameters.delay + 3 + servo_lag / 2

        places, pushes = _pushes(copy.deepcopy(controller), data)
        self._places = np.array(places or [data.y[0]])
        self._pushes = np.array(pushes or [self.fit.push])
        # Where an actuator saturates the push all but vanishes, and any error would look large.
        sizes = np.linalg.norm(self._pushes * self.u_spread, axis=2, keepdims=True)
        self._pushes *= np.maximum(1.0, np.median(sizes, axis=0) / np.where(sizes, sizes, np.inf))

        steps = [np.abs(np.diff(data.y[part], axis=0)) for part in data.segments()]
        # Without the rule for an output that does not answer, a standstill is never a fault.
        stands = np.inf if parameters.safety.response_patience == (0,) else 0.0
        friction = MOST_FRICTION * self.one_spread(data.y.mean(axis=0)) + stands
        columns = self.y_spread, np.vstack(steps).max(axis=0), controller.noise.deviation, friction
        rows = np.column_stack([*columns, _longest_standstills(data.y)])
        self.sizes = [Sizes(*each) for each in rows.tolist()]

    def outputs(self, marked: Array) -> list[str]:
        """Return the names of the marked outputs."""
        return [self.names.y[i] for i in np.flatnonzero(marked)]

    def one_spread(self, y: Array) -> Array:
        """Return what inputs that are one spread off add to each next output, near y."""
        return np.asarray(np.linalg.norm(self.push(y) * self.u_spread, axis=1))

    def push(self, y: Array) -> Array:
        """Return what a lasting input adds to the next output, near y, as (n_y, n_u).

        It is by the controller's own equations, so that it is on the scale of their errors.
        """
        distances = np.abs(self._places - y) / np.where(self.y_spread, self.y_spread, np.inf)
        return np.asarray(self._pushes[distances.sum(axis=1).argmin()])


def _pushes(controller: Controller, data: Dictionary) -> tuple[list[Array], list[Array]]:
    """Return outputs from all over the data, and the push at each."""
    length, steps = controller.window_length, data.u.std(axis=0) / 2
    ends = np.concatenate([np.arange(s.start + length, s.stop) for s in data.segments()])
    places, pushes = [], []
    for end in ends[:: max(1, len(ends) // _PLACES)].tolist():
        with suppress(DpcError):  # The map may have no value at the changed inputs.
            pushes.append(_push(controller, data, slice(end - length, end), steps))
            places.append(data.y[end])
    return places, pushes


def _push(controller: Controller, data: Dictionary, window: slice, steps: Array) -> Array:
    """Return the change of the predicted output per change of each input, all through a window."""

    def predicted(change: Array) -> Array:
        u = data.u[window] + change
        controller.reset(u, data.y[window], data.p[window] if controller.n_measured else None)
        return np.asarray(controller.predict(u[-1:])[0])

    changes = np.column_stack([predicted(step) - predicted(-step) for step in np.diag(steps)])
    return changes / np.where(steps > 0, 2 * steps, np.inf)


def _longest_standstills(y: Array) -> list[int]:
    """Return each output's most repeats in a row. Those before its first move do not count."""
    changes = (np.flatnonzero(np.diff(output)) for output in y.T)
    return [int(np.diff(each).max(initial=1)) - 1 for each in changes]


def _samples_to_move(y: Array, distance: Array) -> int:
    y, samples = y[:_MAX_SAMPLES], 1
    while samples < len(y) // 10 and ((y[samples:] - y[:-samples]).std(axis=0) < distance).any():
        samples += 1 + samples // 4
    return samples
