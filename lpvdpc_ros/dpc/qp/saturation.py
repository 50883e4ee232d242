"""A plan within the input limits, for when the solver finds none.

One always exists. But once an unstable plant is past catching, it lies so far from the optimum that
a solver runs out of digits or of iterations.
"""

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dtrtri

from ..arrays import Array
from ..kernel import LeastSquares, Riccati, Rows
from ..problem.limits import ChannelLimits


def saturated(
    z: Array, factor: LeastSquares | Riccati, inputs: Rows, limits: ChannelLimits, before: Array
) -> Array:
    """Return the step from the optimum z to a plan that keeps the input limits.

    Each input in turn is the best one after the earlier ones, cut to the limits. `inputs` are the
    rows that give them, and `before` is the input before the first.
    """
    n_u, best = len(before), inputs.times(z)
    rows = factor.whitened(inputs, np.arange(inputs.count), 0.0)
    # Along these axes, each input is moved by its own and by those of the earlier ones.
    axes, effects = qr(rows.T, mode="economic", check_finite=False)
    along = np.zeros(inputs.count)
    for first in range(0, inputs.count, n_u):
        own = slice(first, first + n_u)
        wanted = best[own] + along.dot(effects[:, own])
        before = limits.admit(wanted, before)
        if effects[own, own].diagonal().all():
            along[own] = (before - wanted).dot(dtrtri(effects[own, own])[0])
    return np.asarray(axes.dot(along))
