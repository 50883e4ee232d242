"""Split a dictionary into samples to fit on and samples to hold out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.settings import Settings

FOLDS = 4
MAX_JUDGED = 60_000  # More samples would slow the judging down, and change nothing.
_STRETCHES = 24


@dataclass(frozen=True)
class Fold:
    """Fit on `fitted`, and predict the `rows` of `tested`, which the folds of one split share."""

    fitted: Dictionary
    tested: Dictionary
    rows: range

    def windows(self, samples: TrainingData, steps: int, every: int = 1) -> tuple[Array, Array]:
        """Return the rows of the windows, (count, lag + steps), and which steps are held out.

        A window that meets a gap or the fold's end repeats its last row from there on. Windows
        start at multiples of `every`, so that every lag is judged on the same samples.
        """
        firsts, ends = [], []
        for part in samples.segments:
            start = max(self.rows.start, part.start + samples.skipped + samples.lag)
            stop = min(self.rows.stop, part.stop)
            if start < stop:
                on_grid = np.arange(start + -start % every, stop, every)
                firsts.append(on_grid if len(on_grid) else np.array([start]))
                ends.append(np.full(len(firsts[-1]), stop))
        first, end = (np.concatenate([np.empty(0, int), *each])[:, None] for each in (firsts, ends))
        rows = first + np.arange(-samples.lag, steps)
        return np.minimum(rows, end - 1), (rows < end)[:, samples.lag :]


def samples_for(dictionary: Dictionary, settings: Settings) -> TrainingData:
    """Resolve the scheduling as the controller node does."""
    return TrainingData(dictionary.for_map(settings.scheduling.map), settings)


def thinned(dictionary: Dictionary, limit: int = MAX_JUDGED) -> Dictionary:
    """Return at most `limit` samples, in stretches from all over the recording."""
    if len(dictionary) <= limit:
        return dictionary
    length = limit // _STRETCHES
    starts = np.linspace(0, len(dictionary) - length, _STRETCHES).astype(int)
    return Dictionary.join([dictionary.rows(start, start + length) for start in starts])


def cross_folds(dictionary: Dictionary) -> list[Fold]:
    """Hold out each quarter in turn, and fit on the other three."""
    data = thinned(dictionary)
    if len(data) < 2 * FOLDS:
        return []
    edges = np.linspace(0, len(data), FOLDS + 1).astype(int).tolist()
    folds = []
    for start, stop in zip(edges, edges[1:]):
        rest = [data.rows(a, b) for a, b in ((0, start), (stop, len(data))) if a < b]
        folds.append(Fold(Dictionary.join(rest), data, range(start, stop)))
    return folds


def halves(dictionary: Dictionary) -> tuple[Dictionary, Dictionary]:
    """Deal stretches of the recording to two dictionaries in turn, so that both cover its range."""
    count = 2 * min(max(len(dictionary) // 300, 1), _STRETCHES // 2)
    edges = np.linspace(0, len(dictionary), count + 1).astype(int).tolist()
    stretches = [dictionary.rows(start, stop) for start, stop in zip(edges, edges[1:])]
    return Dictionary.join(stretches[::2]), Dictionary.join(stretches[1::2])


def half_folds(dictionary: Dictionary) -> list[Fold]:
    """Fit on either half, and hold out the other. It is a harder test than the quarters."""
    if len(dictionary) < 2 * FOLDS:
        return []
    first, second = halves(dictionary)
    both = Dictionary.join([first, second])
    return [Fold(first, both, range(len(first), len(both))), Fold(second, both, range(len(first)))]


def validation_fold(dictionary: Dictionary, validation: Dictionary) -> Fold:
    """Fit on all of one dictionary, and hold out all of another of the same plant."""
    Dictionary.join([dictionary.rows(0, 1), validation.rows(0, 1)])  # refuses a misfit
    tested = thinned(validation)
    return Fold(dictionary, tested, range(len(tested)))
