"""What `lpvdpc tune` does: search, make sure that a controller takes the result, and explain it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.coverage import NO_RICHNESS, richness
from lpvdpc_ros.tuning.direct import choose_regularization
from lpvdpc_ros.tuning.folds import samples_for
from lpvdpc_ros.tuning.held_out import Errors
from lpvdpc_ros.tuning.report import check_channels
from lpvdpc_ros.tuning.ridge import choose_ridge
from lpvdpc_ros.tuning.search import Candidate, Search, Trial
from lpvdpc_ros.tuning.verdict import ONE_NOTE, USABLE, error_shares, inputs_show

_MOST_BUILDS = 10
_FEWEST_STEPS = 4


@dataclass(frozen=True)
class Tuning:
    """The trials with the chosen one first, and its dotted settings: none if nothing works."""

    given: Candidate
    trials: list[Trial]
    changes: dict[str, Any]
    notes: list[str]


def tune(
    dictionary: Dictionary,
    settings: Settings,
    entries: Sequence[str] = (),
    progress: Callable[[str], None] = lambda text: None,
) -> Tuning:
    """Choose among the lags, and among the entries of the maps at hand and of `entries`."""
    samples = check_channels(dictionary, settings)
    settings = settings.changed({"regularization.ridge": 0.0})
    search = Search(dictionary, settings, entries)
    trials = search.run(progress)
    if not trials or len(trials[0].errors.by_step) < min(_FEWEST_STEPS, settings.horizon):
        reason = search.refusal or "The data are too few to hold any out. Record more."
        return Tuning(search.given, [], {}, [f"No candidate can be judged. {reason}"])
    if richness(samples) < NO_RICHNESS and error_shares(trials[0].errors).max() > Errors.EXACT:
        return Tuning(search.given, [], {}, [ONE_NOTE])
    notes = []
    for trial in trials[:_MOST_BUILDS]:
        changes = _changes(dictionary, settings, search.given, trial.candidate)
        try:
            Controller(dictionary.for_map(trial.candidate.map), settings.changed(changes))
            break
        except DpcError as error:
            notes.append(f"The controller refuses {trial.candidate}: {error}")
    else:
        return Tuning(search.given, trials, {}, notes[:1])
    trials = [trial, *(other for other in trials if other is not trial)]
    if not inputs_show(trial.errors):
        note = "The inputs do not help to predict the outputs. `lpvdpc check` says what to try."
        return Tuning(search.given, trials, {}, [note])
    notes.append(f"Chose {trial.candidate}: the simplest of those that predict best.")
    if rejected := sum(bool(each.rejected) for each in trials):
        notes.append(f"Rejected {rejected} candidate(s) whose free run diverges.")
    elif trial.errors.diverges:
        notes.append("The plant seems unstable, so the free runs do not count.")
    if (share := error_shares(trial.errors).max()) > USABLE:
        notes.append(f"Warning: its error is still {share:.0%} of the spread. Run `lpvdpc check`.")
    if settings.scheduling.vertices and "scheduling.vertices" in changes:
        notes.append("scheduling.vertices is left out, as it was written for another map.")
    if settings.predictor == "hankel":
        notes.append("predictor: hankel has no regularisation to choose.")
    elif settings.predictor != "regularized":
        ridge, errors = choose_ridge(search.folds, settings.changed(changes), progress)
        changes["regularization.ridge"] = ridge
        trials[0] = replace(trial, errors=errors or trial.errors)
        notes.append(f"Chose regularization.ridge {ridge:g}: the largest that costs no accuracy.")
    elif weights := choose_regularization(search.folds, settings.changed(changes), progress):
        changes |= weights
        notes.append("Chose " + ", ".join(f"{name} {value}" for name, value in weights.items()))
    else:
        notes.append("The regularisation stays: a part of the data is too short to try it on.")
    return Tuning(search.given, trials, changes, notes)


def _changes(
    dictionary: Dictionary, settings: Settings, given: Candidate, chosen: Candidate
) -> dict[str, Any]:
    """Return the chosen settings, with the scheduling set made to fit the chosen map."""
    changes = chosen.changes
    if chosen.delay == given.delay:
        del changes["delay"]
    if settings.scheme == "ss":
        del changes["lag"]
    if chosen.map == given.map:
        return changes
    p = samples_for(dictionary, settings.changed(changes)).p
    for name, in_data in (("min", p.min(axis=0)), ("max", p.max(axis=0))):
        if stated := getattr(settings.scheduling, name):
            kept = dict(zip(given.map, np.resize(stated, len(given.map))))
            ends = (float(kept.get(entry, end)) for entry, end in zip(chosen.map, in_data))
            changes[f"scheduling.{name}"] = tuple(ends)
    if settings.scheduling.vertices:
        changes["scheduling.vertices"] = ()
    return changes
