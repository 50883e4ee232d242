"""Run a controller through the steps or along the path, and measure how it went."""

from __future__ import annotations

import math

import numpy as np

from lpvdpc_ros.dpc.arrays import Array, filled
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.loop import Loop, Preview, Upset

_MOST_SPELLS = 12
_OFF_PATH = 3.0  # tolerances


def on_steps(course: Course, controller: Controller, plant: int, upset: Upset) -> Preview:
    """Steer to each rest in turn. Once the plant has settled, stay for one more spell."""
    assert course.rests is not None
    stand_in, length = course.plants[plant], course.spell
    past = [
        filled(each, stand_in.window_length) for each in (*course.starts[plant], stand_in.measured)
    ]
    loop = Loop(course, controller, plant, upset, past, len(course.rests) * _MOST_SPELLS * length)
    allowed = np.where(_weighted(controller), course.tolerance, np.inf)
    # Without offset_free a machine that differs leaves an offset, which is no loss of the loop.
    size = _rms if controller.settings.offset_free or upset == Upset() else _deviation
    moves, misses, changes = [], [], []
    for reference in course.rests[1:]:
        start, by_spell = len(loop.y), list[float]()
        while not _over(by_spell):
            near = all(loop.tick(reference, stand_in.measured) for _ in range(length))
            errors = np.array(loop.y[-length:]) - reference
            by_spell.append((size(errors) / allowed).max() if near else math.inf)
        moves.append(slice(start, len(loop.y)))
        misses.append(by_spell[-1])
        changes.append(_rms(np.diff(loop.commands[-length - 1 :], axis=0)))
        if by_spell[-1] > 1:
            break
    errors, ways = np.array(loop.y) - loop.references, np.diff(course.rests, axis=0)
    sizes = np.maximum(np.abs(ways) / course.move @ course.steered, 0.2 * course.steered.sum())
    areas = [(np.abs(errors[move]) / course.move @ course.steered).sum() for move in moves]
    beyond = [
        (errors[move] * np.sign(way)).max(axis=0) / np.maximum(np.abs(way), course.move)
        for move, way in zip(moves, ways)
    ]
    overshoot = np.array(beyond)[:, course.steered > 0.5].max(initial=0.0)
    error = np.mean(areas / sizes[: len(areas)])
    return loop.measured(moves, max(misses), np.max(changes, axis=0), error, overshoot)


def on_path(course: Course, controller: Controller, plant: int, upset: Upset) -> Preview:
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

    loop, near = follow(noisy=True)
    errors = (np.array(loop.y) - loop.references)[min(course.spell, len(loop.y) // 4) :]
    miss, changes = 0.0 if near else math.inf, np.zeros(controller.n_u)
    if judged and near:
        miss = (_rms(errors) / (_OFF_PATH * course.tolerance))[_weighted(controller)].max()
    if judged and near and upset == Upset():
        calm, near = follow(noisy=False)
        if near:
            changes = _rms(np.diff(np.subtract(loop.commands, calm.commands), axis=0))
    error = np.mean(np.abs(errors) / course.move @ course.steered) / course.steered.sum()
    return loop.measured([], miss, changes, error, 0.0)


def _over(misses: list[float]) -> bool:
    """Tell from the misses of its spells whether a move has settled, or never will."""
    if len(misses) < 2:
        return misses == [math.inf]
    stuck = len(misses) > 4 and misses[-1] > max(2.0, 0.8 * max(misses[-5:-3]))
    return max(misses[-2:]) <= 1 or stuck or misses[-1] == math.inf or len(misses) == _MOST_SPELLS


def _weighted(controller: Controller) -> Array:
    """Tell which outputs the cost cares about."""
    weights, n_y = np.array(controller.settings.weights.y or 1.0), controller.n_y
    diagonal = weights[:: n_y + 1] if weights.size == n_y**2 > 1 else weights
    return np.broadcast_to(diagonal > 0, n_y)


def _rms(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(rows**2, axis=0)))


def _deviation(rows: Array) -> Array:
    return np.asarray(rows.std(axis=0))
