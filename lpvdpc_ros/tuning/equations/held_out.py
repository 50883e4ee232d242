"""The recursive predictor's error on held-out samples: step by step, and in a free run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.rank_condition import RankCondition
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.model.equations import Equations
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.equations.folds import Fold, samples_for

GOOD, USABLE = 0.1, 0.5  # The RMS error over the horizon, as a share of the output's spread.
FREE_RUN = 500  # steps from each start
_WINDOWS = 8000  # over all folds
_FEWEST_WINDOWS = 4
_DIVERGED = 5.0  # times the output's range in the data; larger errors are counted as this
_NO_EFFECT = 0.9  # Knowing the inputs must lower some step's error to this share.
_AMPLIFIED = 4.0  # An unstable plant is judged until it has amplified an error this much.


@dataclass(frozen=True)
class Errors:
    """RMS errors, in the outputs' units.

    Attributes:
        by_step: (steps, n_y). It has fewer steps than the horizon where the data are short.
        blind: the same, with the inputs ahead replaced by their mean.
        free_run: (n_y,), infinite where a run diverged.
        spread: the outputs' standard deviation, which is the error of predicting their mean.
        growth: by how much the fitted dynamics typically amplify an error per step.
    """

    by_step: Array
    blind: Array
    free_run: Array
    spread: Array
    growth: float

    def score(self, steps: int) -> float:
        """Return the error as a share of the spread, in the geometric mean over the first steps."""
        shares = np.sqrt(np.mean((self.by_step[:steps] / self.spread) ** 2, axis=1))
        return float(np.exp(np.log(shares).mean())) if shares.all() else 0.0

    def shares(self, by_step: Array | None = None) -> Array:
        """Return each output's RMS error over the telling steps, as a share of its spread."""
        steps = (self.by_step if by_step is None else by_step)[: self.telling_steps]
        return np.asarray(np.sqrt(np.mean(steps**2, axis=0)) / self.spread)

    @property
    def inputs_show(self) -> bool:
        """Whether knowing the inputs helps to predict any output at any step."""
        return bool((self.by_step < _NO_EFFECT * self.blind).any())

    @property
    def diverges(self) -> bool:
        return not np.isfinite(self.free_run).all()

    @property
    def telling_steps(self) -> int:
        """The steps that say something about the predictor, and not just about the noise."""
        if self.growth ** min(len(self.by_step), 50) <= _AMPLIFIED:
            return len(self.by_step)
        return min(len(self.by_step), max(2, int(math.log(_AMPLIFIED, self.growth))))


class Tally:
    """Sums squared errors per step and output."""

    def __init__(self, samples: TrainingData, steps: int) -> None:
        self._cap = _DIVERGED * np.maximum(np.ptp(samples.y, axis=0), 1e-30)
        self._squares = np.zeros((steps, samples.n_y))
        self._counts = np.zeros(steps)
        self.diverged = np.zeros(samples.n_y, dtype=bool)

    def add(self, predicted: Array, measured: Array, held_out: Array) -> None:
        error = np.fmin(np.abs(predicted - measured), self._cap) * held_out[:, :, None]
        self.diverged |= (error >= self._cap).any(axis=(0, 1))
        self._squares[: error.shape[1]] += np.sum(error**2, axis=0)
        self._counts[: error.shape[1]] += held_out.sum(axis=0)

    def by_step(self) -> Array:
        seen = self._counts >= _FEWEST_WINDOWS
        return np.sqrt(self._squares[seen] / self._counts[seen, None])

    def overall(self) -> Array:
        error = np.sqrt(self._squares.sum(axis=0) / self._counts.sum())
        return np.where(self.diverged, math.inf, error)


def held_out_errors(
    folds: Sequence[Fold], settings: Settings, free_run: int = FREE_RUN
) -> Errors | None:
    """Fit on each fold and predict its held-out rows. None if the data are too few for that.

    A map follows the predicted outputs. Measured scheduling signals are taken as known.
    """
    if not folds:
        return None
    samples = samples_for(folds[0].tested, settings)
    steps, blind = Tally(samples, settings.horizon), Tally(samples, settings.horizon)
    free, modes = Tally(samples, free_run), []
    for fold in folds:
        rows, held_out = fold.windows(
            samples, settings.horizon, math.ceil(len(fold.rows) * len(folds) / _WINDOWS)
        )
        model = fitted(fold, settings)
        if not len(rows) or model.spare < 2:
            continue
        measured = samples.y[rows[:, samples.lag :]]
        steps.add(roll_out(model, samples, rows), measured, held_out)
        blind.add(roll_out(model, samples, rows, blind=True), measured, held_out)
        modes.append(model.modes(samples, rows[:: len(rows) // 8 + 1, : samples.lag]))
        length = min(free_run, max(part.stop - part.start for part in samples.segments))
        rows, held_out = fold.windows(samples, min(length, len(fold.rows)), free_run)
        run = roll_out(model, samples, rows)
        free.add(run, samples.y[rows[:, samples.lag :]], held_out)
    if 2 * len(modes) <= len(folds) or not len(steps.by_step()):
        return None
    spread = samples.spread[samples.outputs]
    growth = float(np.median(np.abs(np.concatenate(modes)).max(axis=1)))
    errors = steps.by_step(), blind.by_step(), free.overall()
    return Errors(*errors, spread, growth)


def fitted(fold: Fold, settings: Settings) -> Equations:
    """Return the equations that a controller would learn without the held-out rows."""
    model = RankCondition(samples_for(fold.fitted, settings)).model
    return replace(model, noise=model.noise.fading_by(settings.noise.pole))


def roll_out(model: Equations, samples: TrainingData, rows: Array, blind: bool = False) -> Array:
    """Predict each row of `rows` after its first `lag`. If `blind`, without its inputs."""
    past, ahead = rows[:, : samples.lag], rows[:, samples.lag :]
    u = samples.u[rows]
    if blind:
        u[:, samples.lag - 1 :] = samples.u.mean(axis=0)
    p = samples.p[rows if samples.map is None else past]
    order, misses = model.noise.order, np.zeros((*ahead.shape, samples.n_y))
    if order:
        innovations = np.zeros(samples.y.shape)
        known, innovations_there = model.innovations(samples)
        innovations[known] = innovations_there
        last = np.maximum(ahead[:, :1] + np.arange(-order, 0), 0)
        misses[:, :order] = model.noise.expected(innovations[last])[:, : ahead.shape[1]]
    y, phi = samples.y[past], samples.phi[past]
    return model.roll_out(u, y, p, samples.measured[ahead], misses, phi)
