"""Estimate the dead time between the recorded inputs and their effect."""

from __future__ import annotations

import math

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.hankel_stack import triangle
from lpvdpc_ros.dpc.sizes import MAX_DELAY
from lpvdpc_ros.tuning.equations.folds import thinned
from lpvdpc_ros.tuning.equations.trials import EXACT

_JUDGED = 12_000  # samples
_PAST_OUTPUTS = 8


def likely_delay(dictionary: Dictionary, measures: bool = False) -> int:
    """Return how many of the newest inputs a long linear fit can do without.

    The search for the equations starts there. It looks twice as far as `delay` can be set.
    With `measures`, p holds measured signals. An old controller may have answered them, and its
    inputs would then seem to act at once.
    """
    data = thinned(dictionary, _JUDGED)
    n_u, n_y = data.u.shape[1], data.y.shape[1]
    longest = max(part.stop - part.start for part in data.segments())
    taps = min(2 * MAX_DELAY, longest // 4, len(data) // (8 * n_u))
    if taps < 2:
        return 0
    rows = np.concatenate([np.arange(part.start + taps, part.stop) for part in data.segments()])
    signals = (data.u, data.y, data.p if measures else data.p[:, :0])
    u, y, p = ((x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-300) for x in signals)
    past = [x[rows - i] for i in range(1, 1 + min(_PAST_OUTPUTS, taps // 2)) for x in (y, p)]
    oldest_first = [u[rows - i] for i in range(taps, 0, -1)]
    table = np.hstack([np.ones((len(rows), 1)), *past, *oldest_first, y[rows]])
    damping = EXACT * len(rows) ** 0.5 * np.eye(table.shape[1])
    on_outputs = triangle(np.vstack([table, damping]))[:, -n_y:]
    # What is left without the last n columns is the sum of the last n squares.
    left = np.cumsum(on_outputs[::-1] ** 2, axis=0)[n_y - 1 :: n_u][:taps]
    # By Schwarz's criterion, an input that is left out must not have explained more than chance.
    chance = n_u * n_y * math.log(len(rows)) / len(rows)
    losses = np.log(left + (100 * EXACT) ** 2 * len(rows)).sum(axis=1) - chance * np.arange(taps)
    delay = int(losses.argmin())
    return delay if delay < taps - 1 else 0  # Or else no input has shown any effect.
