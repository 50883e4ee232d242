"""Choose the lag, the constant term, the delay and the map's entries on held-out data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.hankel_stack import row_count
from lpvdpc_ros.dpc.data.rank_condition import assess
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.scheduling.map import reads_measured
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_CHANNELS
from lpvdpc_ros.tuning.delay import likely_delay
from lpvdpc_ros.tuning.folds import cross_folds, samples_for, thinned
from lpvdpc_ros.tuning.held_out import Errors, held_out_errors

LAGS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
_MOST_UNKNOWNS = 400  # per output, past the lag that the settings give
_RIVAL = 1.5  # A candidate with more than this times the best error is no rival.


@dataclass(frozen=True)
class Candidate:
    """The settings that the search varies. An empty map leaves the scheduling to the dictionary."""

    lag: int
    affine: bool
    map: tuple[str, ...]
    delay: int

    @property
    def changes(self) -> dict[str, Any]:
        return {
            "lag": self.lag,
            "affine": self.affine,
            "scheduling.map": self.map,
            "delay": self.delay,
        }

    def __str__(self) -> str:
        words = [
            f"lag {self.lag}",
            "affine" * self.affine,
            f"delay {self.delay}" * bool(self.delay),
        ]
        return ", ".join([*filter(None, words), *self.map])


@dataclass(frozen=True)
class Trial:
    """A candidate's errors, and once all are in, its score."""

    candidate: Candidate
    unknowns: int
    errors: Errors
    score: float = math.inf
    rejected: str = ""


class Search:
    """From the given settings, move to the best neighbour until none is left to try."""

    def __init__(self, dictionary: Dictionary, settings: Settings, entries: Sequence[str]) -> None:
        self._data, self._settings = thinned(dictionary), settings
        self.folds = cross_folds(self._data)
        given = tuple(settings.scheduling.map or dictionary.map)
        lag = 1 if settings.scheme == "ss" else settings.lag
        self.given = Candidate(lag, settings.affine, given, settings.delay)
        self._measured = bool(dictionary.p.size) and (not given or reads_measured(given))
        own = [f"p{i}" for i in range(dictionary.p.shape[1]) if entries and not given]
        pool = {"".join(text.split()): text for text in (*own, *dictionary.map, *entries, *given)}
        self._entries = tuple(dict.fromkeys([*given, *pool.values()]))
        if len(self._entries) > MAX_CHANNELS:
            raise DpcError(f"There are {len(pool)} candidate entries. The limit is {MAX_CHANNELS}.")
        samples_for(dictionary, settings.changed({"scheduling.map": self._entries}))
        self._tried: dict[Candidate, Trial | None] = {}
        self.refusal = ""

    def run(self, progress: Callable[[str], None]) -> list[Trial]:
        """Return the trials, in the order of preference. Rejected ones come last."""
        delays = {self.given.delay}
        if self._settings.delay_recorded:
            richest = self._settings.changed({"scheduling.map": self._entries, "affine": True})
            found = (likely_delay(self._data, each) for each in (self._settings, richest))
            delays |= {delay.samples for delay in found if delay.samples >= 0}
        centres = [self.given, replace(self.given, map=self._entries, affine=True)]
        while fresh := [
            each
            for each in dict.fromkeys(
                n for c in centres for n in self._neighbours(c, sorted(delays))
            )
            if each not in self._tried
        ]:
            for candidate in fresh:
                progress(str(candidate))
                self._tried[candidate] = self._try(candidate)
            ranked = self._ranked()
            best = min(ranked, key=lambda trial: (bool(trial.rejected), trial.score), default=None)
            centres = [trial.candidate for trial in (*ranked[:1], *filter(None, [best]))]
        return self._ranked()

    def _neighbours(self, centre: Candidate, delays: Sequence[int]) -> Iterator[Candidate]:
        settings = self._settings
        yield centre
        if settings.scheme == "io":
            longest = settings.horizon // 2 if settings.terminal.kind == "equality" else LAGS[-1]
            yield from (replace(centre, lag=lag) for lag in LAGS if lag <= longest)
        yield replace(centre, affine=not centre.affine)
        yield from (replace(centre, delay=delay) for delay in delays)
        for toggled in self._entries:
            entries = tuple(e for e in self._entries if (e in centre.map) != (e == toggled))
            yield replace(centre, map=entries)

    def _allowed(self, entries: tuple[str, ...]) -> bool:
        """Keep the wiring: the map reads measured signals just if the node is sent any."""
        if not entries:
            return not self.given.map or not (self._data.p.size or self._data.map)
        return reads_measured(entries) == self._measured

    def _try(self, candidate: Candidate) -> Trial | None:
        if candidate.map != self.given.map and not self._allowed(candidate.map):
            return None
        try:
            settings = self._settings.changed(candidate.changes)
            samples = samples_for(self._data, settings)
            unknowns = row_count(samples, samples.lag)
            if candidate.lag > self.given.lag and unknowns > min(_MOST_UNKNOWNS, len(samples) / 3):
                return None
            # `auto` falls back on the recursive predictor, so that one's needs decide.
            needs = settings.changed({"predictor": settings.predictor.replace("auto", "recursive")})
            assessment = assess(self._data.for_map(candidate.map), needs)
            if not assessment.enough:
                raise DpcError(assessment.reason)
            if candidate.lag > self.given.lag and _cramped(settings) and not assessment.clean:
                return None
            errors = held_out_errors(self.folds, settings)
        except DpcError as error:
            self.refusal = str(error) if candidate == self.given else self.refusal
            return None
        return None if errors is None else Trial(candidate, unknowns, errors)

    def _ranked(self) -> list[Trial]:
        trials = [trial for trial in self._tried.values() if trial]
        if not trials:
            return []
        sharpest = min(trials, key=lambda trial: trial.errors.score(1)).errors
        # Between gaps, a long lag leaves few steps to judge it by.
        longest = max(len(trial.errors.by_step) for trial in trials)
        trials = [trial for trial in trials if 2 * len(trial.errors.by_step) > longest]
        steps = min(sharpest.telling_steps, *(len(trial.errors.by_step) for trial in trials))
        trials = [
            replace(trial, score=max(trial.errors.score(steps), Errors.EXACT)) for trial in trials
        ]
        best = min(trial.score for trial in trials)
        # The plant counts as stable if a serious candidate follows it in a free run.
        stable = any(
            trial.score <= _RIVAL * best and (trial.errors.free_run < trial.errors.spread).all()
            for trial in trials
        )
        if stable:
            trials = [
                replace(trial, rejected="diverges") if trial.errors.diverges else trial
                for trial in trials
            ]
        best = min(trial.score for trial in trials if not trial.rejected)
        # Fewer independent windows make the scores less certain.
        equal = best * (1 + max(0.01, 0.25 * math.sqrt(steps / len(self._data))))
        return sorted(
            trials,
            key=lambda t: (
                bool(t.rejected),
                max(t.score, equal),
                t.unknowns,
                t.candidate.delay != self.given.delay,
                t.score,
            ),
        )


def _cramped(settings: Settings) -> bool:
    """The terminal equality pins `lag` inputs. With few to spare, it amplifies the noise."""
    lags = 4 if settings.predictor == "regularized" else 3
    return settings.terminal.kind == "equality" and settings.horizon < lags * settings.lag
