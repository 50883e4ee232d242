"""Search for the equations that predict best: the lag, the delay, the map's entries, the terms."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.scheduling.map import reads_measured
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_CHANNELS
from lpvdpc_ros.tuning.equations.delay import likely_delay
from lpvdpc_ros.tuning.equations.folds import half_folds, samples_for, thinned
from lpvdpc_ros.tuning.equations.held_out import Errors, held_out_errors
from lpvdpc_ros.tuning.equations.selection import Selection
from lpvdpc_ros.tuning.equations.trials import Candidate, Trial, Trials, most_exact

LAGS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
_COUNTS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # of terms
_TERMS_PER_OUTPUT = 12
_SMALL_RIDGE = 0.003
_SELECTION_LAG = 3
_SELECTION_SAMPLES = 30_000


class Search:
    """The settings named in `fixed` stay as they are. `entries` may join the map, or be terms.

    Attributes:
        given: the candidate that the search starts from.
        delays: the likely ones, rising. -1 means that the inputs seem to be recorded too late.
        gains: for each term found, the share of each output's one-step error that it removed.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        settings: Settings,
        fixed: Collection[str],
        entries: Sequence[str],
        progress: Callable[[str], None],
    ) -> None:
        self.trials = Trials(dictionary, settings, progress)
        self._settings, self._fixed, self._progress = settings, fixed, progress
        self._offered, self._plenty = tuple(entries), thinned(dictionary, _SELECTION_SAMPLES)
        # With the constant, the result is the same wherever a channel has its zero.
        affine = settings.affine or "affine" not in fixed
        self.given = replace(Candidate.of(settings, dictionary), affine=affine)
        given = self.given.map
        self._lags = (self.given.lag,) if "lag" in fixed or settings.scheme == "ss" else LAGS
        self._measured = bool(dictionary.p.size) and (not given or reads_measured(given))
        own = [f"p{i}" for i in range(dictionary.p.shape[1]) if entries and not given]
        pool = {"".join(text.split()): text for text in (*own, *dictionary.map, *entries, *given)}
        self._entries = tuple(dict.fromkeys([*given, *pool.values()]))
        if len(self._entries) > MAX_CHANNELS:
            raise DpcError(f"There are {len(pool)} candidate entries. The limit is {MAX_CHANNELS}.")
        samples_for(dictionary, settings.changed({"scheduling.map": self._entries}))
        self.delays = self._likely_delays()
        self.gains: dict[tuple[str, ...], Array] = {}

    def run(self) -> list[Trial]:
        """Return the serious candidates' trials, in the order of preference."""
        candidates = self._without_new_terms(self.given)
        if not self.trials.ranked(candidates):  # With the constant, an entry may repeat a signal.
            candidates = self._without_new_terms(replace(self.given, affine=self._settings.affine))
        if not (ranked := self.trials.ranked(candidates)):
            return []
        best = ranked[0].candidate
        if ranked[0].score > Errors.EXACT and best.affine and "scheduling.terms" not in self._fixed:
            for base in dict.fromkeys([best, replace(best, map=self.given.map)]):
                with_terms = self._with_terms(base)
                if self._holds_up(self.trials.ranked(with_terms), best):
                    candidates += with_terms
        ranked = self.trials.ranked(candidates)
        best = ranked[0].candidate
        if ranked[0].score <= Errors.EXACT and not best.terms and "affine" not in self._fixed:
            candidates.append(replace(best, affine=False))  # Exact data can show that it is 0.
        return self.trials.ranked(candidates)

    def _without_new_terms(self, start: Candidate) -> list[Candidate]:
        """Try the neighbours of the best and of the preferred candidate, until none is new."""
        starts = [start, replace(start, map=self._entries)]
        centres = [each for each in starts if self._allowed(each.map)]
        candidates: list[Candidate] = []
        while fresh := [
            each for c in centres for each in self._neighbours(c) if each not in candidates
        ]:
            candidates += fresh
            if ranked := self.trials.ranked(candidates):
                centres = [ranked[0].candidate, most_exact(ranked).candidate]
        return candidates

    def _likely_delays(self) -> list[int]:
        delays = {self.given.delay}
        if self._settings.delay_recorded and "delay" not in self._fixed:
            for entries in dict.fromkeys([self.given.map, self._entries]):
                changes = {"scheduling.map": entries, "affine": self.given.affine}
                delays.add(likely_delay(self.trials.data, self._settings.changed(changes)).samples)
        return sorted(delays)

    def _neighbours(self, centre: Candidate) -> Iterator[Candidate]:
        yield centre
        yield from (replace(centre, lag=lag) for lag in self._lags)
        yield from (replace(centre, delay=delay) for delay in self.delays if delay >= 0)
        for toggled in self._entries:
            entries = tuple(e for e in self._entries if (e in centre.map) != (e == toggled))
            if self._allowed(entries):
                yield replace(centre, map=entries)

    def _allowed(self, entries: tuple[str, ...]) -> bool:
        """Keep a stated map, and the wiring: the map reads measured signals just if any come."""
        data = self.trials.data
        if entries == self.given.map:
            return True
        if "scheduling.map" in self._fixed and not set(entries) >= set(self.given.map):
            return False
        if not entries:
            return not (data.p.size or data.map)
        return reads_measured(entries) == self._measured

    def _with_terms(self, base: Candidate) -> list[Candidate]:
        """Put the terms in order, choose how many to keep, and return those at several lags."""
        lag = linear_lag = base.lag
        if len(self._lags) > 1:
            lag = min(max(base.lag, 2), _SELECTION_LAG)
            linear_lag = max(base.lag, lag + 1)
        linear = self._settings.changed(replace(base, lag=linear_lag).changes)
        samples = samples_for(self._plenty, linear)
        selection = Selection(samples, lag, self._offered)
        ordered = selection.in_order(
            min(_COUNTS[-1], _TERMS_PER_OUTPUT * samples.n_y), self._progress
        )
        prefixes = [(*base.terms, *map(str, ordered[:count])) for count in _COUNTS]

        def counts_at(lag: int) -> list[Trial]:
            return self.trials.ranked(replace(base, lag=lag, terms=each) for each in prefixes)

        if not ordered or not (ranked := counts_at(lag)):
            return []
        ranked = self.trials.ranked(self._at_longer_lags(most_exact(ranked).candidate))
        chosen = counts_at(ranked[0].candidate.lag)[0].candidate
        polished = selection.polished(ordered[: len(chosen.terms) - len(base.terms)])
        chosen = replace(chosen, terms=(*base.terms, *map(str, polished)))
        self.gains[chosen.terms] = selection.gains(polished)
        return self._at_longer_lags(chosen)

    def _holds_up(self, ranked: list[Trial], plain: Candidate) -> bool:
        """Tell whether terms still help when half of the data must predict the other half.

        On a short recording they can fit its accidents, and yet pass with three quarters.
        """
        if not ranked:
            return False
        folds = half_folds(self.trials.data)
        steadied = self._settings.changed({"regularization.ridge": _SMALL_RIDGE})
        with_terms, without = (
            held_out_errors(folds, steadied.changed(each.changes), quick=True)
            for each in (ranked[0].candidate, plain)
        )
        if with_terms is None or without is None:
            return True
        return with_terms.score(without.telling_steps) < without.score(without.telling_steps)

    def _at_longer_lags(self, centre: Candidate) -> list[Candidate]:
        """Return the candidate at each lag, until two in a row have done no better."""
        candidates = []
        for lag in self._lags:
            candidates.append(replace(centre, lag=lag))
            ranked = self.trials.ranked(candidates)
            if ranked and lag > centre.lag and most_exact(ranked).candidate in candidates[:-2]:
                break
        return candidates
