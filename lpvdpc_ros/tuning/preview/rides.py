"""The stated limits on the outputs, and for those that matter, the rests to try them between."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.names import Names
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.preview.rests import LONGEST_MOVE, within_reach
from lpvdpc_ros.tuning.preview.stand_in import StandIn

_NEAR = 0.15  # of the recorded range: a limit so little outside it counts as visited
_ASIDE = 0.3, 0.1  # spreads from the limit, for a rest beyond or inside it. The first that exists.


@dataclass(frozen=True, eq=False)
class Limit:
    """row @ y <= bound. `output` is the one that it limits, or None for a row of `y_matrix`.

    `name` has the output's symbol, for programs, and `words` the user's name for it.
    """

    row: Array
    bound: float
    output: int | None
    name: str
    words: str

    def excess(self, y: Array) -> Array:
        return np.asarray(y @ self.row - self.bound)

    def across(self, sizes: Array) -> float:
        """Return the size along the row, of outputs that have these sizes each."""
        return float(np.linalg.norm(self.row * sizes))


@dataclass(frozen=True)
class Ride:
    """A limit, and the outputs of rests around it.

    Attributes:
        far: where a move towards it begins.
        beyond, inside: a little to either side of it. Both are None if the machine cannot rest
            there, as a load cannot at an angle on its rope.
    """

    limit: Limit
    far: Array
    beyond: Array | None
    inside: Array | None


def stated_limits(settings: Settings, limits: ChannelLimits, names: Names) -> list[Limit]:
    """List each finite side of the box, and each row of the polyhedron."""
    n_y, found = len(limits.y_min), []
    for i, row in enumerate(np.eye(n_y)):
        low, high = float(limits.y_min[i]), float(limits.y_max[i])
        found += [
            Limit(-row, -low, i, f"y{i} >= {low:g}", f"{names.y[i]} >= {low:g}"),
            Limit(row, high, i, f"y{i} <= {high:g}", f"{names.y[i]} <= {high:g}"),
        ]
    faces = np.reshape(settings.limits.y_matrix, (-1, n_y))
    for i, (row, bound) in enumerate(zip(faces, settings.limits.y_bound)):
        name = f"row {i} of y_matrix <= {bound:g}"
        found.append(Limit(row, bound, None, name, name))
    return [limit for limit in found if np.isfinite(limit.bound)]


def find_rides(
    plant: StandIn, stated: list[Limit], recorded: Array, rests: Array, pushed: Array, steps: Array
) -> Iterator[Ride]:
    """Yield a ride for each limit that the recording came near, or that a price pushes towards.

    `pushed` has a row for each priced input: where the outputs go when it is made cheaper.
    `steps` is the most that each may change per sample.
    """
    spread = recorded.std(axis=0)
    # The loop is tuned for steps between the rests, so a ride's is no longer than theirs.
    longest = np.linalg.norm(np.diff(rests, axis=0) / spread, axis=1).max()
    widest = np.abs(np.diff(rests, axis=0) / spread).max()
    for limit in stated:
        excess = limit.excess(recorded)
        visited = excess.max() > -_NEAR * np.ptp(excess)
        if not (visited or (pushed @ limit.row > 0).any()):
            continue
        nearest, furthest = rests[np.argsort(-limit.excess(rests))[[0, -1]]]
        beyond, inside = _either_side(plant, limit, nearest, spread, steps)
        if beyond is not None:
            way = (furthest - beyond) / spread
            share = min(longest / np.linalg.norm(way), widest / np.abs(way).max(), 1.0)
            found = plant.rest_near(beyond + share * way * spread, plant.equilibria())
            furthest = within_reach(plant, beyond, found[1] if found else furthest, steps)
        yield Ride(limit, furthest, beyond, inside)


def _either_side(
    plant: StandIn, limit: Limit, origin: Array, spread: Array, steps: Array
) -> tuple[Array, Array] | tuple[None, None]:
    """Return the rests nearest to `origin` that are a little beyond a limit, and inside it."""
    for share in _ASIDE:
        aside = limit.across(np.minimum(share * spread, LONGEST_MOVE * steps / 2))
        beyond = plant.rest_where(origin, -limit.row, -limit.bound - aside)
        # Noise in the fit gives any output a rest somewhere, if the others go far enough.
        if beyond is None or (np.abs(beyond - origin) > 5 * spread)[limit.row == 0].any():
            continue
        inside = plant.rest_where(beyond, limit.row, limit.bound - aside, within_limits=True)
        if inside is not None:
            return beyond, inside
    return None, None
