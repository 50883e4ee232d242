"""Split a dictionary into samples to fit on and samples to hold out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.settings import Settings

FOLDS = 4
MAX_JUDGED = 60_000  # More samples would slow the judging down, and change nothing.
_STRETCH, _MOST_STRETCHES = 170, 24
_IDLE_BAND = 0.1  # of a channel's range
_IDLE_AFTER = 500  # samples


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
    return TrainingData(dictionary.for_scheduling(settings.scheduling), settings)


def only(data: Dictionary, kept: Array) -> Dictionary:
    """Return the samples that are marked as kept, with gaps in place of the others."""
    fresh = ~np.roll(kept, 1)
    fresh[list(data.starts)] = True
    changes: dict[str, Any] = {name: getattr(data, name)[kept] for name in "uyp"}
    changes["starts"] = np.flatnonzero(fresh[kept])
    return Dictionary(**vars(data) | changes)


def dealt(data: Dictionary, hands: int) -> Array:
    """Deal stretches of a recording to some hands, so that each covers its range.

    Return each sample's hand. Each round has another order, since a recording may repeat itself.
    """
    rounds = np.clip(len(data) // (_STRETCH * hands), 1, _MOST_STRETCHES // hands)
    order = np.random.default_rng(0).permuted(np.tile(np.arange(hands), (rounds, 1)), axis=1)
    return np.asarray(order.ravel()[np.arange(len(data)) * order.size // len(data)])


def thinned(data: Dictionary, limit: int = MAX_JUDGED) -> Dictionary:
    """Return at most `limit` samples: the stretches that reach furthest, and some from all over.

    A nonlinearity shows at the edges, where a recording seldom is.
    """
    if len(data) <= limit:
        return data
    length, half = limit // _MOST_STRETCHES, _MOST_STRETCHES // 2
    distance = np.abs(data.y - data.y.mean(axis=0)) / np.maximum(data.y.std(axis=0), 1e-300)
    reach = distance.max(axis=1)[: len(data) // length * length].reshape(-1, length).max(axis=1)
    by_reach = np.argsort(-reach, kind="stable")
    others = np.sort(by_reach[half:])
    chosen = np.append(by_reach[:half], others[np.linspace(0, len(others) - 1, half).astype(int)])
    return only(data, np.isin(np.arange(len(data)) // length, chosen))


def awake(data: Dictionary) -> Dictionary:
    """Leave out all but the ends of each long stretch in which no channel moves.

    It teaches nothing, but would shrink every spread and hide the rest of the recording.
    """
    signals, step = np.hstack([data.u, data.y]), _IDLE_AFTER // 10
    band = _IDLE_BAND * np.ptp(signals, axis=0)
    firsts = np.arange(0, len(data), step)
    lows, highs = (each.reduceat(signals, firsts) for each in (np.minimum, np.maximum))
    kept, since, low, high = np.ones(len(data), bool), 0, lows[0], highs[0]
    for first, lowest, highest in zip(firsts.tolist(), lows, highs):
        low, high = np.minimum(low, lowest), np.maximum(high, highest)
        if (high - low > band).any():
            since, low, high = first, lowest, highest
        elif first - since > _IDLE_AFTER:
            kept[first - step : first] = False
    return data if kept.all() else only(data, kept)


def cross_folds(dictionary: Dictionary) -> list[Fold]:
    """Hold out each quarter in turn, and fit on the other three."""
    data = thinned(dictionary)
    if len(data) < 2 * FOLDS:
        return []
    edges, rows = np.linspace(0, len(data), FOLDS + 1).astype(int).tolist(), np.arange(len(data))
    return [
        Fold(only(data, (rows < start) | (rows >= stop)), data, range(start, stop))
        for start, stop in zip(edges, edges[1:])
    ]


def validation_fold(dictionary: Dictionary, validation: Dictionary) -> Fold:
    """Fit on all of one dictionary, and hold out all of another of the same plant."""
    Dictionary.join([dictionary.rows(0, 1), validation.rows(0, 1)])  # refuses a misfit
    tested = thinned(validation)
    return Fold(dictionary, tested, range(len(tested)))
