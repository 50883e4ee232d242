"""How hard limits give way when no plan meets them.

The quickest way back from beyond a limit is a violent one. It spends every other output on the one
that is outside, and on a plant that first moves the wrong way, as a cart under a pole does, it
loses the plant. So an excess that is there already costs little. But a limit must stay stiff
against a plan that would go much further, or a little noise would open it for good.
"""

import numpy as np

from ..arrays import Array

STIFF = 1e3  # in typical stage costs, on (excess / spread)²


def giving_way(inherited: Array, wanted: Array) -> Array:
    """Return each limit's softness, from two excesses in spreads, as (samples, limits).

    `inherited` is the newest output's and the last plan's, and `wanted` is that of the optimum
    without limits. An inherited excess costs as much as its size, and not its square. The weight
    grows with the square of how many times further the optimum would go.
    """
    size = np.abs(inherited).max(axis=0)
    share = size / np.maximum(np.abs(wanted).max(axis=0), size + 1e-300)
    return np.asarray(np.clip(size * share**2, 1 / STIFF, 1.0))
