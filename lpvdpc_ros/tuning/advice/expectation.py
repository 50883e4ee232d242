"""Say in words what a preview showed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.preview.course import Course, largest_step
from lpvdpc_ros.tuning.preview.outcome import Outcome
from lpvdpc_ros.tuning.preview.run import Preview, spell, tolerance

_BAND = 0.05  # of a move: within this, an output has settled
_GOOD_RESPONSE = 10  # samples
_TOO_MANY, _TOO_FEW = 60, 1  # samples in the plant's response
_MUCH_HASTE = 0.5
_RARE = 0.02  # the share of the samples, at either end, that support nothing


@dataclass(frozen=True)
class Expectation:
    """What a loop that holds is like.

    Attributes:
        settling_time: seconds, in the slowest move, until every output stays within 5 % of it.
        overshoot: the largest, as a share of its move.
        input_noise: each input's RMS change per sample at rest, in its unit.
        supported: each output's lowest and highest value that the data support.
        speed: how many times faster than in the recording an output moved, at most.
        step_time: the median of the controller's step on this computer, in seconds.
    """

    settling_time: float
    overshoot: float
    input_noise: list[float]
    supported: list[tuple[float, float]]
    speed: float
    step_time: float


def expect(course: Course, run: Preview) -> Expectation:
    """Measure a preview that held."""
    settling, changes = [], []
    for move, way in zip(run.moves, np.diff(course.y, axis=0)):
        size = np.maximum(np.abs(way), course.move)
        error = run.y[move] - run.reference[move]
        outside = np.abs(error) > np.maximum(_BAND * size, 1.5 * tolerance(course))
        settling.append(np.flatnonzero(outside.any(axis=1)).max(initial=-1) + 1)
        changes.append(np.diff(run.u[move][-spell(course) :], axis=0))
    low, high = np.quantile(course.whole.y, [_RARE, 1 - _RARE], axis=0).tolist()
    return Expectation(
        settling_time=float(max(settling) * course.whole.dt),
        overshoot=run.overshoot,
        input_noise=np.sqrt(np.mean(np.vstack(changes) ** 2, axis=0)).tolist(),
        supported=list(zip(low, high)),
        speed=run.speed,
        step_time=run.step_time,
    )


def what_to_expect(course: Course, outcome: Outcome) -> list[tuple[str, str]]:
    """Return headings and their texts, for a preview that held."""
    found, dt = expect(course, outcome.nominal), course.whole.dt
    margins = [str(run.upset) for run in outcome.upset if run.held]
    ranges = (f"y{i} {_span(*ends)}" for i, ends in enumerate(found.supported))
    return [
        ("Settling time", f"{found.settling_time:.3g} s, to within {_BAND:.0%} of a move"),
        ("Overshoot", f"{found.overshoot:.0%} of a move"),
        ("Input noise", f"{_listed('u', found.input_noise)} RMS per sample, at rest"),
        ("Also holds with", "; ".join(margins) or "nothing else"),
        ("Supported range", ", ".join(ranges)),
        ("Top speed", f"{found.speed:.2g} times the recording's"),
        (
            "Step time",
            f"{1e3 * found.step_time:.2g} ms on this computer, "
            f"{100 * found.step_time / dt:.2g}% of dt = {dt:g} s",
        ),
    ]


def how_lost(run: Preview) -> str:
    """Say how a preview failed."""
    if math.isinf(run.error):
        return "the plant runs away"
    if run.error <= 1:
        return f"the inputs chatter, by {run.chatter:.0%} of their range per sample"
    return f"the outputs do not settle: they keep {run.error:.3g} times the error that is allowed"


def thin_margins(outcome: Outcome) -> list[str]:
    """Warn of what a loop that holds as recorded does not hold through."""
    notes = []
    for asked, run in zip(outcome.pace.upsets, outcome.upset):
        if not run.held:
            notes.append(f"Warning: the loop has no margin. With {run.upset}, {how_lost(run)}.")
        elif run.upset != asked:
            notes.append(f"The margin is thin: the loop is lost with {asked}.")
    return notes


def on_haste(course: Course, run: Preview, settings: Settings) -> list[str]:
    """Warn that a loop far faster than its recording may meet limits that the recording did not."""
    if not run.held or run.haste < _MUCH_HASTE or settings.limits.du_max:
        return []
    steps = ", ".join(str(float(f"{step:.2g}")) for step in largest_step(course.whole.u))
    return [
        f"Warning: the outputs move {run.speed:.2g} times faster than in the recording. A drive "
        "with a force or speed limit of its own, such as a position servo, may then overshoot or "
        f"swing. Start with --pace slow, or state the recorded limits.du_max: [{steps}]."
    ]


def on_sample_time(dt: float, response: float) -> list[str]:
    """Name a better sample time, if the plant's response takes far too many or too few samples."""
    better = dt * response / _GOOD_RESPONSE
    if response >= _TOO_MANY:
        return [
            f"The sample time is too short: the plant takes about {response:.0f} samples to "
            f"respond. Record and control with dt near {better:.2g} s."
        ]
    if response <= _TOO_FEW:
        return [
            "The sample time is too long: the plant responds within one sample, so the "
            f"controller cannot shape its moves. Record and control with dt near {better:.2g} s."
        ]
    return []


def recorded_response(dictionary: Dictionary) -> float:
    """Return the samples in which the quickest output changes by its spread, noise apart.

    It needs no equations. But slow excitation makes a quick plant look slow.
    """
    y, samples = dictionary.y, 2
    noise = np.mean(np.diff(y, axis=0) ** 2, axis=0)
    while 2 * samples < len(y):
        if (
            np.mean((y[samples:] - y[:-samples]) ** 2, axis=0) - noise >= y.var(axis=0) - noise / 2
        ).any():
            return samples
        samples = math.ceil(1.3 * samples)
    return _GOOD_RESPONSE


def _listed(role: str, values: Iterable[float]) -> str:
    return ", ".join(f"{role}{i} {value:.2g}" for i, value in enumerate(values))


def _span(low: float, high: float) -> str:
    """Write both ends with enough digits to tell them apart."""
    digits = 3 + max(0, int(math.log10(max(abs(low), abs(high), 1e-300) / (high - low or 1.0))))
    return f"{low:.{digits}g} to {high:.{digits}g}"
