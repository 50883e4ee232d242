"""From the search's trials to settings for a predictor, or to the reason why there are none."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.advice.coverage import NO_RICHNESS, ONE_NOTE, richness
from lpvdpc_ros.tuning.equations.delay import RECORDED_LATE
from lpvdpc_ros.tuning.equations.direct import choose_regularization
from lpvdpc_ros.tuning.equations.folds import half_folds, samples_for
from lpvdpc_ros.tuning.equations.held_out import USABLE, Errors, held_out_errors
from lpvdpc_ros.tuning.equations.search import Search
from lpvdpc_ros.tuning.equations.trials import Candidate, most_exact
from lpvdpc_ros.tuning.ridge import choose_ridge

NO_EFFECT = (
    "Knowing the inputs does not improve the prediction. Check that these are the right "
    "signals, excite more strongly and for longer, or lengthen the sample time."
)
_FEWEST_STEPS = 4


class Identification:
    """The equations that a recording supports, on top of `base`, whose `fixed` settings stay.

    Attributes:
        trials: the serious candidates, in the order of preference.
        failure: why none of them is of use, or empty.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        base: Settings,
        fixed: Collection[str],
        entries: Sequence[str],
        progress: Callable[[str], None],
    ) -> None:
        self._dictionary, self._progress = dictionary, progress
        self.base, self.fixed = base, fixed
        self._ridges: dict[Settings, float] = {}
        kept = {*fixed} if _takes_terms(base) else {*fixed, "scheduling.terms"}
        self.search = Search(dictionary, base, kept, entries, progress)
        self.trials = self.search.run()
        self.failure = self._failure()

    def options(self) -> Iterator[dict[str, Any]]:
        """Yield the settings of the preferred equations, and then of others to fall back on."""
        first = self.trials[0].candidate
        sound = [trial.candidate for trial in self.trials if not trial.rejected]
        plain = [each for each in sound if len(each.terms) < len(first.terms)]
        half = max(first.lag // 2, 2)  # A lag of 1 cannot tell a speed.
        shorter = [each for each in sound if each.lag <= min(half, first.lag - 1)]
        options = [first, *shorter[:1], most_exact(self.trials).candidate, *plain[:1]]
        return map(self.changes, dict.fromkeys(options))

    def changes(self, candidate: Candidate) -> dict[str, Any]:
        """Return the dotted settings of a predictor with these equations."""
        base, given = self.base, self.search.given
        changes = {"predictor": base.predictor, **candidate.changes}
        if candidate.delay:
            changes["reference_on_time"] = True
        if base.scheme == "ss":
            del changes["lag"]
        if (candidate.terms or candidate.map) and _takes_terms(base):
            changes["scheduling.method"] = "linearized"
        changes |= self._regularisation(base.changed(candidate.changes))
        changes = {name: value for name, value in changes.items() if name not in self.fixed}
        if candidate.map != given.map:
            changes |= self._scheduling_set(candidate)
        return changes

    def doubts(self) -> list[str]:
        """Return warnings about equations that are of some use."""
        notes = [f"Warning: {RECORDED_LATE}"] * (self.search.delays[0] < 0)
        if (share := self.trials[0].errors.shares().max()) > USABLE:
            notes.append(
                f"Warning: the held-out error is {share:.0%} of an output's spread, so the "
                f"preview may be far from the machine. Excite more strongly, and for longer."
            )
        return notes

    def _regularisation(self, settings: Settings) -> dict[str, Any]:
        if settings.predictor == "regularized":
            folds = self.search.trials.folds
            return choose_regularization(folds, settings, self._progress) or {}
        if settings.predictor == "hankel" or "regularization.ridge" in self.fixed:
            return {}
        if settings not in self._ridges:
            halves = half_folds(self.search.trials.data)
            self._ridges[settings] = choose_ridge(halves, settings, self._progress)
        return {"regularization.ridge": self._ridges[settings]}

    def _scheduling_set(self, chosen: Candidate) -> dict[str, Any]:
        """Return a map that has gained or lost entries, with a stated set made to fit it."""
        scheduling, given = self.base.scheduling, self.search.given
        changes: dict[str, Any] = {"scheduling.map": chosen.map}
        p = samples_for(self._dictionary, self.base.changed(changes)).p
        for name, in_data in (("min", p.min(axis=0)), ("max", p.max(axis=0))):
            if stated := getattr(scheduling, name):
                kept = dict(zip(given.map, np.resize(stated, len(given.map))))
                ends = (float(kept.get(entry, end)) for entry, end in zip(chosen.map, in_data))
                changes[f"scheduling.{name}"] = tuple(ends)
        if scheduling.vertices:
            changes["scheduling.vertices"] = ()
        return changes

    def _failure(self) -> str:
        errors = self.trials[0].errors if self.trials else None
        if errors is None or len(errors.by_step) < min(_FEWEST_STEPS, self.base.horizon):
            reason = self.search.trials.refusal or "The data are too few to hold any out."
            return f"No candidate can be judged. {reason} Record several times as much."
        if richness(samples_for(self._dictionary, self.base)) < NO_RICHNESS and (
            self.trials[0].score > Errors.EXACT
        ):
            return ONE_NOTE
        best = self.base.changed(self.trials[0].candidate.changes)
        errors = held_out_errors(self.search.trials.folds, best)
        if errors is None or not errors.inputs_show:
            return RECORDED_LATE if self.search.delays[0] < 0 else NO_EFFECT
        return ""


def _takes_terms(settings: Settings) -> bool:
    """Tell whether a controller with these settings can linearise its equations."""
    return (
        settings.predictor in ("auto", "recursive")
        and settings.block == 1
        and settings.terminal.kind in ("none", "equality")
    )
