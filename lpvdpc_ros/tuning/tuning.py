"""What `lpvdpc tune` does: find the equations, and choose the controller by previews on them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import per_channel
from lpvdpc_ros.dpc.schema import describe, flatten
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.advice.cure import spelt
from lpvdpc_ros.tuning.advice.expectation import how_lost, on_loop, on_sample_time
from lpvdpc_ros.tuning.advice.limits import LimitReport
from lpvdpc_ros.tuning.choice import Chooser
from lpvdpc_ros.tuning.equations.search import Search
from lpvdpc_ros.tuning.margins import MarginChooser
from lpvdpc_ros.tuning.preview.course import NoCourse
from lpvdpc_ros.tuning.preview.outcome import PACES, Outcome
from lpvdpc_ros.tuning.report import check_channels
from lpvdpc_ros.tuning.survey import FACTS, START, Survey

# With one of these stated, the controller's equations may not be the best that the data allow.
_ON_EQUATIONS = (
    *("scheme", "predictor", "lag", "block", "affine", "delay", "integrating", "noise.order"),
    *("terminal.kind", "online.", "scheduling.", "regularization."),
)


@dataclass(frozen=True)
class Tuned:
    """What `tune` found.

    Attributes:
        notes: warnings and advice, or why nothing holds and then what to do.
        search: for the controller's equations.
        outcome: the previews of the best controller, even if it does not hold.
        changes: the dotted settings to add to the stated ones. Empty if nothing holds.
        at_limits: how the outputs' limits hold, if the loop does.
        closest: the best settings that were tried, if nothing holds.
    """

    notes: list[str]
    search: Search | None = None
    outcome: Outcome | None = None
    changes: dict[str, Any] = field(default_factory=dict)
    at_limits: LimitReport | None = None
    closest: dict[str, Any] = field(default_factory=dict)


def tune(
    dictionary: Dictionary,
    stated: Mapping[str, Any],
    entries: Sequence[str] = (),
    pace: str = "normal",
    progress: Callable[[str], None] = lambda text: None,
    path: Array | None = None,
) -> Tuned:
    """Choose every setting that is not `stated`. `entries` may join the map, or be terms."""
    fixed = flatten(stated).keys() & {spec.name for spec in describe(Settings)}
    base = Settings.from_mapping({**START, **flatten(stated)})
    check_channels(dictionary, base)
    limits = _missing_limits(dictionary, base)
    base = base.changed(limits)
    survey = Survey(dictionary, base, entries, progress)
    try:
        course = survey.course(base, path)
    except NoCourse as error:
        return Tuned([str(error), *survey.what_to_record, *survey.notes])

    search = survey.search
    if any(name.startswith(_ON_EQUATIONS) for name in fixed):
        search = Search(survey.data, base, fixed, entries, progress)
    advice = survey.notes + on_sample_time(course)
    try:
        if search.best is None:
            raise DpcError(search.trials.refusal or "They are too few to hold any out.")
        options = ({k: v for k, v in each.items() if k not in fixed} for each in search.options())
        choice = Chooser(course, base, fixed, PACES[pace], progress).choose(options)
    except DpcError as error:
        return Tuned([f"The controller refuses these data and settings. {error}"], search)
    changes, outcome = limits | choice.changes, choice.outcome
    if outcome.held:
        chooser = MarginChooser(course, base.changed(changes), fixed, progress)
        margins, outcome = chooser.choose(outcome)
        changes |= margins
        settings = base.changed(changes)
        at_limits = LimitReport.of(course, course.controller(settings), PACES[pace])
        failures = filter(
            None, [at_limits.broken() and f"{at_limits.broken()}.", at_limits.too_fast()]
        )
        notes = [f"Warning: in the preview {each}" for each in failures]
        notes += on_loop(outcome, settings) + at_limits.warnings()
        if limits:
            notes.append(f"{' and '.join(limits)}: not stated, and so taken from the recording.")
        return Tuned(notes + advice, search, outcome, changes, at_limits)

    loss = how_lost(outcome.worst, course)
    if any(not name.startswith(FACTS) for name in fixed):
        cure = survey.cure(course, base.changed(changes))
        if blamed := [name for name in cure if name in fixed]:
            warning = (
                f"Warning: do not run this file. In the preview {loss}, because of the stated "
                f"{', '.join(blamed)}. Leave that to tune, or set {spelt(cure)}."
            )
            return Tuned([warning, *advice], search, outcome, changes)
    notes = [f"No controller holds in the preview. With the best, {loss}.", *advice]
    return Tuned(notes + survey.what_to_record, search, outcome, closest=changes)


def _missing_limits(dictionary: Dictionary, base: Settings) -> dict[str, tuple[float, ...]]:
    """Return the recorded range for each side of the inputs that has no limit."""
    limits, u = base.limits, dictionary.u
    low = per_channel("limits.u_min", limits.u_min, u.shape[1], -np.inf)
    high = per_channel("limits.u_max", limits.u_max, u.shape[1], np.inf)
    if limits.u_bound or (u.max(axis=0) <= low).any() or (u.min(axis=0) >= high).any():
        return {}
    ends = {"u_min": u.min(axis=0), "u_max": u.max(axis=0)}
    return {f"limits.{k}": tuple(v.tolist()) for k, v in ends.items() if not getattr(limits, k)}
