"""Are the data long and rich enough? The paper's rank condition and minimum length."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import svdvals

from ..arrays import Array
from ..model.equations import RANK_TOLERANCE, Equations
from ..model.noise_fit import with_noise
from ..scheduling.map import Formulas
from ..settings import Settings
from ..sizes import MAX_STACK_ROWS
from .dictionary import Dictionary
from .hankel_stack import HankelStack, free_per_sample, row_count
from .training import TrainingData

_CLEAN = 1e-10  # the largest one-step residual that counts as rounding
_AUTO_WORK = 5e10  # samples × rows², some seconds: past it, auto spares the start-up
_ADVICE = "Excite every input with a richer signal, over the range where the plant will work."


@dataclass(frozen=True)
class Assessment:
    """What the data offer and what a predictor needs. `reason` says why they are not enough."""

    samples: int
    minimum_samples: int
    rank: int
    required_rank: int
    order: int
    clean: bool
    residual: float
    reason: str = ""

    @property
    def enough(self) -> bool:
        return not self.reason


class RankCondition:
    """Judges one dictionary for the one-step predictor, and for those of any depth.

    Attributes:
        plain: the one-step equations by least squares.
    """

    def __init__(self, samples: TrainingData) -> None:
        self.samples = samples
        self.plain = Equations.fit(samples)
        self.clean = self.plain.residual < _CLEAN and self.plain.spare >= 3
        self._stacks: dict[int, HankelStack] = {}

    @cached_property
    def model(self) -> Equations:
        """The one-step equations with the settings' noise model, which takes a while to fit."""
        return with_noise(self.plain, self.samples.noise_order)

    def stack(self, steps: int) -> HankelStack:
        """Return the stack of depth lag + steps."""
        if steps not in self._stacks:
            self._stacks[steps] = HankelStack(self.samples, self.samples.lag + steps)
        return self._stacks[steps]

    @cached_property
    def order(self) -> int:
        """The plant's number of states, from the gap in the singular values of clean data."""
        stack, most = self.plain.stack, self.samples.lag * self.samples.n_y
        if not self.clean or self._ranks != self._full_ranks:
            return most
        values = svdvals(stack.factor[:, : -self.samples.n_y])
        floor = max(self.plain.residual, 1e-15) * values[0]
        tail = np.maximum(np.append(values[-most - 1 :], floor), floor)
        # The drop into rounding is the last large one. A weak mode can make a larger one before.
        return int(np.flatnonzero(np.append(True, tail[1:] > 1e3 * floor))[-1])

    def for_one_step(self) -> Assessment:
        """Judge the data for the recursive predictor."""
        samples, stack = self.samples, self.plain.stack
        unknowns = len(stack.index) - samples.n_y
        missing = unknowns - stack.windows
        minimum = self._minimum(unknowns, stack.depth)
        needed = self._full_ranks if self._ranks == self._full_ranks else self._attainable_ranks
        lack = max(0, *(want - have for want, have in zip(needed, self._ranks, strict=True)))
        reason = self._constant_channel()
        if missing > 0:
            reason = (
                f"{self._length()} The recursive predictor with lag {samples.lag} needs "
                f"{minimum}. Record more, or lower the lag."
            )
        elif lack and not reason:
            reason = (
                f"The data are not exciting enough: their rank is {lack} short of what lag "
                f"{samples.lag} needs. An input, a scheduling signal or a term repeats itself, or "
                f"follows from the other signals. {_ADVICE}"
            )
        rank = stack.rank(np.arange(unknowns), RANK_TOLERANCE)
        return self._assessment(minimum, rank, rank + lack, reason)

    def for_steps(self, steps: int) -> Assessment:
        """Judge the data by the paper's rank condition, for `steps` predicted at once."""
        samples, stack = self.samples, self.stack(steps)
        required = self._required_rank(steps)
        minimum = self._minimum(required, stack.depth)
        tolerance = max(1e-13, 10 * self.plain.residual * self.clean)
        free = ~stack.is_output
        # Noise fills the outputs' rows, and must not make up for rows that the inputs lack.
        rank = min(
            int(np.sum(stack.singular_values > tolerance)),
            stack.rank(free, 1e-14) + required - int(free.sum()),
        )
        reason = self._constant_channel()
        if stack.windows < required:
            reason = (
                f"{self._length()} Horizon {steps} with lag {samples.lag} needs {minimum}. "
                f"Record more, shorten the horizon, or use predictor: recursive."
            )
        elif rank < required and not reason:
            reason = (
                f"The data are not exciting enough: the Hankel matrices have rank {rank}, and "
                f"horizon {steps} with lag {samples.lag} needs {required}. {_ADVICE} "
                f"Or use predictor: recursive, which needs less."
            )
        return self._assessment(minimum, rank, required, reason)

    def kernel_error(self, steps: int) -> float:
        """Estimate the relative error of the equations of `steps` at once."""
        weakest = self.stack(steps).singular_values[self._required_rank(steps) - 1]
        return float(max(self.plain.residual, 2e-16) / max(weakest, 1e-300))

    def against_hankel(self, settings: Settings) -> str:
        """Say why `auto` does not even try the Hankel predictor, or return nothing."""
        rows = row_count(self.samples, self.samples.lag + settings.horizon)
        if name := settings.needs_one_step():
            return f"{name} needs it"
        if settings.block > 1 or self.samples.ridge:
            return "block and regularization.ridge need it"
        if self.plain.spare < 3:
            return "the data are too few to tell whether they are clean"
        if not self.clean:
            return f"the data are not exact (one-step residual {self.plain.residual:.1e})"
        if rows > MAX_STACK_ROWS or rows**2 * max(len(self.samples), 10 * rows) > _AUTO_WORK:
            return f"Hankel matrices of {rows} rows would only slow the start-up"
        if self._ranks != self._full_ranks and self._attainable_ranks != self._full_ranks:
            return "the map repeats a signal, so that no data can meet the rank condition"
        return ""

    def warnings(self) -> list[str]:
        """Say what is suspect about data that pass the rank tests."""
        samples, found = self.samples, []
        unexplained = (self.model.noise.deviation / samples.spread[samples.outputs]).max()
        if unexplained > 0.5:
            found.append(
                f"Warning: the one-step error is {unexplained:.0%} of an output's spread, so the "
                f"data say little about the plant. Run `lpvdpc check`."
            )
        if samples.noise_order > self.model.noise.order:
            found.append(
                f"noise.order {samples.noise_order} predicts these data no better than least "
                f"squares does, so that is used."
            )
        stack = self.plain.stack
        inputs = (stack.channel < samples.n_u) & (stack.entry == 0)
        if not (self.clean or samples.ridge) and stack.rank(inputs, 1e-3) < inputs.sum():
            found.append(
                f"Warning: the inputs are too smooth for lag {samples.lag}, so the fit may give "
                f"them a large false effect. Set regularization.ridge to 0.01, or run tune."
            )
        on_inputs = self.plain.regression[stack.channel < samples.n_u]
        if np.abs(on_inputs).max() < 1e-11:
            found.append(
                "Warning: the inputs' effect is lost in the rounding of the outputs. "
                "Record an unstable plant under feedback, or in short runs."
            )
        if samples.map is not None and not samples.measured.size:
            some = slice(samples.skipped, 2000)
            signals = (samples.y, samples.u, samples.increments())
            mapped = samples.map.unchecked(*(each[some] for each in signals))
            if not (
                np.abs(mapped - samples.p[some]).mean(axis=0) < 0.2 * samples.p.std(axis=0)
            ).all():
                found.append(
                    "Warning: the dictionary's p is not what scheduling.map gives on its samples. "
                    "Unless that is meant, leave p out of the dictionary."
                )
        return found

    def _required_rank(self, steps: int) -> int:
        depth = self.samples.lag + steps
        return depth * free_per_sample(self.samples) + self.samples.affine + self.order

    def _minimum(self, windows: int, depth: int) -> int:
        """Return the length that gives this many windows, if the last recording went on."""
        have = len(self.samples.starts(depth))
        if have:
            return len(self.samples) + windows - have
        return windows + depth - 1 + self.samples.skipped

    def _length(self) -> str:
        gaps = " Gaps cut them short." if len(self.samples.segments) > 1 else ""
        return f"The dictionary has {len(self.samples)} samples.{gaps}"

    def _assessment(self, minimum: int, rank: int, required: int, reason: str) -> Assessment:
        facts = (self.order, self.clean, self.plain.residual)
        return Assessment(len(self.samples), minimum, rank, required, *facts, reason)

    def _constant_channel(self) -> str:
        samples = self.samples
        added = samples.phi[:, samples.disturbances]
        p_names = [f"p{i}" for i in range(max(added.shape[1], samples.n_p))]
        signals = samples.u, samples.y, added, samples.p
        for names, signal in zip((*samples.names, p_names, p_names), signals):
            still = np.ptp(signal, axis=0) <= 1e-13 * np.abs(signal).max(axis=0)
            if still.any():
                name = names[int(still.argmax())]
                return (
                    f"The data are not exciting enough: {name} never changes, "
                    f"so they lack the rank to show what it does. {_ADVICE}"
                )
        if (terms := samples.terms) is not None:
            still = np.ptp(samples.phi, axis=0) <= 1e-13 * np.abs(samples.phi).max(axis=0)
            if still.any():
                return (
                    f"The scheduling.terms entry {terms.expressions[np.argmax(still)]!r} never "
                    f"changes in the data, so they cannot show what it does. Remove it, or record "
                    f"where it varies."
                )
        return ""

    @cached_property
    def _ranks(self) -> tuple[int, int]:
        return _free_ranks(self.plain.stack)

    @cached_property
    def _full_ranks(self) -> tuple[int, int]:
        free, newest = _free_rows(self.plain.stack)
        return int(free.sum()), int(newest.sum())

    @cached_property
    def _attainable_ranks(self) -> tuple[int, int]:
        """The ranks of random signals under the same map and terms.

        A map can make rows repeat whatever the data: with p = (y0, y1), p0 y1 is p1 y0.
        """
        samples = self.samples
        if samples.map is None and samples.n_terms == len(samples.disturbances):
            return self._full_ranks
        count, rng = 3 * len(self.plain.stack.index) + 100, np.random.default_rng(0)
        u, y, measured = (
            rng.uniform(each.min(axis=0), each.max(axis=0), (count, each.shape[1]))
            for each in (samples.u, samples.y, samples.measured)
        )
        dy = np.diff(y, axis=0, prepend=y[:1])

        def values(formulas: Formulas | None, otherwise: Array) -> Array:
            found = otherwise if formulas is None else formulas.unchecked(y, u, dy, measured)
            return np.where(np.abs(found) < 1e30, found, 0.0)

        stand_in = copy.copy(samples)
        stand_in.u, stand_in.y, stand_in.segments = u, y, [slice(0, count)]
        stand_in.p = values(samples.map, measured[:, : samples.n_p])
        stand_in.phi = values(samples.terms, y[:, :0])
        return _free_ranks(HankelStack(stand_in, samples.lag + 1, ends_with_outputs=True))


def _free_rows(stack: HankelStack) -> tuple[Array, Array]:
    free = ~stack.is_output
    return free, free & (stack.time == stack.depth - 2)


def _free_ranks(stack: HankelStack) -> tuple[int, int]:
    """Return the rank of the free rows, and the rank that the newest of them add to the window.

    The second shows inputs that are pure feedback.
    """
    free, newest = _free_rows(stack)
    window = stack.time < stack.depth - 1
    ranks = [stack.rank(rows, RANK_TOLERANCE) for rows in (free, window, window & ~newest)]
    return ranks[0], ranks[1] - ranks[2]


def assess(dictionary: Dictionary, settings: Settings) -> Assessment:
    """Judge the data for the predictor that the settings ask for. Poor data raise nothing.

    For `auto`, clean data are held to the paper's condition and others to the recursive one's.
    """
    excitation = RankCondition(TrainingData(dictionary, settings))
    if settings.predictor in ("hankel", "regularized") or (
        settings.predictor == "auto" and not excitation.against_hankel(settings)
    ):
        return excitation.for_steps(settings.horizon)
    if settings.block > 1:
        return excitation.for_steps(min(settings.block, settings.horizon))
    return excitation.for_one_step()
