"""Everything that `lpvdpc check` finds out about a dictionary."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.rank_condition import Assessment, assess
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.dpc.problem.weights import CostMatrices
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.advice.coverage import Channel, channels, richness
from lpvdpc_ros.tuning.equations.delay import Delay, likely_delay
from lpvdpc_ros.tuning.equations.direct import Direct
from lpvdpc_ros.tuning.equations.folds import Fold, cross_folds, samples_for, validation_fold
from lpvdpc_ros.tuning.equations.held_out import FREE_RUN, GOOD, Errors, held_out_errors
from lpvdpc_ros.tuning.equations.trials import Candidate
from lpvdpc_ros.tuning.identification import Identification
from lpvdpc_ros.tuning.preview.course import NoCourse
from lpvdpc_ros.tuning.rehearsal import Rehearsal, identify_freely, rehearse
from lpvdpc_ros.tuning.ridge import choose_ridge, inflation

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
        ridge: the largest one that costs no accuracy.
        inflation: how many times smaller that ridge makes the inputs' coefficients.
        better: other equations, if these predict poorly and those do not.
        rehearsal: the loop's preview, if one was asked for.
        no_preview: why there is none although it was, or empty.
    """

    dictionary: Dictionary
    settings: Settings
    assessment: Assessment
    predictor: str
    notes: tuple[str, ...]
    refusal: str
    richness: float
    channels: list[Channel]
    delay: Delay
    folds: list[Fold]
    free_run_steps: int
    errors: Errors | None
    baseline: Errors | None
    direct: Array | None
    ridge: float
    inflation: float
    better: Better | None
    rehearsal: Rehearsal | None
    no_preview: str


def examine(
    dictionary: Dictionary,
    settings: Settings,
    validation: Dictionary | None = None,
    loop: bool = False,
    progress: Callable[[str], None] = lambda text: None,
) -> Report:
    """Examine the data, and with `loop` preview the controller too.

    Settings that do not fit the channels raise DpcError. Poor data do not.
    """
    data = dictionary.for_map(settings.scheduling.map)
    samples = check_channels(data, settings)
    assessment = assess(data, settings)
    predictor, notes, refusal = "", tuple[str, ...](), ""
    try:
        controller = Controller(data, settings)
        predictor = controller.predictor
        notes = tuple(note.removesuffix(" Run `lpvdpc check`.") for note in controller.notes)
    except DpcError as error:
        refusal = str(error)
    if data is not dictionary:
        notes += ("The settings' map replaces the scheduling that the dictionary holds.",)
    folds = [validation_fold(dictionary, validation)] if validation else cross_folds(dictionary)
    steps = _VALIDATION_RUN if validation else FREE_RUN
    errors = held_out_errors(folds, settings, steps)
    baseline = direct = None
    if errors and (samples.n_p or settings.scheduling.terms):
        plain = [Fold(f.fitted.without_p(), f.tested.without_p(), f.rows) for f in folds]
        baseline = held_out_errors(
            plain, settings.changed({"scheduling.map": [], "scheduling.terms": []}), steps
        )
    if (
        errors
        and predictor
        and (settings.predictor in ("hankel", "regularized") or settings.block > 1)
    ):
        direct = Direct(folds, settings).errors(settings)
    ridge = choose_ridge(folds, settings)
    poor = errors is not None and (errors.shares().max() > GOOD or not errors.inputs_show)
    better, rehearsal, no_preview = None, None, ""
    if predictor and (poor or loop):
        found = identify_freely(dictionary, settings, progress)
        better = _better(found, Candidate.of(settings, dictionary)) if poor else None
        try:
            rehearsal = rehearse(dictionary, settings, found, progress) if loop else None
        except NoCourse as error:
            no_preview = str(error)
    return Report(
        dictionary=data,
        settings=settings,
        assessment=assessment,
        predictor=predictor,
        notes=notes,
        refusal=refusal,
        richness=richness(samples),
        channels=channels(data, samples, settings),
        delay=likely_delay(data, settings),
        folds=folds,
        free_run_steps=min(steps, max((len(fold.rows) for fold in folds), default=0)),
        errors=errors,
        baseline=baseline,
        direct=direct,
        ridge=ridge,
        inflation=inflation(dictionary, settings, ridge) if ridge else 1.0,
        better=better,
        rehearsal=rehearsal,
        no_preview=no_preview,
    )


def _better(found: Identification, own: Candidate) -> Better | None:
    """Compare the settings' equations with the best ones, less what makes no difference."""
    if found.failure:
        return None
    best = found.trials[0].candidate
    without_constant = [replace(best, affine=False)] * (not own.affine and not best.terms)
    ranked = found.search.trials.ranked([best, own, *without_constant])
    scores = {trial.candidate: trial.score for trial in ranked}
    if ranked[0].score > _CLEARLY * scores.get(own, math.inf):
        return None
    stated = own.changes
    changes = {k: v for k, v in ranked[0].candidate.changes.items() if v != stated[k]}
    if ranked[0].candidate.terms:
        changes["scheduling.method"] = "linearized"
    return Better(changes, float(ranked[0].errors.shares().max()))


def check_channels(dictionary: Dictionary, settings: Settings) -> TrainingData:
    """Refuse a map, weights, limits or a reference that were written for another plant."""
    samples = samples_for(dictionary, settings)
    spreads = samples.spread[samples.inputs], samples.spread[samples.outputs]
    CostMatrices(settings.weights, *spreads)
    ChannelLimits(settings.limits, *spreads)
    per_channel("reference", settings.reference, samples.n_y, 0.0)
    return samples
