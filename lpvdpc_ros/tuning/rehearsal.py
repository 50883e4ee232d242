"""Preview given settings on a recording's best equations, and find what loses the loop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.schema import flatten
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.advice.cure import cure
from lpvdpc_ros.tuning.choice import Chooser
from lpvdpc_ros.tuning.equations.held_out import Errors
from lpvdpc_ros.tuning.equations.trials import Candidate, most_exact
from lpvdpc_ros.tuning.identification import Identification
from lpvdpc_ros.tuning.preview.course import Course, NoCourse, lay_course
from lpvdpc_ros.tuning.preview.outcome import PACES, Outcome, build, try_out

# What `tune` starts from, where the user says nothing.
START = {"predictor": "recursive", "terminal.kind": "none", "horizon": 30}
# Facts about the machine and its task. The other settings are choices.
_FACTS = ("limits.", "reference", "delay_recorded", "scheduling.map", "solver")
_NOISE_FREE = 5e-5  # of the spread: the one-step error of a simulation without encoders
_STEADYING_RIDGE = 0.02


@dataclass(frozen=True)
class Rehearsal:
    """How given settings did. If they lose the loop, `cure` has any changes that hold it."""

    course: Course
    outcome: Outcome
    cure: dict[str, Any] = field(default_factory=dict)


def identify_freely(
    dictionary: Dictionary, settings: Settings, progress: Callable[[str], None]
) -> Identification:
    """Search for the equations as if the settings stated only the facts of the machine."""
    facts = {name: value for name, value in flatten(settings).items() if name.startswith(_FACTS)}
    if not settings.delay_recorded:
        facts["delay"] = settings.delay
    base = Settings.from_mapping({**START, **facts})
    return Identification(dictionary, base, set(facts) - {"scheduling.map"}, (), progress)


def course_for(dictionary: Dictionary, settings: Settings, found: Identification) -> Course:
    """Lay a course on the most exact equations: those found, or the settings' own."""
    if found.failure:
        raise NoCourse(found.failure)
    own = replace(Candidate.of(settings, dictionary), affine=True)
    rivals = [trial.candidate for trial in found.trials] + [own] * bool(own.terms)
    best = most_exact(found.search.trials.ranked(rivals))
    changes = {**found.changes(best.candidate), "u_reference": settings.u_reference}
    chosen, exact = found.base.changed(changes), best.score <= Errors.EXACT
    if not exact and best.errors.score(1) < _NOISE_FREE and best.errors.growth > 1:
        # Nothing but the ridge keeps such a fit from false unstable modes, which lose every loop.
        ridge = max(chosen.regularization.ridge, _STEADYING_RIDGE)
        chosen = chosen.changed({"regularization.ridge": ridge})
    return lay_course(dictionary, chosen, exact)


def find_cure(
    course: Course, lost: Settings, found: Identification, progress: Callable[[str], None]
) -> dict[str, Any]:
    """Return the fewest changes that hold the loop, or none if no settings were found that do."""
    if found.failure:
        return {}
    chooser = Chooser(course, found.base, (), PACES["fast"], progress)
    choice = chooser.any_that_holds(found.options())
    held = found.base.changed(choice.changes)
    return cure(course, lost, held) if choice.outcome.nominal.held else {}


def rehearse(
    dictionary: Dictionary,
    settings: Settings,
    found: Identification,
    progress: Callable[[str], None],
) -> Rehearsal:
    """Preview the settings. Raise NoCourse if the recording allows no preview."""
    course = course_for(dictionary, settings, found)
    progress("loop with the given settings")
    outcome = try_out(course, build(course, settings), PACES["fast"])
    if outcome.nominal.held:
        return Rehearsal(course, outcome)
    return Rehearsal(course, outcome, find_cure(course, settings, found, progress))
