"""Run a controller through the steps or along the path, and measure how it went."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.signal import detrend

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.loop import Loop, Preview, Upset, at_rest, rms
from lpvdpc_ros.tuning.preview.rests import LONGEST_MOVE

Run = Callable[..., Preview]  # `on_steps`, `on_path` or `on_band`

_MOST_SPELLS = 12
_OFF_PATH = 3.0  # tolerances


def on_steps(
    course: Course, controller: Controller, plant: int, upset: Upset, noisy: bool = True
) -> Preview:
    """Steer to each rest in turn. Once the plant has settled, stay for one more spell."""
    assert course.rests is not None
    length, past = course.spell, at_rest(course, plant, *course.starts[plant])
    longest = len(course.rests) * (_MOST_SPELLS * length + 2 * LONGEST_MOVE)
    loop = Loop(course, controller, plant, upset, past, noisy * longest)
    allowed = np.where(_weighted(course, controller), course.tolerance, np.inf)
    # Without offset_free a machine that differs leaves an offset, which is no loss of the loop.
    size = rms if controller.settings.offset_free or upset == Upset() else _deviation
    moves, misses, changes = [], [], []
    for before, reference in zip(course.rests, course.rests[1:]):
        start = len(loop.y)
        by_spell = [] if loop.ramp(reference, before) else [math.inf]
        while not _over(by_spell):
            near = loop.stay(reference, length)
            errors = np.array(loop.y[-length:]) - controller.limits.band.clip(reference)
            by_spell.append((size(errors) / allowed).max() if near else math.inf)
        moves.append(slice(start, len(loop.y)))
        misses.append(by_spell[-1])
        changes.append(loop.input_noise(length))
        if by_spell[-1] > 1:
            break
    steered = course.steered * course.tracked
    errors, ways = np.array(loop.y) - loop.references, np.diff(course.rests, axis=0)
    sizes = np.maximum(np.abs(ways) / course.move @ steered, 0.2 * steered.sum())
    areas = [(np.abs(errors[move]) / course.move @ steered).sum() for move in moves]
    beyond = [
        (errors[move] * np.sign(way)).max(axis=0) / np.maximum(np.abs(way), course.move)
        for move, way in zip(moves, ways)
    ]
    overshoot = np.array(beyond)[:, steered > 0.5].max(initial=0.0)
    error = np.mean(areas / sizes[: len(areas)])
    return loop.measured(moves, max(misses), np.max(changes, axis=0), error, overshoot)


def on_path(
    course: Course, controller: Controller, plant: int, upset: Upset, noisy: bool = True
) -> Preview:
    """Follow the path, which is known ahead. The first spell is for getting onto it.

    Where there are no rests to judge by, a second run without noise shows what the noise does.
    """
    path, settings = course.path, controller.settings
    ahead, judged = settings.horizon + settings.delay, course.rests is None

    def follow(noisy: bool) -> tuple[Loop, bool]:
        u, y, p = path.past
        past = [u, y + judged * course.tolerance, p]
        loop = Loop(course, controller, plant, upset, past, noisy * len(path.y))
        rows = (slice(k, k + ahead) for k in range(len(path.y)))
        return loop, all(loop.tick(path.y[each], path.p[each]) for each in rows)

    loop, near = follow(noisy)
    errors = (np.array(loop.y) - loop.references)[min(course.spell, len(loop.y) // 4) :]
    miss, changes = 0.0 if near else math.inf, np.zeros(controller.n_u)
    if judged and near:
        miss = (rms(errors) / (_OFF_PATH * course.tolerance))[_weighted(course, controller)].max(
            initial=0.0
        )
    if judged and near and upset == Upset():
        calm, near = follow(noisy=False)
        if near:
            changes = rms(np.diff(np.subtract(loop.commands, calm.commands), axis=0))
    steered = course.steered * course.tracked
    error = np.mean(np.abs(errors) / course.move @ steered) / (steered.sum() or 1.0)
    return replace(loop.measured([], miss, changes, error, 0.0), on_path=True)


def on_band(
    course: Course, controller: Controller, plant: int, upset: Upset, noisy: bool = True
) -> Preview:
    """With no output to track, let the controller take the machine where it is cheapest.

    It must come to rest within its limits. The error is the bill, from 0 to 1 over the inputs'
    range, and the excess as a share of a move.
    """
    length, (u, y) = course.spell, course.starts[plant]
    past = at_rest(course, plant, u, y)
    loop = Loop(course, controller, plant, upset, past, noisy * _MOST_SPELLS * length)
    near = loop.stay(y, _MOST_SPELLS // 2 * length)
    outputs = np.array(loop.y)
    excess = np.abs(outputs - controller.limits.band.clip(outputs))
    unrest = np.maximum(rms(excess[-length:]), detrend(outputs[-length:], axis=0).std(axis=0))
    miss = (unrest / course.tolerance).max() if near else math.inf
    price = np.array(controller.settings.weights.price or 0.0) * course.u_range
    bill = (loop.commands - course.u_middle) / course.u_range @ price
    error = 0.5 + bill.mean() / (np.abs(price).sum() or 1.0) + (excess / course.move).mean()
    whole = [slice(0, len(outputs))]
    return loop.measured(whole, miss, loop.input_noise(2 * length), max(error, 1e-3), 0.0)


def main_run(course: Course) -> Run:
    """Return the kind of run that a loop is judged by."""
    if course.rests is None:
        return on_path
    return on_steps if course.tracked.any() else on_band


def _over(misses: list[float]) -> bool:
    """Tell from the misses of its spells whether a move has settled, or never will."""
    if len(misses) < 2:
        return misses == [math.inf]
    stuck = len(misses) > 4 and misses[-1] > max(2.0, 0.8 * max(misses[-5:-3]))
    return max(misses[-2:]) <= 1 or stuck or misses[-1] == math.inf or len(misses) == _MOST_SPELLS


def _weighted(course: Course, controller: Controller) -> Array:
    """Tell which outputs the cost cares about."""
    weights, n_y = np.array(controller.settings.weights.y or 1.0), controller.n_y
    diagonal = weights[:: n_y + 1] if weights.size == n_y**2 > 1 else weights
    return np.asarray((diagonal > 0) & course.tracked)


def _deviation(rows: Array) -> Array:
    return np.asarray(rows.std(axis=0))
