"""Say in words what a preview showed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.files.durations import duration
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.loop import Preview, rms
from lpvdpc_ros.tuning.preview.outcome import PACES, Outcome, largest_step

CANNOT_PARK = (
    "This machine can follow paths, but cannot park: at a standstill its inputs have no hold on "
    "some direction, as a wheeled base has none sideways. Give it a path to each goal, not a step."
)
_BAND = 0.05  # of a move: within this, an output has settled
_GOOD_RESPONSE = 10  # samples
_TOO_MANY = 60  # samples in the plant's response
_HASTY = 2.8  # times the recording's speed
_FEW = 3  # signals. Of more, a short report gives only the worst.
_RARE = 0.02  # the share of the samples, at either end, that support nothing


@dataclass(frozen=True)
class Expectation:
    """What a loop that holds is like.

    Attributes:
        settling_time: seconds, in the slowest move, until every output stays within 5 % of it.
            None if the machine cannot park, or no output is tracked.
        overshoot: the largest, as a share of its move.
        path_error: each output's RMS error on the path, in its unit. NaN if it is untracked.
        input_noise: each input's RMS change per sample that noise causes, in its unit.
        supported: each output's lowest and highest value that the data support.
        speed: how many times faster than in the recording an output moved, at most.
        step_time: the median of the controller's step on this computer, in seconds.
    """

    settling_time: float | None
    overshoot: float
    path_error: list[float]
    input_noise: list[float]
    supported: list[tuple[float, float]]
    speed: float
    step_time: float


def expect(outcome: Outcome) -> Expectation:
    """Measure the previews of a loop that held."""
    course, runs = outcome.course, outcome.recorded
    settling = [_settling(course, run, move) for run in runs for move in run.moves]
    on_path = next(run for run in runs if run.on_path)
    errors = (on_path.y - on_path.reference)[len(on_path.y) // 4 :]
    low, high = np.quantile(course.data.y, [_RARE, 1 - _RARE], axis=0).tolist()
    return Expectation(
        settling_time=max(settling) * course.data.dt if settling and any(course.tracked) else None,
        overshoot=outcome.overshoot,
        path_error=np.where(course.tracked, rms(errors), np.nan).tolist(),
        input_noise=np.max([run.input_noise for run in runs], axis=0).tolist(),
        supported=list(zip(low, high)),
        speed=outcome.speed,
        step_time=max(run.step_time for run in runs),
    )


def _settling(course: Course, run: Preview, move: slice) -> int:
    errors = np.abs(run.y[move] - run.reference[move])
    band = np.maximum(_BAND * np.maximum(errors[0], course.move), 1.5 * course.tolerance)
    return int(np.flatnonzero((errors > band)[:, course.tracked].any(axis=1)).max(initial=-1) + 1)


def what_to_expect(outcome: Outcome, whole: bool) -> list[tuple[str, str]]:
    """Return headings and their texts, for a loop that held. Unless `whole`, the main ones."""
    found, course = expect(outcome), outcome.course
    dt, names, rows = course.data.dt, course.data.names, []
    if found.settling_time is not None:
        settling = f"{duration(found.settling_time)} to within {_BAND:.0%} of a move"
        rows.append(("Settling time", f"{settling}, with {found.overshoot:.0%} overshoot"))
    if any(course.tracked):
        errors = _by_signal(names.y, found.path_error, course.move, whole)
        rows.append(("Error on a path", f"{errors} RMS"))
    noise = _by_signal(names.u, found.input_noise, course.u_range, whole)
    ranges = (f"{name} {_span(*ends)}" for name, ends in zip(names.y, found.supported))
    rows += [
        ("Input noise", f"{noise} RMS per sample"),
        ("Supported range", ", ".join(ranges)),
        ("Step time", f"{duration(found.step_time, 2)} on this computer, of dt = {duration(dt)}"),
    ]
    if whole:
        lost = {run.upset for run in outcome.upset if run.shortfall}
        margins = [str(upset) for upset in outcome.pace.upsets if upset not in lost]
        rows += [
            ("Top speed", f"{found.speed:.2g} times the recording's"),
            ("Also holds with", "; ".join(margins) or "nothing else"),
        ]
    return rows


def how_lost(run: Preview, course: Course) -> str:
    """Say how a run failed."""
    if math.isinf(run.miss):
        return "the plant runs away"
    if run.miss <= 1:
        name = course.data.names.u[int((run.input_noise / course.u_range).argmax())]
        return f"{name} chatters, by {run.chatter:.0%} of its range per sample"
    what = "stray from the path" if run.on_path else "do not settle"
    return f"the outputs {what}: they keep {run.miss:.3g} times the error that is allowed"


def on_loop(outcome: Outcome, settings: Settings) -> list[str]:
    """Warn of what a loop that holds as recorded may still meet."""
    course, dt = outcome.course, outcome.course.data.dt
    if not outcome.held:
        return []
    notes = [CANNOT_PARK] * (course.rests is None)
    if lost := [run for run in outcome.upset if run.shortfall]:
        worst = max(lost, key=lambda run: run.shortfall)
        notes.append(
            f"Warning: the margin is thin. With {worst.upset}, {how_lost(worst, course)}."
            + " Tune with --pace slow to widen it." * (outcome.pace != PACES["slow"])
        )
    if outcome.speed > _HASTY and not (settings.limits.du_max or settings.limits.speed_max):
        steps = ", ".join(str(float(f"{step:.2g}")) for step in largest_step(course.data.u))
        notes.append(
            f"Warning: {course.data.names.y[int(outcome.speeds.argmax())]} moves "
            f"{outcome.speed:.2g} times faster than in the recording. A drive with a force or "
            "speed limit of its own, such as a position servo, may then overshoot or swing. Start "
            f"with --pace slow, or state the recorded limits.du_max: [{steps}]."
        )
    if (step_time := expect(outcome).step_time) > dt:
        notes.append(
            f"Warning: a step takes {duration(step_time, 2)} on this computer, which is longer "
            f"than dt = {duration(dt)}, so the node would stop. State a shorter horizon, or "
            "record and control with a longer dt."
        )
    return notes


def on_sample_time(course: Course) -> list[str]:
    """Name a better sample time, if the plant's response takes far too many or too few samples."""
    responses = (
        np.nan_to_num(course.responses).transpose(0, 2, 1).reshape(-1, course.responses.shape[1])
    )
    early = np.abs(responses[:, :_TOO_MANY]).max(axis=1)
    times = [_response_time(each) for each in responses[early >= 0.3 * early.max()]]
    dt = course.data.dt
    if early.max() < 0.63 and all(_TOO_MANY <= each < math.inf for each in times):
        return [
            f"The sample time is too short: the plant takes about {min(times):.0f} samples to "
            f"respond. Record and control with dt near {dt * min(times) / _GOOD_RESPONSE:.2g} s."
        ]
    if max(times) <= 1 and not course.plants[0].delay:
        return [
            "The sample time is too long: the plant responds within one sample, so the controller "
            "cannot shape its moves. Record and control with dt near "
            f"{dt / 2 / _GOOD_RESPONSE:.2g} s."
        ]
    return []


def _response_time(response: Array) -> float:
    """Return the samples until a step response has made up 63 % of its largest way to its end.

    One that never ends, as an integrator's, takes as long as the step is small. That says nothing.
    """
    end = response[len(response) // 2 :]
    if not np.abs(response).max() < 1e6:
        return math.inf
    ways = np.append(0.0, response) - end.mean()
    furthest = np.abs(ways).argmax()
    moving = abs(end[len(end) // 2 :].mean() - end.mean()) > 0.05 * abs(ways[furthest])
    if moving and np.abs(response).argmax() == len(response) - 1:
        return math.inf
    return float(np.argmax(ways[furthest:] / ways[furthest] < 0.37) + furthest) or math.inf


def _by_signal(names: Sequence[str], values: list[float], sizes: Array, whole: bool) -> str:
    """List the signals' figures, or give the one that is largest for its signal's size."""
    known = np.flatnonzero(~np.isnan(values)).tolist()
    if whole or len(known) <= _FEW:
        return ", ".join(f"{names[i]} {values[i]:.2g}" for i in known)
    worst = int(np.nanargmax(values / sizes))
    return f"worst for {names[worst]}: {values[worst]:.2g}"


def _span(low: float, high: float) -> str:
    """Write both ends with enough digits to tell them apart."""
    digits = 3 + max(0, int(math.log10(max(abs(low), abs(high), 1e-300) / (high - low or 1.0))))
    return f"{low:.{digits}g} to {high:.{digits}g}"
