"""The limits on inputs, their increments and outputs, checked against the channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import DpcError
from ..names import Names
from ..qp.daqp import Daqp
from ..settings import Limits
from ..sizes import MAX_MAGNITUDE


def per_channel(name: str, values: tuple[float, ...], count: int, default: float) -> Array:
    """Return one value per channel. None means the default, and one stands for all."""
    if len(values) not in (0, 1, count):
        raise DpcError(
            f"{name} has {len(values)} entries, but the dictionary has {count} such channel(s). "
            f"Give one per channel, or one for all."
        )
    return np.full(count, values or default, dtype=float)


@dataclass(frozen=True)
class Region:
    """lower <= rows @ x <= upper. A row's unit is the data's spread along it."""

    rows: Array
    lower: Array
    upper: Array

    def holds(self, x: Array, tolerance: float = 0.0) -> bool:
        values = self.rows @ x
        return bool(((values >= self.lower - tolerance) & (values <= self.upper + tolerance)).all())

    def one_sided(self) -> tuple[Array, Array]:
        """Return the same set as G x <= h, with finite h."""
        bounds = np.concatenate([self.upper, -self.lower])
        finite = np.isfinite(bounds)
        return np.vstack([self.rows, -self.rows])[finite], bounds[finite]


class Band(NamedTuple):
    """The lowest and the highest outputs that a plan may have: one sample, or a row for each."""

    low: Array
    high: Array

    def clip(self, y: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(y, self.low), self.high))


class ChannelLimits:
    """The boxes as arrays, infinite where unset, and with the polyhedra as `inputs`, `outputs`.

    Attributes:
        band: the outputs' box, less the margin.
        planned: a row of that band for every output, and then the outputs' polyhedron.
        soft: whether the outputs' limits always give way, at a price.
    """

    def __init__(
        self, settings: Limits, u_spread: Array, y_spread: Array, names: Names | None = None
    ) -> None:
        self.names = names = names or Names.of(len(u_spread), len(y_spread))
        self.u_min, self.u_max, self.inputs = _region("u", settings, u_spread, names.u)
        self.y_min, self.y_max, self.outputs = _region("y", settings, y_spread, names.y)
        self.du_max = per_channel("limits.du_max", settings.du_max, len(u_spread), np.inf)
        if not (self.du_max > 0).all():
            raise DpcError(f"limits.du_max is {self.du_max.tolist()}, but it must be positive.")
        self.speed_max = per_channel("limits.speed_max", settings.speed_max, len(y_spread), np.inf)
        if not (self.speed_max >= 1 / MAX_MAGNITUDE).all():
            raise DpcError(
                f"limits.speed_max is {self.speed_max.tolist()}, but it must be positive. It "
                f"holds in both directions, and .inf leaves an output free."
            )
        self.y_margin = per_channel("limits.y_margin", settings.y_margin, len(y_spread), 0.0)
        self.soft = settings.slack_weight < np.inf
        self._y_spread = y_spread
        self.band = self.less_margin(self.y_min, self.y_max)
        self.has_rate = bool(np.isfinite(self.du_max).any())
        self.is_box = not settings.u_bound
        self._spread = u_spread

        faces = slice(len(self.outputs.rows) - len(settings.y_bound), None)
        self._faces = self.outputs.upper[faces]
        rows = np.vstack([np.diag(1 / y_spread), self.outputs.rows[faces]])
        self.planned = Region(rows, *self.bounds(self.band))
        if settings.y_bound and _nearest(np.zeros(len(y_spread)), y_spread, self.planned) is None:
            raise DpcError("limits.y_margin leaves no y that meets limits.y_matrix. Lower it.")

    def less_margin(self, y_min: Array, y_max: Array) -> Band:
        """Return the band that plans keep to, under these limits."""
        band = Band(y_min + self.y_margin, y_max - self.y_margin)
        if (empty := band.low > band.high).any():
            *_, i = at = tuple(np.argwhere(empty)[0])
            raise DpcError(
                f"limits.y_margin is {self.y_margin[i]:g} for {self.names.y[i]}, which leaves no "
                f"room between {y_min[at]:g} and {y_max[at]:g}. It can be half that width at most."
            )
        return band

    def bounds(self, band: Band) -> tuple[Array, Array]:
        """Return the bounds of the `planned` rows for another band, sample by sample."""
        faces = np.broadcast_to(self._faces, (*band.low.shape[:-1], len(self._faces)))
        return (
            np.concatenate([band.low / self._y_spread, faces - np.inf], axis=-1),
            np.concatenate([band.high / self._y_spread, faces], axis=-1),
        )

    def admit(self, u: Array, previous: Array | None = None) -> Array:
        """Return the nearest command within all input limits. The amplitude outranks the rate.

        What is not finite is replaced by `previous`, or by zero.
        """
        if not np.isfinite(u).all():
            u = np.nan_to_num(np.where(np.isfinite(u), u, 0.0 if previous is None else previous))
        low, high = self.u_min, self.u_max
        start = None if previous is None or not self.has_rate else self.admit(previous)
        if start is not None:
            low, high = np.maximum(low, start - self.du_max), np.minimum(high, start + self.du_max)
        clipped: Array = np.minimum(np.maximum(u, low), high)
        if self.is_box or self.inputs.holds(clipped):
            return clipped
        box = Region(np.diag(1 / self._spread), low / self._spread, high / self._spread)
        for origin in (clipped, np.clip(0.0, low, high)):
            nearest = _nearest(origin, self._spread, self.inputs, box)
            if nearest is not None:
                return np.asarray(np.clip(nearest, low, high))
        return self.admit(np.zeros_like(u)) if start is None else start


def box_of(signal: str, settings: Limits, names: Sequence[str]) -> tuple[Array, Array]:
    """Return the lowest and the highest "u" or "y", infinite where unset."""
    name, count = f"limits.{signal}", len(names)
    low = per_channel(f"{name}_min", getattr(settings, f"{signal}_min"), count, -np.inf)
    high = per_channel(f"{name}_max", getattr(settings, f"{signal}_max"), count, np.inf)
    require_room(name, low, high, names)
    return low, high


def require_room(name: str, low: Array, high: Array, names: Sequence[str]) -> None:
    """Refuse limits that leave no value, in one sample or in any of their rows."""
    if (empty := (low > high) | (low == np.inf) | (high == -np.inf)).any():
        *row, i = at = tuple(np.argwhere(empty)[0])
        place = names[i] + "".join(f" in row {k}" for k in row)
        raise DpcError(
            f"{name}_min is {low[at]:g} and {name}_max is {high[at]:g} for {place}, which leaves "
            f"no value. The minimum must be below the maximum."
        )


def _region(
    signal: str, settings: Limits, spread: Array, names: Sequence[str]
) -> tuple[Array, Array, Region]:
    count, name = len(spread), f"limits.{signal}"
    low, high = box_of(signal, settings, names)
    matrix, bound = (
        np.array(getattr(settings, f"{signal}_{part}")) for part in ("matrix", "bound")
    )
    if len(matrix) != len(bound) * count or len(bound) > 100:
        raise DpcError(
            f"{name}_matrix has {len(matrix)} entries and {name}_bound has {len(bound)}. Each "
            f"bound needs a row of {count}, and the limit is 100 rows."
        )
    boxed = np.isfinite(low) | np.isfinite(high)
    rows = np.vstack([np.eye(count)[boxed], matrix.reshape(-1, count)])
    unit = np.linalg.norm(rows * spread, axis=1)
    if not unit.all():
        raise DpcError(f"{name}_matrix has a row of zeros. Remove it and its bound.")
    lower = np.concatenate([low[boxed], np.full(len(bound), -np.inf)])
    region = Region(rows / unit[:, None], lower / unit, np.concatenate([high[boxed], bound]) / unit)
    if len(bound) and _nearest(np.zeros(count), spread, region) is None:
        raise DpcError(f"No {signal} meets {name}_matrix, {name}_bound and the box. Widen them.")
    return low, high, region


def _nearest(x: Array, spread: Array, *regions: Region) -> Array | None:
    rows = np.vstack([region.rows for region in regions])
    lower = np.concatenate([region.lower for region in regions]) - rows @ x
    upper = np.concatenate([region.upper for region in regions]) - rows @ x
    found = Daqp().solve(rows * spread, lower, upper)
    return None if found is None else x + spread * found[0]
