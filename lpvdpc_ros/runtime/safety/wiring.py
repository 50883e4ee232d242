"""Tell whether the data would explain a run if some of its signals were connected otherwise."""

from collections.abc import Iterator, Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.safety.normal import Normal

_BETTER_FIT = 4.0  # times, by which other wiring must lower the error


def better_wiring(u: Array, y: Array, normal: Normal, suspects: list[int]) -> str:
    """Name a swap or a reversal of signals that explains the suspect outputs, if any does."""
    fit = normal.fit
    misfit = fit.misfit(u, y, normal.delay)
    one_spread = np.linalg.norm(fit.push * normal.u_spread, axis=1)
    allowed = 0.1 * one_spread + _BETTER_FIT * fit.usual_misfit
    bad = misfit > allowed
    if not bad[suspects].any():
        return ""
    worst = max(suspects, key=lambda i: misfit[i] / (allowed[i] or np.inf))
    found = []
    for cause, other_u, other_y in _other_wirings(u, y, normal, worst):
        other = fit.misfit(other_u, other_y, normal.delay)
        share = other[bad] / misfit[bad]
        # Joints that move in step fit each other's inputs too, but then one of them fits worse.
        none_worse = (other <= 1.5 * misfit + fit.usual_misfit).all()
        if share.min() < 1 / _BETTER_FIT and share.mean() < 0.65 and none_worse:
            found.append((share.sum(), cause))
    return min(found)[1] if found else ""


def _other_wirings(
    u: Array, y: Array, normal: Normal, output: int
) -> Iterator[tuple[str, Array, Array]]:
    """Yield the run with an output or its strongest input reversed, or swapped with another."""
    strongest = int(np.abs(normal.fit.push[output] * normal.u_spread).argmax())
    for cause, other_u in _rewired(u, normal.names.u, strongest):
        yield cause, other_u, y
    for cause, other_y in _rewired(y, normal.names.y, output):
        yield cause, u, other_y


def _rewired(table: Array, names: Sequence[str], i: int) -> Iterator[tuple[str, Array]]:
    for j, other in enumerate(names):
        changed = table.copy()
        if i == j:
            changed[:, i] = -table[:, i]
            yield f"{other} had the opposite sign", changed
        else:
            changed[:, [i, j]] = table[:, [j, i]]
            yield f"{names[i]} and {other} were swapped", changed
