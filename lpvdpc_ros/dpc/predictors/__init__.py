"""The predictors, and the choice among them."""

import math

from ..data.hankel_stack import HankelStack, row_count
from ..data.rank_condition import Assessment, RankCondition
from ..errors import DpcError
from ..settings import Settings
from ..sizes import MAX_GROWTH, MAX_PLAN_SIZE
from .base import Predictor, check_size
from .causal import Recursive, from_left_kernel
from .regularized import Regularized

_AUTO_ERROR = 1e-7  # auto takes the Hankel predictor only where it is this exact
_WARNING_ERROR = 1e-3


def choose_predictor(condition: RankCondition, settings: Settings) -> tuple[Predictor, list[str]]:
    """Return the predictor that the settings ask for, and notes on it. Refuse poor data."""
    samples, horizon, name = condition.samples, settings.horizon, settings.predictor
    _check_horizon(condition, horizon)
    notes = []
    if settings.scheduling.measured == "adds" and not len(samples.disturbances):
        notes.append(
            "Warning: scheduling.measured is adds, but the dictionary holds no measured signals."
        )
    if samples.terms_move and not samples.linearized:
        notes.append(
            f"Warning: scheduling.method {settings.scheduling.method} plans as if the inputs did "
            f"not move the terms. Use linearized."
        )
    if name == "auto":
        objection = condition.against_hankel(settings) or _shortfall(condition, horizon)
        name = "recursive" if objection else "hankel"
        reason = objection or "the data are clean and meet the rank condition"
        notes.append(f"predictor: auto picked {name}, because {reason}.")
    if name == "recursive":
        return _recursive(condition, settings), notes
    _require(condition.for_steps(horizon))
    _require(condition.for_one_step())
    stack = condition.stack(horizon)
    if name == "regularized":
        check_size(samples, horizon, row_count(samples, stack.depth))
        if settings.scheme == "ss":
            stack = HankelStack(samples, stack.depth, ends_with_outputs=True)
        return Regularized(stack, settings.regularization), notes
    if condition.kernel_error(horizon) > _WARNING_ERROR:
        notes.append(
            f"Warning: the hankel predictor is for exact data, and these leave a one-step "
            f"residual of {condition.model.residual:.1e}. Raise the lag, or use predictor: auto."
        )
    equations = stack.equations(samples.lag, condition.model.residual)
    return from_left_kernel("hankel", samples, equations, horizon), notes


def _check_horizon(condition: RankCondition, horizon: int) -> None:
    samples = condition.samples
    if horizon * (channels := max(samples.n_u, samples.n_y)) > MAX_PLAN_SIZE:
        raise DpcError(
            f"horizon {horizon} times {channels} channels is past the limit of {MAX_PLAN_SIZE}. "
            f"Shorten the horizon."
        )
    check_size(samples, horizon, horizon * samples.n_y)
    growth = condition.model.growth()
    if growth > MAX_GROWTH ** (1 / horizon) and condition.for_one_step().enough:
        raise DpcError(
            f"The plant in the data is unstable, by a factor of up to {growth:.3g} per step. Over "
            f"horizon {horizon}, rounding would swamp the plan. Use a horizon of at most "
            f"{int(math.log(MAX_GROWTH, growth))}, or check the lag and the map."
        )


def _shortfall(condition: RankCondition, horizon: int) -> str:
    found = condition.for_steps(horizon)
    if found.samples < found.minimum_samples:
        return f"hankel needs {found.minimum_samples} samples and there are {found.samples}"
    if not found.enough:
        return f"hankel needs rank {found.required_rank} and the data have {found.rank}"
    if condition.kernel_error(horizon) > _AUTO_ERROR:
        return "the Hankel matrices are too ill-conditioned"
    return ""


def _recursive(condition: RankCondition, settings: Settings) -> Predictor:
    samples = condition.samples
    steps = settings.horizon - (settings.scheme == "io")
    _require(condition.for_one_step())
    if (block := min(settings.block, settings.horizon)) == 1:
        return Recursive(condition.model, steps)
    _require(condition.for_steps(block), f"block {block} is a horizon of its own. ")
    stack = condition.stack(block)
    equations = stack.equations(samples.lag, condition.model.residual, stack.ridge)
    return from_left_kernel("recursive", samples, equations, steps)


def _require(assessment: Assessment, context: str = "") -> None:
    if not assessment.enough:
        raise DpcError(context + assessment.reason)
