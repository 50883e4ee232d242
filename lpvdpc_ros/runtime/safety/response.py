"""The rule that the plant must answer its commands as the data say.

The *unexplained* part of an output is its one-step prediction error. A load makes that large too,
but then the output moves, or stays at its reference. So an output counts only while it is away
from its reference, and only in one of three patterns that a load does not produce.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.runtime.safety.normal import Normal

_IGNORED_SHARE = 0.5  # of the inputs' spread. Less than this can be stiction.
_RESISTED_SHARE = 0.85  # of half an input's range. Less than this can be a load.
_FAR_OUT = 6.0  # spreads from its mean, at which an input without a limit counts as saturated
_BETTER_FIT = 4.0  # times, by which other wiring must lower the error
_BEFORE = 5  # samples before an output stood still, which show the load that it had then


class Run(NamedTuple):
    """The last samples, oldest first. `u[k]` is the command that answered `y[k]`."""

    u: Array
    y: Array
    reference: Array
    unexplained: Array


def wrong_response(run: Run, normal: Normal, limits: ChannelLimits, patience: int) -> str:
    """Return how the plant has failed to answer for `patience` samples, or nothing."""
    error = np.clip(run.reference, limits.y_min, limits.y_max) - run.y
    away = np.abs(error) > normal.band
    suspects = np.flatnonzero(away[-patience:].mean(axis=0) > 0.8).tolist()
    if not suspects:
        return ""
    if other_wiring := _better_wiring(run, normal, suspects):
        return other_wiring
    ignoring = [i for i in suspects if _ignores(run, away[:, i], normal, i, patience)]
    resisting = [i for i in suspects if _resists(run, error[:, i], normal, limits, i, patience)]
    if not (ignoring or resisting):
        return ""
    names = ", ".join(normal.y_names[i] for i in ignoring or resisting)
    driver = (
        "the driver is not active or rejects the commands, as a forward controller does with an "
        "array that lacks an entry for one of its joints"
    )
    if not ignoring:
        return (
            f"The commands are as strong as they get, but do not move {names} as the data say. "
            f"The likely cause is that a joint is blocked or overloaded, that signals are "
            f"swapped, or that {driver}."
        )
    if _has_moved(run, normal):  # Another joint has, or this one did before.
        cause = f"that the joint is blocked. Or else {driver}"
    else:
        cause = f"that {driver}. Or else the joint is blocked"
    return f"The commands should move {names}, but nothing happens. The likely cause is {cause}."


def _ignores(run: Run, away: Array, normal: Normal, i: int, patience: int) -> bool:
    """Tell whether output i has stood still, while its unexplained part grew large."""
    y, unexplained = run.y[:, i], run.unexplained[:, i]
    still = away & (np.abs(y - np.median(y[-_BEFORE:])) <= normal.band[i])
    since = int(np.flatnonzero(~still).max(initial=0)) + 1
    if len(y) - since < patience:
        return False
    before = np.median(unexplained[max(0, since - _BEFORE) : since])
    now = np.median(unexplained[-patience // 2 :])
    least = _IGNORED_SHARE * normal.effect[i]
    noise = normal.fit.noise[i]
    return bool(abs(now) > least + noise / 2 and abs(now - before) > least + 1.5 * noise)


def _resists(
    run: Run, error: Array, normal: Normal, limits: ChannelLimits, i: int, patience: int
) -> bool:
    """Tell whether saturated inputs bring output i no closer, and the data say they should."""
    first, second = (np.abs(half).mean() for half in np.array_split(error[-patience:], 2))
    if second < 0.9 * first:
        return False
    low = np.maximum(limits.u_min, normal.u_mean - _FAR_OUT * normal.u_spread)
    high = np.minimum(limits.u_max, normal.u_mean + _FAR_OUT * normal.u_spread)
    half_range = np.maximum(high - low, 0.0) / 2
    u, slack = run.u[-patience:], 0.01 * half_range
    sides = np.mean(1.0 * (u >= high - slack) - (u <= low + slack), axis=0)
    pushes = normal.fit.push[i] * half_range * np.where(np.abs(sides) > 0.7, np.sign(sides), 0.0)
    push = pushes.sum()
    if abs(push) < _IGNORED_SHARE * normal.effect[i]:
        return False
    against = -np.sign(push) * np.median(run.unexplained[-patience:, i])
    return bool(against > _RESISTED_SHARE * np.abs(pushes).sum() + normal.fit.noise[i])


def _better_wiring(run: Run, normal: Normal, suspects: list[int]) -> str:
    """Name a swap or a reversal of signals under which the data explain the run, if any does."""
    misfit = normal.fit.misfit(run.u, run.y, normal.delay)
    allowed = 0.1 * normal.effect + _BETTER_FIT * normal.fit.noise
    bad = misfit > allowed
    if not (bad[suspects].any() and _has_moved(run, normal)):
        return ""
    worst = max(suspects, key=lambda i: misfit[i] / (allowed[i] or np.inf))
    found = []
    for cause, u, y in _other_wirings(run, normal, worst):
        share = normal.fit.misfit(u, y, normal.delay)[bad] / misfit[bad]
        if share.min() < 1 / _BETTER_FIT and share.max() < 2:
            found.append((share.sum(), cause))
    if not found:
        return ""
    return f"The plant moves as the data say it would if {min(found)[1]}. Check the signals."


def _other_wirings(run: Run, normal: Normal, output: int) -> Iterator[tuple[str, Array, Array]]:
    """Yield the run with an output or its strongest input reversed, or swapped with another."""
    strongest = int(np.abs(normal.fit.push[output] * normal.u_spread).argmax())
    for cause, u in _rewired(run.u, normal.u_names, strongest):
        yield cause, u, run.y
    for cause, y in _rewired(run.y, normal.y_names, output):
        yield cause, run.u, y


def _rewired(table: Array, names: Sequence[str], i: int) -> Iterator[tuple[str, Array]]:
    for j, other in enumerate(names):
        changed = table.copy()
        if i == j:
            changed[:, i] = -table[:, i]
            yield f"{other} had the opposite sign", changed
        else:
            changed[:, [i, j]] = table[:, [j, i]]
            yield f"{names[i]} and {other} were swapped", changed


def _has_moved(run: Run, normal: Normal) -> bool:
    return bool((np.ptp(run.y, axis=0) > 4 * normal.band).any())
