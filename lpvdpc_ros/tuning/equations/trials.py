"""Score candidate equations on held-out data, and rank them: the simplest of the best first."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.hankel_stack import row_count
from lpvdpc_ros.dpc.data.rank_condition import assess
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.equations.folds import cross_folds, half_folds, samples_for, thinned
from lpvdpc_ros.tuning.equations.held_out import Errors, held_out_errors

_MOST_VALUES = 60_000  # samples times channels
_ENOUGH_SAMPLES = 8_000
_PLENTY = 10_000  # samples
_MOST_UNKNOWNS = 320  # per output, past the lag that the settings give
_SHARP = 1e-4  # of the spread: an error that no controller feels, and so not worth an unknown
_RIVAL = 1.5  # A candidate with more than this times the best error is no rival.
_CALM_RIVAL = 5.0  # the same for one without flutter, which hardly any machine has
_AS_GOOD = 0.01


@dataclass(frozen=True)
class Candidate:
    """The form of the equations. An empty map leaves the scheduling to the dictionary."""

    lag: int
    affine: bool
    map: tuple[str, ...]
    delay: int
    terms: tuple[str, ...]

    @classmethod
    def of(cls, settings: Settings, dictionary: Dictionary) -> Candidate:
        """Return the form that a controller with these settings has."""
        lag, scheduling = 1 if settings.scheme == "ss" else settings.lag, settings.scheduling
        entries = tuple(scheduling.map or dictionary.map)
        return cls(lag, settings.affine, entries, settings.delay, scheduling.terms)

    @property
    def changes(self) -> dict[str, Any]:
        return {
            "lag": self.lag,
            "affine": self.affine,
            "delay": self.delay,
            "scheduling.map": self.map,
            "scheduling.terms": self.terms,
        }

    def __str__(self) -> str:
        words = [
            f"lag {self.lag}",
            "affine" * self.affine,
            f"delay {self.delay}" * bool(self.delay),
            f"{len(self.terms)} term(s)" * bool(self.terms),
        ]
        return ", ".join([*filter(None, words), *self.map])


@dataclass(frozen=True)
class Trial:
    """A candidate's errors, and once it is ranked among others, its score."""

    candidate: Candidate
    unknowns: int
    errors: Errors
    score: float = math.inf
    rejected: str = ""


def most_exact(trials: Iterable[Trial]) -> Trial:
    """Return the trial with the best score, however many unknowns it has."""
    return min(trials, key=lambda trial: (bool(trial.rejected), trial.score))


class Trials:
    """Tries each candidate once.

    Attributes:
        data: the part of the dictionary that is judged.
        refusal: why the first candidate that could not be tried could not.
    """

    def __init__(
        self, dictionary: Dictionary, settings: Settings, progress: Callable[[str], None]
    ) -> None:
        channels = dictionary.u.shape[1] + dictionary.y.shape[1]
        self.data = thinned(dictionary, max(_MOST_VALUES // channels, _ENOUGH_SAMPLES))
        # With plenty of data, halves tell as much as quarters, in a third of the time.
        self.folds = (half_folds if len(self.data) > _PLENTY else cross_folds)(self.data)
        self.refusal = ""
        self._settings, self._progress = settings, progress
        self._tried: dict[Candidate, Trial | None] = {}

    def ranked(self, candidates: Iterable[Candidate]) -> list[Trial]:
        """Return the trials in the order of preference, less those that the data do not allow."""
        trials = []
        for candidate in dict.fromkeys(candidates):
            if candidate not in self._tried:
                self._tried[candidate] = self._try(candidate)
            if trial := self._tried[candidate]:
                trials.append(trial)
        if not trials:
            return []
        # Between gaps, a long lag leaves few steps to judge it by.
        longest = max(len(trial.errors.by_step) for trial in trials)
        trials = [trial for trial in trials if 2 * len(trial.errors.by_step) > longest]
        steps = min(self._telling_steps(), *(len(trial.errors.by_step) for trial in trials))
        trials = [
            replace(trial, score=max(trial.errors.score(steps), Errors.EXACT)) for trial in trials
        ]
        trials = _with_rejections(trials)
        least = most_exact(trials).score
        # Fewer independent windows make the scores less certain.
        equal = least * (1 + max(_AS_GOOD, 0.25 * (steps / len(self.data)) ** 0.5))
        if least > Errors.EXACT:
            equal = max(equal, least + _SHARP)
        return sorted(
            trials,
            key=lambda t: (
                bool(t.rejected),
                max(t.score, equal),
                len(t.candidate.terms),
                t.unknowns,
                t.candidate.delay != self._settings.delay,
            ),
        )

    def _telling_steps(self) -> int:
        """Return how many steps to judge by. They are few if the plant is unstable.

        Many terms, or a long lag on data with hardly any noise, can give equations a false unstable
        mode. So ask those with the fewest terms, and of the sharpest of them the least unstable.
        """
        trials = [trial for trial in self._tried.values() if trial]
        fewest = min(len(trial.candidate.terms) for trial in trials)
        plain = [trial.errors for trial in trials if len(trial.candidate.terms) == fewest]
        sharp = max(_SHARP, min(errors.score(1) for errors in plain))
        return max(errors.telling_steps for errors in plain if errors.score(1) <= sharp)

    def _try(self, candidate: Candidate) -> Trial | None:
        try:
            settings = self._settings.changed(candidate.changes)
            samples = samples_for(self.data, settings)
            unknowns = row_count(samples, samples.lag)
            optional = candidate.lag > self._settings.lag or (
                candidate.terms != self._settings.scheduling.terms
            )
            if optional and unknowns > min(_MOST_UNKNOWNS, len(samples) / 4):
                return None
            self._progress(str(candidate))
            # `auto` falls back on the recursive predictor, so that one's needs decide.
            needs = settings.changed({"predictor": settings.predictor.replace("auto", "recursive")})
            assessment = assess(self.data.for_map(candidate.map), needs)
            if not assessment.enough:
                raise DpcError(assessment.reason)
            if candidate.lag > self._settings.lag and _cramped(settings, assessment.clean):
                return None
            errors = held_out_errors(self.folds, settings, quick=True)
        except DpcError as error:
            self.refusal = self.refusal or str(error)
            return None
        return None if errors is None else Trial(candidate, unknowns, errors)


def _with_rejections(trials: list[Trial]) -> list[Trial]:
    """Reject the candidates with an unstable mode that a serious rival does without.

    On data with hardly any noise, spare lags buy a little accuracy with a mode that flutters. The
    smooth recording does not excite it, but a controller does.
    """
    best = min(trial.score for trial in trials)
    # The plant counts as stable if a serious candidate follows it in a free run.
    stable = any(
        trial.score <= _RIVAL * best and (trial.errors.free_run < trial.errors.spread).all()
        for trial in trials
    )
    calm = any(trial.score <= _CALM_RIVAL * best and not trial.errors.flutters for trial in trials)

    def judged(trial: Trial) -> Trial:
        if stable and trial.errors.diverges:
            return replace(trial, rejected="diverges")
        return replace(trial, rejected="flutters") if calm and trial.errors.flutters else trial

    return [judged(trial) for trial in trials]


def _cramped(settings: Settings, exact: bool) -> bool:
    """The terminal equality pins `lag` inputs. With few to spare, it amplifies the noise."""
    lags = 2 if exact else 4 if settings.predictor == "regularized" else 3
    return settings.terminal.kind == "equality" and settings.horizon < lags * settings.lag
