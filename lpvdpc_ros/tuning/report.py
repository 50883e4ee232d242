"""Everything that `lpvdpc check` finds out about a dictionary."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.rank_condition import Assessment, assess
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.dpc.problem.weights import CostMatrices
from lpvdpc_ros.dpc.schema import flatten
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.advice.coverage import Channel, channels, richness
from lpvdpc_ros.tuning.advice.limits import LimitReport, broken
from lpvdpc_ros.tuning.equations.direct import Direct
from lpvdpc_ros.tuning.equations.folds import Fold, cross_folds, samples_for, validation_fold
from lpvdpc_ros.tuning.equations.held_out import FREE_RUN, GOOD, Errors, held_out_errors
from lpvdpc_ros.tuning.equations.search import Search
from lpvdpc_ros.tuning.equations.trials import Form
from lpvdpc_ros.tuning.margins import MARGIN, SLACK, MarginChooser
from lpvdpc_ros.tuning.preview.at_limits import try_limits
from lpvdpc_ros.tuning.preview.course import Course, NoCourse
from lpvdpc_ros.tuning.preview.outcome import PACES, Outcome, try_out
from lpvdpc_ros.tuning.survey import Survey

_VALIDATION_RUN = 10_000
_CLEARLY = 0.8  # Other equations must lower the error to this share, to be advised.


@dataclass(frozen=True)
class Better:
    """Changes under which the equations predict clearly better, and the error that is left."""

    changes: dict[str, Any]
    share: float


@dataclass(frozen=True)
class Report:
    """The findings, without a judgement.

    Attributes:
        predictor: the one that the controller takes, or empty if it refuses.
        refusal: why the controller cannot be built from these data, or empty.
        errors: the recursive predictor's. None if the data are too short to hold any out.
        baseline: the same without scheduling. None if there is no scheduling.
        direct: the error per step of a predictor that the settings name, if it is another one.
        ridge: the largest one that the data cannot tell from none.
        inflation: how many times smaller that ridge makes the inputs' coefficients.
        better: other equations, if these predict poorly and those do not.
        outcome: the loop's preview, if one was asked for.
        at_limits: how the outputs' limits hold, if the loop does.
        cure: changes that hold the loop or its limits, if either is lost and any were found.
        no_preview: why there is no preview although one was asked for, or empty.
    """

    dictionary: Dictionary
    settings: Settings
    survey: Survey
    assessment: Assessment
    predictor: str
    notes: tuple[str, ...]
    refusal: str
    richness: float
    channels: list[Channel]
    folds: list[Fold]
    errors: Errors | None
    baseline: Errors | None
    direct: Array | None
    ridge: float = 0.0
    inflation: float = 1.0
    better: Better | None = None
    outcome: Outcome | None = None
    cure: dict[str, Any] = field(default_factory=dict)
    no_preview: str = ""
    at_limits: LimitReport | None = None

    @property
    def likely_delay(self) -> int:
        """In samples. -1 means that each input seems to be recorded after it was applied."""
        if self.survey.recorded_late:
            return -1
        best = None if self.survey.failure else self.survey.search.best
        return best.form.delay if best else self.settings.delay


def examine(
    dictionary: Dictionary,
    settings: Settings,
    validation: Dictionary | None = None,
    loop: bool = False,
    progress: Callable[[str], None] = lambda text: None,
    path: Array | None = None,
) -> Report:
    """Examine the data, and with `loop` preview the controller too.

    Settings that do not fit the channels raise DpcError. Poor data do not.
    """
    data = dictionary.for_scheduling(settings.scheduling)
    samples = check_channels(data, settings)
    controller, notes, refusal = None, tuple[str, ...](), ""
    try:
        controller = Controller(data, settings)
        notes = tuple(note.removesuffix(" Run `lpvdpc check`.") for note in controller.notes)
    except DpcError as error:
        refusal = str(error)
    if data is not dictionary:
        notes += ("The settings' map replaces the scheduling that the dictionary holds.",)
    survey = Survey(dictionary, settings, (), progress)
    folds = [validation_fold(dictionary, validation)] if validation else cross_folds(survey.data)
    steps = _VALIDATION_RUN if validation else FREE_RUN
    errors = held_out_errors(folds, settings, steps)
    baseline = direct = None
    if errors and (samples.n_p or settings.scheduling.terms):
        baseline = held_out_errors(*without_scheduling(folds, settings), steps)
    named = settings.predictor in ("hankel", "regularized") or settings.block > 1
    if errors and controller and named:
        direct = Direct(folds, settings).errors(settings)
    report = Report(
        dictionary=data,
        settings=settings,
        survey=survey,
        assessment=assess(data, settings),
        predictor=controller.predictor if controller else "",
        notes=notes,
        refusal=refusal,
        richness=richness(samples),
        channels=channels(data, samples, settings),
        folds=folds,
        errors=errors,
        baseline=baseline,
        direct=direct,
    )
    if controller and not survey.failure:
        report = _beside_other_equations(report, survey.search)
    if not (controller and loop):
        return report
    try:
        course = survey.course(settings, path)
    except NoCourse as error:
        return replace(report, no_preview=str(error))
    progress("loop with the given settings")
    outcome = try_out(course, controller, PACES["fast"])
    if not outcome.held:
        return replace(report, outcome=outcome, cure=survey.cure(course, settings))
    progress("limits with the given settings")
    at_limits = LimitReport.of(course, controller, outcome.pace)
    cure = _keeping_limits(course, settings, outcome, progress) if at_limits.broken() else {}
    return replace(report, outcome=outcome, at_limits=at_limits, cure=cure)


def without_scheduling(folds: list[Fold], settings: Settings) -> tuple[list[Fold], Settings]:
    """Return the folds and the settings of the LTI baseline."""
    plain = [Fold(f.fitted.without_p(), f.tested.without_p(), f.rows) for f in folds]
    linear = {"scheduling.map": (), "scheduling.terms": (), "integrating": ()}
    return plain, settings.changed(linear)


def _keeping_limits(
    course: Course, settings: Settings, outcome: Outcome, progress: Callable[[str], None]
) -> dict[str, Any]:
    """Return a margin and a slack weight that keep the limits, with other changes if need be."""
    before = flatten(settings)
    others = before.keys() - {MARGIN, SLACK}
    for fixed in (others, ()):
        changes, _ = MarginChooser(course, settings, fixed, progress).choose(outcome)
        if not broken(course, try_limits(course, course.controller(settings.changed(changes)))):
            return {name: value for name, value in changes.items() if value != before[name]}
    return {}


def _beside_other_equations(report: Report, search: Search) -> Report:
    """Compare the settings' equations with the same under a ridge, and with the best ones."""
    errors, form = report.errors, Form.of(report.settings, report.dictionary)
    own, best = search.trials(form), search.best
    if own and report.predictor == "recursive" and not form.ridge:
        ridged = search.with_ridge(own)
        sizes = [
            np.linalg.norm(t.model.coefficients[:, 0, : report.dictionary.u.shape[1]])
            for t in (own, ridged)
        ]
        report = replace(
            report, ridge=ridged.form.ridge, inflation=float(sizes[0] / (sizes[1] or 1.0))
        )
    if not (errors and best) or (errors.shares().max() <= GOOD and errors.inputs_show):
        return report
    changes = {k: v for k, v in best.form.changes.items() if v != form.changes[k]}
    if best.form.terms:
        changes["scheduling.method"] = "linearized"
    other = held_out_errors(report.folds, search.base.changed(best.form.changes))
    if not other or other.shares().max() > _CLEARLY * errors.shares().max():
        return report
    return replace(report, better=Better(changes, float(other.shares().max())))


def check_channels(dictionary: Dictionary, settings: Settings) -> TrainingData:
    """Refuse a map, weights, limits or a reference that were written for another plant."""
    samples = samples_for(dictionary, settings)
    spreads = samples.spread[samples.inputs], samples.spread[samples.outputs]
    CostMatrices(settings, *spreads)
    ChannelLimits(settings.limits, *spreads, samples.names)
    per_channel("reference", settings.reference, samples.n_y, 0.0)
    return samples
