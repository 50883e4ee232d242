"""Search for the equations: lag, delay and scheduling, then integrating outputs, terms, ridge."""

from __future__ import annotations

import bisect
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.scheduling.map import reads_measured
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_CHANNELS, MAX_DELAY
from lpvdpc_ros.tuning.equations.delay import likely_delay
from lpvdpc_ros.tuning.equations.direct import choose_regularization
from lpvdpc_ros.tuning.equations.folds import cross_folds, samples_for, thinned
from lpvdpc_ros.tuning.equations.held_out import USABLE
from lpvdpc_ros.tuning.equations.library import Term
from lpvdpc_ros.tuning.equations.selection import TERM_LAG, Selection
from lpvdpc_ros.tuning.equations.trials import EXACT, Form, Trial, Trials

LAGS = (1, 2, 3, 4, 5, 6, 8)
_RIDGES = (0.0001, 0.0003, 0.001, 0.003, 0.01)
_AS_GOOD = 1.01  # Errors within this factor are the same, as far as a recording can tell.
_CLEARLY = 1.3
_GOOD_ENOUGH = 0.03  # of the spread, in a free run. Terms could then only add risk.
_LONG_FIT = 48  # unknowns of the linear equations that terms are chosen beside
_ANY_LAG = {"scheme": "io", "terminal.kind": "none", "horizon": 2}
_MOST_SAMPLES = 16_000  # for one output


class Search:
    """The settings named in `fixed` stay as they are. `entries` may join the map, or be terms.

    Attributes:
        given: the form that the search starts from.
        likely_delay: by a linear fit. It may be more than can be set.
        best: the preferred equations, or None if the data allow none. `trials` then says why.
        gains: for each of their terms, the share of each output's error that it removed.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        base: Settings,
        fixed: Collection[str],
        entries: Sequence[str] = (),
        progress: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.fixed = {*fixed, *_ruled_out(base)}
        if "scheduling.method" not in self.fixed:  # The plant's modes show only in the slopes.
            base = base.changed({"scheduling.method": "linearized"})
        self.base, self._offered, self._progress = base, tuple(entries), progress
        data = thinned(dictionary, _MOST_SAMPLES // min(dictionary.y.shape[1], 2))
        # With the constant, the result is the same wherever a channel has its zero.
        given = replace(Form.of(base, data), affine=base.affine or "affine" not in fixed)
        self.given, self._entries = given, _entries(data, given.map, entries)
        samples_for(data, base.changed({"scheduling.map": self._entries}))
        self._n_measured = samples_for(data, base).measured.shape[1]
        if not self._n_measured:
            self.fixed.add("scheduling.measured")
        self.likely_delay = likely_delay(data, self._n_measured > 0) if base.delay_recorded else 0
        self._delay = given.delay if "delay" in self.fixed else min(self.likely_delay, MAX_DELAY)
        longest = max(part.stop - part.start for part in data.segments())
        reach = max(given.lag + 1, min(LAGS[-1], longest // 8) + 1) + max(given.delay, self._delay)
        self.trials = Trials(data, base, reach, progress)
        self.gains: dict[str, Array] = {}
        self.best = self._run()

    def options(self) -> Iterator[dict[str, Any]]:
        """Yield the settings of the preferred equations, and then of simpler ones."""
        assert self.best
        first, others = self.best.form, [trial.form for trial in self.trials.ranked()]
        shorter = [each for each in others if min(2, first.lag - 1) <= each.lag < first.lag]
        plainer = [each for each in others if not each.terms and first.terms != self.given.terms]
        # With exact sensors a noise model learns the equations' misfit, and amplifies any other.
        white = replace(first, order=self.given.order)
        for form in dict.fromkeys([first, *shorter[:1], white, *plainer[:1]]):
            yield self.changes(self.finished_like_the_best(form))

    def finished_like_the_best(self, form: Form) -> Form:
        """Give a form the ridge of the best, and its integrating outputs."""
        assert self.best
        return replace(form, ridge=self.best.form.ridge, integrating=self.best.form.integrating)

    def changes(self, form: Form) -> dict[str, Any]:
        """Return the dotted settings of a predictor with these equations."""
        base = self.base
        changes = {"predictor": base.predictor, **form.changes}
        if form.delay:
            changes["reference_on_time"] = True
        if form.terms or form.map:
            changes["scheduling.method"] = "linearized"
        if base.predictor == "regularized":
            folds, settings = cross_folds(self.trials.data), base.changed(form.changes)
            changes |= choose_regularization(folds, settings, self._progress) or {}
        changes = {name: value for name, value in changes.items() if name not in self.fixed}
        return changes | (self._scheduling_set(form) if form.map != self.given.map else {})

    def _run(self) -> Trial | None:
        best = self._without_new_terms(self.given)
        # With the constant, an entry of the map may repeat a signal.
        best = best or self._without_new_terms(replace(self.given, affine=self.base.affine))
        if best is None:
            return None
        if best.error > EXACT:
            best = self._with_integrating(best)
        in_need = best.error > EXACT and best.free_runs.max() > _GOOD_ENOUGH
        if in_need and best.form.affine and "scheduling.terms" not in self.fixed:
            plain, starts = best, dict.fromkeys([best.form, replace(best.form, map=self.given.map)])
            for start in starts:
                found = self._with_terms(start)
                # Terms that fit the accidents of a short recording show it in a long run, unless
                # every such run goes astray.
                if (
                    found
                    and found.cost * found.chance(best) < best.cost
                    and (found.free_run < _CLEARLY * plain.free_run or plain.free_run > USABLE)
                ):
                    best = self._on_all_samples(start, found)
            if best is not plain and best.form.integrating != self.given.integrating:
                # A level may act only beside the terms, as that of a joint under gravity does.
                free = self.trials(replace(best.form, integrating=self.given.integrating))
                if free and (best.error > _AS_GOOD * free.error or _drifts(best, free)):
                    best = self._with_integrating(free)
        best = self._with_few_products(best)
        if best.error > EXACT:
            return self.with_ridge(best)
        if best.form.terms or best.form.adds or "affine" in self.fixed:
            return best
        return self._if_as_good(replace(best.form, affine=False), best) or best

    def _without_new_terms(self, start: Form) -> Trial | None:
        """Descend once for each way in which the measured signals may act."""
        free = "scheduling.measured" not in self.fixed
        maps, delays, found = (start.map, self._entries), (start.delay, self._delay), []
        for adds in (False, True) if free else (start.adds,):
            forms = (replace(start, adds=adds, map=m, delay=d) for m in maps for d in delays)
            found.append(self._descend(filter(self._allowed, forms)))
        return min(filter(None, found), key=lambda trial: trial.cost, default=None)

    def _descend(self, starts: Iterable[Form]) -> Trial | None:
        """Move to the best neighbour, until there is no better one."""

        def cost(trial: Trial) -> float:
            return trial.cost * (_AS_GOOD if trial.form.delay != self.given.delay else 1)

        best, forms = None, [self._at(form, form.lag) for form in starts]
        while (found := min(self.trials.ranked(forms), key=cost, default=None)) is not best:
            assert found
            best, forms = found, [self._at(found.form, found.form.lag), *self._around(found.form)]
        return best

    def _at(self, form: Form, lag: int) -> Form:
        """The sensors' noise on a window of `lag` samples takes as many past errors to undo."""
        return replace(
            form, lag=lag, order=self.given.order if "noise.order" in self.fixed else lag
        )

    def _around(self, form: Form) -> Iterator[Form]:
        at = bisect.bisect_left(LAGS, form.lag)
        lags = (form.lag,) if "lag" in self.fixed else LAGS[max(at - 1, 0) : at + 3]
        yield from (self._at(form, lag) for lag in lags)
        if "delay" not in self.fixed:
            for delay in range(max(form.delay - 2, 0), min(form.delay + 1, self._delay) + 1):
                # A weak first effect of the inputs hides in the noise, and looks like more delay.
                for lag in {form.lag, form.lag + form.delay - delay} & {*lags}:
                    yield self._at(replace(form, delay=delay), lag)
        for toggled in self._entries:
            entries = tuple(e for e in self._entries if (e in form.map) != (e == toggled))
            if self._allowed(other := replace(form, map=entries)):
                yield self._at(other, form.lag)

    def _allowed(self, form: Form) -> bool:
        """Keep a stated map, and the wiring: the equations read measured signals if any come."""
        data, given, entries = self.trials.data, self.given.map, form.map
        if (entries, form.adds) == (given, self.given.adds):
            return True
        if "scheduling.map" in self.fixed and not set(entries) >= set(given):
            return False
        if form.adds and self._n_measured:
            return bool(entries or not data.map)
        if not entries:
            return not (data.map or (data.p.size and given))
        return reads_measured(entries) == bool(self._n_measured)

    def _with_few_products(self, best: Trial) -> Trial:
        """Where only some measured signals multiply, let all add, with terms for those products."""
        form = best.form
        if form.adds or form.map or self._n_measured < 2:
            return best
        if self.fixed & {"scheduling.measured", "scheduling.terms"}:
            return best
        start = replace(form, adds=True, affine=True)
        found = self._with_terms(start)
        if (
            not found
            or found.cost >= best.cost
            or found.free_run > _CLEARLY * best.free_run + EXACT
        ):
            return best
        read = set(re.findall(r"\bp\d+\b", " ".join(found.form.terms)))
        return self._on_all_samples(start, found) if len(read) < self._n_measured else best

    def _with_terms(self, start: Form) -> Trial | None:
        """Add terms until two more counts of them have done no better on the held-out samples."""
        # Linear equations make up for missing terms by a long lag, so these have a short one.
        lags = [start.lag] if "lag" in self.fixed else [2, min(max(start.lag, 2), TERM_LAG)]
        best, in_vain = None, 0
        for terms in self._selection(self.trials.fitted, start).ever_more():
            form = replace(start, terms=(*start.terms, *map(str, terms)))
            if not (trials := self.trials.ranked(self._at(form, lag) for lag in lags)):
                break
            trial, in_vain = min(trials, key=lambda trial: trial.long_cost), in_vain + 1
            lags = [trial.form.lag]
            if trial.model.flutters():  # That is the fault of the lag, and not of the terms.
                trial = self._descend([trial.form]) or trial
            if best is None or trial.long_cost * trial.chance(best) < best.long_cost:
                best, in_vain = trial, 0
            if in_vain == 2 or best.error <= EXACT:
                break
        if best is None:
            return None
        form = (self._descend([best.form]) or best).form
        tried = (trial for trial in self.trials.ranked() if trial.form.terms == form.terms)
        longer = (trial for trial in tried if trial.form.lag >= form.lag)
        return min(longer, key=lambda trial: trial.long_cost)

    def _on_all_samples(self, start: Form, scored: Trial) -> Trial:
        """The count of terms is settled, so choose as many again, with no sample held out."""
        selection = self._selection(self.trials.data, start)
        count, terms = len(scored.form.terms) - len(start.terms), list[Term]()
        for terms in selection.ever_more():
            if len(terms) >= count:
                break
        plain = map(str, selection.plain(terms))
        trial = self._if_as_good(replace(scored.form, terms=(*start.terms, *plain)), scored)
        best = trial if trial and trial.long_cost < _CLEARLY * scored.long_cost else scored
        found = best.form.terms[len(start.terms) :]
        self.gains |= zip(found, selection.gains([*map(Term, found)]))
        return best

    def _selection(self, data: Dictionary, start: Form) -> Selection:
        channels = (data.u.shape[1] + data.y.shape[1]) * (1 + len(start.map))
        channels += self._n_measured * start.adds
        lag = max(2, min(LAGS[-1], _LONG_FIT // channels, len(data) // len(data.starts) // 8))
        linear = self.base.changed(replace(start, lag=lag).changes | _ANY_LAG)
        return Selection(samples_for(data, linear), self._offered)

    def _with_integrating(self, best: Trial) -> Trial:
        """Take out the levels that the data cannot show to act, so that any level will do."""
        if "integrating" in self.fixed or best.model.stack.samples.n_p:
            return best
        samples, noise, found = best.model.stack.samples, best.model.noise, best
        levels = best.model.coefficients[:, 0, samples.outputs].sum(axis=0) - np.eye(samples.n_y)
        # A level that is worth more than an innovation plainly acts. Through C, that also shows
        # where a root near 1 only cancels against one of the noise.
        effects = np.linalg.solve(np.eye(samples.n_y) + noise.coefficients.sum(axis=0), levels.T)
        sizes = np.abs(effects.T * samples.spread[samples.outputs, None]) / noise.deviation
        for i in np.flatnonzero(sizes.max(axis=1) < 1).tolist():
            form = replace(found.form, integrating=(*found.form.integrating, i))
            found = self._if_as_good(form, best) or found
        return best if _drifts(found, best) else found

    def with_ridge(self, best: Trial) -> Trial:
        """Take the largest ridge that the data cannot tell from none, or else the smallest.

        Smooth inputs leave the effect of quick changes open, and a controller would use it.
        """
        if "regularization.ridge" in self.fixed:
            return best
        forms = [replace(best.form, ridge=ridge) for ridge in _RIDGES]
        # The coefficients' own uncertainty adds about this much to the error on new samples.
        uncertain = 1 + len(best.model.regression) / best.model.stack.windows
        allowed = best.error * max(uncertain, _AS_GOOD)

        def too_large(form: Form) -> bool:
            trial = self.trials(form)
            return not trial or trial.error > allowed

        return self.trials(forms[bisect.bisect(forms, False, lo=1, key=too_large) - 1]) or best

    def _if_as_good(self, form: Form, best: Trial) -> Trial | None:
        trial = self.trials(form)
        return trial if trial and trial.error <= _AS_GOOD * best.error else None

    def _scheduling_set(self, chosen: Form) -> dict[str, Any]:
        """Return a map that has gained or lost entries, with a stated set made to fit it."""
        scheduling, given = self.base.scheduling, self.given
        changes: dict[str, Any] = {"scheduling.map": chosen.map}
        p = samples_for(self.trials.data, self.base.changed(changes)).p
        for name, in_data in (("min", p.min(axis=0)), ("max", p.max(axis=0))):
            if stated := getattr(scheduling, name):
                kept = dict(zip(given.map, np.resize(stated, len(given.map))))
                ends = (float(kept.get(entry, end)) for entry, end in zip(chosen.map, in_data))
                changes[f"scheduling.{name}"] = tuple(ends)
        if scheduling.vertices:
            changes["scheduling.vertices"] = ()
        return changes


def _entries(data: Dictionary, given: tuple[str, ...], offered: Sequence[str]) -> tuple[str, ...]:
    """Return all that may be in the map."""
    own = [f"p{i}" for i in range(data.p.shape[1]) if offered and not given]
    pool = {"".join(text.split()): text for text in (*own, *data.map, *offered, *given)}
    entries = tuple(dict.fromkeys([*given, *pool.values()]))
    if len(entries) > MAX_CHANNELS:
        raise DpcError(f"There are {len(pool)} candidate entries. The limit is {MAX_CHANNELS}.")
    return entries


def _drifts(integrating: Trial, free: Trial) -> bool:
    """Under much noise, a level that acts shows only over many steps.

    But no linear equations run free with a machine that cannot park.
    """
    parks = integrating.model.stack.samples.parks
    return parks and integrating.free_run > _CLEARLY * free.free_run


def _ruled_out(base: Settings) -> Iterator[str]:
    """Yield the settings that must stay as they are, because the others leave no choice."""
    recursive = base.predictor in ("auto", "recursive")
    one_step = recursive and base.block == 1
    if not recursive:
        yield "regularization.ridge"
    if not one_step:
        yield "integrating"
    scheduling = base.scheduling
    if not one_step or scheduling.min or scheduling.max or scheduling.vertices:
        yield "scheduling.measured"
    if not one_step or base.online.kind != "none":
        yield "noise.order"
    if not one_step or base.terminal.kind not in ("none", "equality"):
        yield from ("scheduling.terms", "scheduling.method")
    if base.scheme == "ss":
        yield "lag"
    if not base.delay_recorded:
        yield "delay"
