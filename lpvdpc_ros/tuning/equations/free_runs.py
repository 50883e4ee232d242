"""Free runs to look at: predictions from the inputs alone, along held-out samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.equations.folds import Fold, samples_for
from lpvdpc_ros.tuning.equations.held_out import FREE_RUN, fitted, roll_out

_MOST_RUNS = 10


def free_runs(fold: Fold, settings: Settings) -> list[tuple[Array, Array]]:
    """Return the rows and the predicted outputs of runs that follow each other.

    A run ends at a gap, or once it is off by an output's whole range, as that of an unstable plant
    soon is. The next one then starts from the measurements.
    """
    samples, model = samples_for(fold.tested, settings), fitted(fold, settings)
    reach, runs = np.ptp(samples.y, axis=0), list[tuple[Array, Array]]()
    first, left = fold.rows.start, FREE_RUN
    while left and len(runs) < _MOST_RUNS:
        rest = replace(fold, rows=range(first, fold.rows.stop))
        # Windows start at multiples of the last argument, or else where their stretch does.
        rows, held_out = rest.windows(samples, left, fold.rows.stop)
        if not len(rows):
            break
        ahead, y = rows[0, samples.lag :], roll_out(model, samples, rows[:1])[0]
        near = (np.abs(y - samples.y[ahead]) <= reach).all(axis=1)
        count = min(int(held_out[0].sum()), int(np.argmin([*near, False])) + 1)
        runs.append((ahead[:count], y[:count]))
        first, left = int(ahead[count - 1]) + 1, left - count
    return runs
