"""The controller's memory of the last samples. A window is never changed, only replaced."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Array, as_sample_or_rows, as_table, filled
from .data.training import TrainingData
from .errors import DpcError
from .kernel import continued
from .model.equations import Equations

NOTHING = np.zeros(0)
_ONE = np.ones(1)
_MOST_PAST = 300  # samples. Older ones have faded from the noise model.


@dataclass(eq=False, slots=True)
class Window:
    """The last `lag` samples, oldest first.

    Attributes:
        w, q: the samples and their entries. The inputs are those that reached the plant.
        earlier: samples that end just before the newest one, for its dy.
        history: the newest rows of the measured signals, or of the scheduling where there are
            none. Forecasters read it.
        queue: (delay, n_u), the commands that have not reached the plant yet.
        given: whether the newest scheduling came from the caller and not from the map.
    """

    w: Array
    q: Array
    earlier: Array
    history: Array
    queue: Array
    given: bool = False


class Windows:
    """Makes windows and moves them on.

    Attributes:
        direct: whether a caller's p is the scheduling itself, and not what the map or terms read.
    """

    def __init__(self, samples: TrainingData, delay: int, commands: bool, history: int) -> None:
        self._samples, self._map = samples, samples.map
        self._delay, self._history = delay, history
        self._commands = commands or not delay  # whether callers' inputs are before the delay
        self._inputs, self._outputs = samples.inputs, samples.outputs
        self.n_measured = samples.measured.shape[1]
        self.n_given = self.n_measured or samples.n_p
        self.direct = not self.n_measured or (self._map is None and samples.n_p > 0)
        self._terms = samples.term_bounds.functions if samples.term_bounds else None
        self._reads_u = "u" in samples.uses
        self._p = slice(1, 1 + samples.n_p)
        self._moved = np.roll(np.arange(samples.lag), -1)
        self._next_window = slice(1, samples.lag + 1)
        self._newest_output = np.s_[-1, samples.outputs]
        self._keeps_history = self.n_measured > 0 or history > 1
        self.length = samples.lag + samples.skipped

    def _missing_p(self) -> DpcError:
        return DpcError(
            f"The dictionary has {self.n_measured} measured scheduling signal(s) that "
            f"scheduling.map does not compute. Pass them as p=, or give a map."
        )

    def read_p(self, p: Any, horizon: int, known: bool = False) -> Array:
        """Return a caller's p as one sample, which is empty if there is none, or as rows ahead."""
        if p is None and self.n_measured:
            raise self._missing_p()
        ahead = NOTHING if p is None else as_sample_or_rows("p", p, self.n_given, horizon)
        if known and ahead.ndim == 1 and np.ndim(p) == 2:
            ahead = filled(ahead, horizon)
        if known and self.n_given and ahead.ndim == 1 and (horizon > 1 or p is None):
            raise DpcError(
                f"scheduling.method known needs p over the whole horizon, as "
                f"({horizon}, {self.n_given}). Pass that, or use gs."
            )
        return ahead if ahead.ndim == 1 else ahead[:horizon]

    def start(self, u: Any, y: Any, p: Any) -> Window:
        """Make a window from a caller's past samples."""
        samples, lag = self._samples, self._samples.lag
        u, y = _rows("u", u, samples.n_u), _rows("y", y, samples.n_y)
        if p is None and self.n_measured:
            raise self._missing_p()
        given = np.empty((len(y), 0)) if p is None else _rows("p", p, self.n_given)
        if not len(u) == len(y) == len(given) >= lag:
            raise DpcError(
                f"The window has {len(u)} sample(s) of u and {len(y)} of y"
                f"{'' if p is None else f', with {len(given)} of p'}. It needs the same number "
                f"of each, and at least {lag} (the lag), oldest first."
            )
        queue = np.tile(u[-1], (self._delay, 1))
        if self._delay and self._commands:
            u, queue = np.split(np.vstack([np.tile(u[0], (self._delay, 1)), u]), [len(u)])
        earlier = np.vstack([y[:1], y[:-1]])
        recent = slice(-max(lag, self._history), None)
        u, y, earlier, given = u[recent], y[recent], earlier[recent], given[recent]
        scheduling = given[:, : samples.n_p]
        if self._map is not None and (p is None or not self.direct):
            scheduling = self._map.over(y, u, y - earlier, given)
        history = (given if self.n_measured else scheduling)[-self._history :].copy()
        ones = np.ones((len(y), 1))
        phi = ones[:, :0] if self._terms is None else self._terms.over(y, u, y - earlier, given)
        w = np.ascontiguousarray(np.hstack([u, y, ones])[-lag:])
        q = np.ascontiguousarray(np.hstack([ones, scheduling, phi])[-lag:])
        return Window(
            w, q, np.hstack([u, earlier, ones])[-1:], history, queue, p is not None and self.direct
        )

    def past(self, u: Any, y: Any, p: Any) -> Iterator[tuple[Window, Array]]:
        """Yield each output that follows a whole window, with it. `start` has checked the rest."""
        samples, length = self._samples, self.length
        u, y = _rows("u", u, samples.n_u), _rows("y", y, samples.n_y)
        given = np.empty((len(y), 0)) if p is None else _rows("p", p, self.n_given)
        u, y, given = (each[-length - _MOST_PAST :] for each in (u, y, given))
        window = self.start(u[:length], y[:length], None if p is None else given[:length])
        for k in range(length, len(y)):
            yield window, y[k]
            window = self.push(window, y[k], u[k], given[k])

    def entries(self, y: Array, u: Array, before: Array, given: Array) -> Array:
        """Return the entries q of one sample. `given` is the caller's p, or empty."""
        sample = np.array([before, y]), u[None], given[None]
        p = given[: self._samples.n_p]
        if self._map is not None and not (self.direct and len(given)):
            p = self._map.along(*sample)[0]
        phi = NOTHING if self._terms is None else self._terms.along(*sample)[0]
        return np.concatenate([_ONE, p, phi])

    def history(self, window: Window, y: Array, given: Array) -> Array:
        """Return what a forecaster reads at the sample y."""
        if not len(given):
            newest = window.w[-1]
            given = self.entries(y, newest[self._inputs], newest[self._outputs], given)[self._p]
        return self._extended(window, given)

    def _extended(self, window: Window, row: Array) -> Array:
        if self._history == 1:
            return np.array(row, ndmin=2)
        return np.concatenate((window.history[1 - self._history :], [row]))

    def push(self, window: Window, y: Array, u: Array, given: Array) -> Window:
        """Add the sample y and the command u."""
        queue = window.queue
        if len(queue):
            u, queue = queue[0], np.vstack([queue[1:], u])
        before = window.w[-1, self._outputs]
        w, q = window.w.take(self._moved, 0), window.q.take(self._moved, 0)
        w[-1, self._inputs] = u
        w[-1, self._outputs] = y
        q[-1] = self.entries(y, u, before, given)
        return self._after(window, w, q, queue, given)

    def push_planned(self, window: Window, y: Array, grid: Array, q: Array, given: Array) -> Window:
        """Add the sample y and a plan's first input. `q` has the entries over the plan's grid."""
        if self._delay or self._reads_u:
            return self.push(window, y, grid[self._samples.lag, self._inputs], given)
        # The grid starts with the window, and its next row has the right entries already.
        w = grid[self._next_window].copy()
        w[self._newest_output] = y
        return self._after(window, w, q[self._next_window], window.queue, given)

    def _after(self, window: Window, w: Array, q: Array, queue: Array, given: Array) -> Window:
        history = window.history
        if self._keeps_history:
            history = self._extended(window, given if self.n_measured else q[-1, self._p])
        return Window(w, q, window.w, history, queue, self.direct and len(given) > 0)

    def past_delay(
        self, window: Window, y: Array, p: Array, model: Equations, misses: Array
    ) -> tuple[Window, Array, Array]:
        """Run on through the commands under way. Return the window, y and p of that sample.

        `misses` has a row for each of them: what the equations are expected to miss.
        """
        lag, delay, queue = self._samples.lag, self._delay, window.queue
        given = np.atleast_2d(p)
        first = self.push(replace(window, queue=queue[:0]), y, queue[0], given[0])
        ahead = filled(given, delay + 1)[1:]
        w = continued(first.w, lag + delay, filled(queue, delay + 1)[1:], 0)
        # One sample of the scheduling itself holds only where there is no map to take over.
        known = self.direct and (self._map is None or p.ndim == 2)
        q = continued(first.q, lag + delay, ahead if known else NOTHING, 1)
        measured = np.zeros((lag + delay, self.n_measured))
        measured[lag:] = ahead[:, : self.n_measured]
        (w,), (q,) = model.dynamics.free_run(
            w[None], q[None], measured[None], misses[None], lag + known * delay, lag
        )
        history = first.history
        if self._keeps_history:
            rows = ahead[:-1] if self.n_measured else q[lag:-1, self._p]
            history = np.vstack([history, rows])[-self._history :]
        if p.ndim == 2:
            p = p[delay:]
        elif not self.n_measured:
            p = NOTHING
        last = slice(-lag - 1, -1)
        return Window(w[last], q[last], first.earlier, history, queue[:0]), w[-1, self._outputs], p

    def with_applied(self, window: Window, u: Array) -> Window:
        """Replace the newest input by the one that was really applied."""
        if self._delay and self._commands:
            return replace(window, queue=np.vstack([window.queue[:-1], u]))
        if u.tobytes() == window.w[-1, self._inputs].tobytes():  # as on most ticks
            return window
        w, q = window.w.copy(), window.q
        w[-1, self._inputs] = u
        if self._reads_u:
            given = q[-1, self._p] if window.given else window.history[-1, : self.n_measured]
            y, before = w[-1, self._outputs], window.earlier[-1, self._outputs]
            q = np.vstack([q[:-1], self.entries(y, u, before, given)])
        return replace(window, w=w, q=q)


def _rows(name: str, value: Any, channels: int) -> Array:
    """Read samples. A flat array of several channels is one sample."""
    table = as_table(name, value)
    if channels > 1 and np.ndim(value) == 1 and len(table) == channels:
        return table.T
    return as_table(name, table, channels)
