"""What `lpvdpc tune` does: find the equations, and choose the controller by previews on them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import per_channel
from lpvdpc_ros.dpc.schema import describe, flatten
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.advice.cure import spelt
from lpvdpc_ros.tuning.advice.expectation import (
    how_lost,
    on_haste,
    on_sample_time,
    recorded_response,
    thin_margins,
)
from lpvdpc_ros.tuning.choice import Chooser
from lpvdpc_ros.tuning.equations.trials import Candidate
from lpvdpc_ros.tuning.identification import Identification
from lpvdpc_ros.tuning.preview.course import Course, NoCourse
from lpvdpc_ros.tuning.preview.outcome import PACES, Outcome
from lpvdpc_ros.tuning.rehearsal import START, course_for, find_cure, identify_freely
from lpvdpc_ros.tuning.report import check_channels

# With one of these stated, the controller's equations may not be the best that the data allow.
_ON_EQUATIONS = {"scheme", "predictor", "lag", "block", "affine", "delay", "horizon"}
_ON_EQUATIONS |= {"terminal.kind", "scheduling.terms", "regularization.ridge"}
_RECORD = (
    "Record for longer, with a random signal of its own on each input. Let it hold both quick "
    "changes and levels that last until the outputs settle, over the range to be controlled."
)


@dataclass(frozen=True)
class Tuning:
    """What `tune` found.

    Attributes:
        changes: the dotted settings to add to the stated ones. Empty if nothing holds.
        notes: warnings and advice, or why nothing holds.
        equations: the form of the chosen predictor.
        outcome: its previews, on `course`.
    """

    identification: Identification
    notes: list[str]
    changes: dict[str, Any] = field(default_factory=dict)
    equations: Candidate | None = None
    course: Course | None = None
    outcome: Outcome | None = None


def tune(
    dictionary: Dictionary,
    stated: Mapping[str, Any],
    entries: Sequence[str] = (),
    pace: str = "normal",
    progress: Callable[[str], None] = lambda text: None,
) -> Tuning:
    """Choose every setting that is not `stated`. `entries` may join the map, or be terms."""
    fixed = flatten(stated).keys() & {spec.name for spec in describe(Settings)}
    base = Settings.from_mapping({**START, **flatten(stated)})
    check_channels(dictionary, base)
    limits = _missing_limits(dictionary, base)
    base = base.changed(limits)
    found = free = Identification(dictionary, base, fixed, entries, progress)
    try:
        if found.failure:
            raise NoCourse(found.failure)
        if not fixed.isdisjoint(_ON_EQUATIONS):
            free = identify_freely(dictionary, base, progress)
            free = found if free.failure else free
        course = course_for(dictionary, base, free)
    except NoCourse as error:
        return Tuning(
            found, [str(error), *on_sample_time(dictionary.dt, recorded_response(dictionary))]
        )

    advice = found.doubts() + course.notes + on_sample_time(dictionary.dt, course.response)
    try:
        choice = Chooser(course, base, fixed, PACES[pace], progress).choose(found.options())
        changes, outcome = limits | choice.changes, choice.outcome
        chosen = base.changed(changes)
        # The previews learnt from half of the data. The node will learn from all.
        Controller(dictionary.for_map(chosen.scheduling.map), chosen)
    except DpcError as error:
        return Tuning(found, [f"The controller refuses these data and settings. {error}"])
    equations = Candidate.of(chosen, dictionary)
    if outcome.nominal.held:
        notes = thin_margins(outcome)
        if notes and pace != "slow":
            notes.append("--pace slow gives up speed for a wider margin.")
        notes += on_haste(course, outcome.nominal, chosen)
        if limits:
            notes.append(f"{' and '.join(limits)}: not stated, and so taken from the recording.")
        return Tuning(found, notes + advice, changes, equations, course, outcome)

    loss = how_lost(outcome.nominal)
    if any(not name.startswith("limits.") for name in fixed):
        cure = find_cure(
            course, base.changed(changes), identify_freely(dictionary, base, progress), progress
        )
        if blamed := {name: value for name, value in cure.items() if name in fixed}:
            warning = (
                f"Warning: do not run this file. In the preview {loss}, because of the stated "
                f"{', '.join(blamed)}. Leave that to tune, or set {spelt(cure)}."
            )
            return Tuning(found, [warning, *advice], changes, equations, course, outcome)
    notes = [f"No controller holds in the preview. With the best, {loss}.", *advice, _RECORD]
    return Tuning(found, notes, {}, equations, course, outcome)


def _missing_limits(dictionary: Dictionary, base: Settings) -> dict[str, tuple[float, ...]]:
    """Return the recorded range for each side of the inputs that has no limit."""
    limits, u = base.limits, dictionary.u
    low = per_channel("limits.u_min", limits.u_min, u.shape[1], -np.inf)
    high = per_channel("limits.u_max", limits.u_max, u.shape[1], np.inf)
    if limits.u_bound or (u.max(axis=0) <= low).any() or (u.min(axis=0) >= high).any():
        return {}
    ends = {"u_min": u.min(axis=0), "u_max": u.max(axis=0)}
    return {f"limits.{k}": tuple(v.tolist()) for k, v in ends.items() if not getattr(limits, k)}
