"""Put terms in the order of their worth, by orthogonal forward selection on the one-step error.

A term enters at the last few lags at once. Its worth is the fall in Σ log(squared error) over the
outputs, which no unit changes. How many of the terms to keep is for the held-out error to say.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.scheduling.map import Terms
from lpvdpc_ros.dpc.sizes import MAX_MAGNITUDE
from lpvdpc_ros.tuning.equations.library import Term, library

_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
TERM_LAG = 3
_MOST_WINDOWS = 12_000
_BANDS = 16  # from the middle of the outputs' range to its edge
_MOST_VALUES = 10_000_000  # of all candidates at all lags
_NEGLIGIBLE = 1e-6  # of an output's spread: a one-step error that no term needs to lower
_LEAST_WORTH = 0.002  # 0.1 % of one output's RMS error
_RIVALS = 3  # The best candidates of so many forms get their numbers fitted.
_FURTHEST = 2.0  # steps that a number may move


@dataclass(frozen=True)
class _Fit:
    """A least-squares fit: an orthonormal basis of its regressors, and what it leaves over."""

    basis: Array
    residual: Array

    def adding(self, columns: Array) -> _Fit:
        """Return the fit with these regressors too, each of about unit length."""
        for _ in range(2):  # The second pass removes the rounding of the first.
            columns = columns - self.basis @ (self.basis.T @ columns)
        left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        new = left[:, sizes > 1e-9]
        return _Fit(np.hstack([self.basis, new]), self.residual - new @ (new.T @ self.residual))

    def worth(self, columns: Array, gram: Array) -> Array:
        """Return what each candidate would gain.

        `columns` is (candidates, lags, windows), and `gram` their products with each other,
        less the part that the basis explains. With b = columns · residual, the squared error
        falls by b' gram⁻¹ b.
        """
        b = (columns.reshape(-1, len(self.residual)) @ self.residual).reshape(*gram.shape[:2], -1)
        fall = np.sum(b * np.linalg.solve(gram + 1e-11 * np.eye(gram.shape[1]), b), axis=1)
        squares = np.sum(self.residual**2, axis=0)
        left = np.clip(squares - fall, 0.0, squares)
        return np.asarray(np.log((squares + _NEGLIGIBLE**2) / (left + _NEGLIGIBLE**2)).sum(axis=1))


class Selection:
    """Chooses terms for some data, on top of the linear equations of the data's own lag and map.

    That lag should be long. It stands in for the noise model: without it, terms would be chosen for
    undoing the noise. The terms enter at only `TERM_LAG` samples. At all of them, a term could win
    by describing the sensor's small distortions, which say nothing about the plant's motion.
    """

    def __init__(self, samples: TrainingData, extra: Sequence[str] = ()) -> None:
        self._signals, lag = samples.signals(), min(samples.lag, TERM_LAG)
        y, u, dy, measured = self._signals
        poses = () if samples.parks else samples.integrating
        added = measured if len(samples.disturbances) else None
        self._library = [*map(Term, extra), *library(u, y, dy, poses, added)]
        starts = samples.starts(samples.lag + 1)
        most = min(_MOST_WINDOWS, _MOST_VALUES // (lag * len(self._library)))
        starts = starts[_spread_out(y[starts + samples.lag], most)]
        window = starts + np.arange(samples.lag)[:, None]
        self._rows = window[-lag:]
        linear = np.hstack([samples.lifted(rows) for rows in window])
        targets = _standardised(y[starts + samples.lag].T).T
        self._linear = _Fit(np.empty((len(starts), 0)), targets).adding(linear / len(starts) ** 0.5)
        # Akaike's criterion. It lets some chance through, which the held-out samples then catch.
        chance = 2 * (lag * samples.n_y + math.log(len(self._library)))
        self._least_worth = max(_LEAST_WORTH, chance / len(starts))

    def ever_more(self) -> Iterator[list[Term]]:
        """Yield ever longer lists of terms, for as long as one more is worth it."""
        candidates, terms = np.stack([self._columns(term) for term in self._library]), list[Term]()
        for count in _COUNTS:
            if (more := self._extended(terms, count, candidates)) == terms:
                return
            terms = self._refitted(more)
            yield terms

    def plain(self, terms: Sequence[Term]) -> list[Term]:
        """Write the terms plainly. That comes last, since what is plain depends on the units."""
        kept = list(terms)
        for i, term in enumerate(kept):
            if term.plainer:
                kept[i] = self._plainest(term, self._with(kept[:i] + kept[i + 1 :]))
        return list({str(term): term for term in kept}.values())

    def gains(self, terms: Sequence[Term]) -> Array:
        """Return the share of each output's RMS error that each term removes, taken in order."""
        fit, errors = self._linear, [np.linalg.norm(self._linear.residual, axis=0)]
        for term in terms:
            fit = fit.adding(self._columns(term).T)
            errors.append(np.linalg.norm(fit.residual, axis=0))
        sizes = np.array(errors) + _NEGLIGIBLE**2
        return np.asarray(1 - sizes[1:] / sizes[:-1])

    def _extended(self, terms: Sequence[Term], count: int, columns: Array) -> list[Term]:
        """Add the best term to those before it, up to `count` and while that is worth it."""
        kept, fit = list(terms), self._with(terms)
        gram = _gram(columns) - _gram(_along(columns, fit.basis))
        while len(kept) < count:
            worth = fit.worth(columns, gram)
            rivals: dict[str, Term] = {}
            for i in np.argsort(-worth, kind="stable")[: 4 * _RIVALS]:
                if len(rivals) < _RIVALS and worth[i] >= 0.7 * worth.max():
                    rivals.setdefault(self._library[i].form, self._library[i])
            fitted = [self._fitted(term, fit) for term in rivals.values()]
            term, gain = max(fitted, key=lambda pair: pair[1])
            if gain < self._least_worth:
                break
            kept.append(term)
            known = fit.basis.shape[1]
            fit = fit.adding(self._columns(term).T)
            gram -= _gram(_along(columns, fit.basis[:, known:]))
        return kept

    def _refitted(self, terms: Sequence[Term]) -> list[Term]:
        """Fit each term's numbers again beside all the others, and drop those no longer needed."""
        kept = list(terms)
        for i in reversed(range(len(kept))):
            term, gain = self._fitted(kept.pop(i), self._with(kept))
            if gain >= self._least_worth:
                kept.insert(i, term)
        return kept

    def _with(self, terms: Sequence[Term]) -> _Fit:
        if not terms:
            return self._linear
        return self._linear.adding(np.vstack([self._columns(term) for term in terms]).T)

    def _fitted(self, term: Term, fit: _Fit) -> tuple[Term, float]:
        """Return the term with the numbers that gain most, and that gain."""
        count = term.freedom
        if not count:
            return term, self._worth(term, fit)
        options = {
            "initial_simplex": np.vstack([np.zeros(count), 0.4 * np.eye(count)]),
            "xatol": 0.01,
            "fatol": self._least_worth / 10,
            "maxfev": 30 * count,
        }
        best = minimize(
            lambda steps: -self._worth(term.moved(steps), fit),
            np.zeros(count),
            method="Nelder-Mead",
            bounds=[(-_FURTHEST, _FURTHEST)] * count,
            options=options,
        )
        return term.moved(best.x), -best.fun

    def _plainest(self, term: Term, fit: _Fit) -> Term:
        """Return the plainest form of the term that the data cannot tell from it."""
        enough = self._worth(term, fit) - self._least_worth / 2
        for plain in term.plainer:
            fitted, gain = self._fitted(plain, fit)
            if gain >= enough:
                return fitted
        return term

    def _worth(self, term: Term, fit: _Fit) -> float:
        columns = self._columns(term)[None]
        return float(fit.worth(columns, _gram(columns) - _gram(_along(columns, fit.basis)))[0])

    def _columns(self, term: Term) -> Array:
        """Return the term at each lag, (lags, windows). It is zero if it is not always finite."""
        y, u, _, measured = self._signals
        function = Terms([str(term)], u.shape[1], y.shape[1], measured.shape[1])
        values = function.unchecked(*self._signals)[:, 0]
        if not np.abs(values).max() <= MAX_MAGNITUDE:
            return np.zeros(self._rows.shape)
        return _standardised(values[self._rows])


def _spread_out(y: Array, most: int) -> Array:
    """Return up to `most` rows, with the crowded middle of the range thinned out first.

    A nonlinearity shows at the edges, where a recording seldom is.
    """
    if len(y) <= most:
        return np.arange(len(y))
    distance = np.linalg.norm((y - y.mean(axis=0)) / np.maximum(y.std(axis=0), 1e-300), axis=1)
    band = (_BANDS * distance / distance.max()).astype(int)
    counts = np.bincount(band)
    quotas = np.arange(1, counts.max() + 1)
    quota = quotas[np.minimum(counts, quotas[:, None]).sum(axis=1) <= most].max(initial=1)
    kept = np.cumsum(np.minimum(1.0, quota / counts[band])).astype(int)
    return np.flatnonzero(np.diff(kept, prepend=0))


def _standardised(rows: Array) -> Array:
    """Give each row zero mean and unit length."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300))


def _along(columns: Array, basis: Array) -> Array:
    """Return the columns' components along the basis, (candidates, lags, basis)."""
    return (columns.reshape(-1, len(basis)) @ basis).reshape(*columns.shape[:2], -1)


def _gram(columns: Array) -> Array:
    return np.asarray(columns @ columns.transpose(0, 2, 1))
