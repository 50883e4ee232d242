"""The predictors, and the choice among them."""

import math

from ..data.hankel_stack import HankelStack, row_count
from ..data.rank_condition import Assessment, RankCondition
from ..errors import DpcError
from ..settings import Settings
from ..sizes import MAX_GROWTH, MAX_PLAN_SIZE
from .base import Predictor, check_size
from .hankel import Hankel
from .recursive import Recursive
from .regularized import Regularized

_AUTO_ERROR = 1e-7  # auto takes the Hankel predictor only where it is this exact
_WARNING_ERROR = 1e-3


def choose_predictor(excitation: RankCondition, settings: Settings) -> tuple[Predictor, list[str]]:
    """Return the predictor that the settings ask for, and notes on it. Refuse poor data."""
    samples, horizon, name = excitation.samples, settings.horizon, settings.predictor
    _check_horizon(excitation, horizon)
    notes = []
    if name == "auto":
        objection = excitation.against_hankel(settings) or _shortfall(excitation, horizon)
        name = "recursive" if objection else "hankel"
        reason = objection or "the data are clean and meet the rank condition"
        notes.append(f"predictor: auto picked {name}, because {reason}.")
    if name == "recursive":
        return _recursive(excitation, settings), notes
    _require(excitation.for_steps(horizon))
    _require(excitation.for_one_step())
    stack = excitation.stack(horizon)
    if name == "regularized":
        check_size(samples, horizon, row_count(samples, stack.depth))
        if settings.scheme == "ss":
            stack = HankelStack(samples, stack.depth, ends_with_outputs=True)
        return Regularized(stack, settings.regularization), notes
    if excitation.kernel_error(horizon) > _WARNING_ERROR:
        notes.append(
            f"Warning: the hankel predictor is for exact data, and these leave a one-step "
            f"residual of {excitation.model.residual:.1e}. Raise the lag, or use predictor: auto."
        )
    return Hankel(samples, stack.equations(samples.lag, excitation.model.residual)), notes


def _check_horizon(excitation: RankCondition, horizon: int) -> None:
    samples = excitation.samples
    if horizon * (channels := max(samples.n_u, samples.n_y)) > MAX_PLAN_SIZE:
        raise DpcError(
            f"horizon {horizon} times {channels} channels is past the limit of {MAX_PLAN_SIZE}. "
            f"Shorten the horizon."
        )
    check_size(samples, horizon, horizon * samples.n_y)
    growth = excitation.model.growth()
    if growth > MAX_GROWTH ** (1 / horizon) and excitation.for_one_step().enough:
        raise DpcError(
            f"The plant in the data is unstable, by a factor of up to {growth:.3g} per step. Over "
            f"horizon {horizon}, rounding would swamp the plan. Use a horizon of at most "
            f"{int(math.log(MAX_GROWTH, growth))}, or check the lag and the map."
        )


def _shortfall(excitation: RankCondition, horizon: int) -> str:
    found = excitation.for_steps(horizon)
    if found.samples < found.minimum_samples:
        return f"hankel needs {found.minimum_samples} samples and there are {found.samples}"
    if not found.enough:
        return f"hankel needs rank {found.required_rank} and the data have {found.rank}"
    if excitation.kernel_error(horizon) > _AUTO_ERROR:
        return "the Hankel matrices are too ill-conditioned"
    return ""


def _recursive(excitation: RankCondition, settings: Settings) -> Recursive:
    samples = excitation.samples
    steps = settings.horizon - (settings.scheme == "io")
    _require(excitation.for_one_step())
    if (block := min(settings.block, settings.horizon)) == 1:
        return Recursive(samples, excitation.model.equations, steps)
    _require(excitation.for_steps(block), f"block {block} is a horizon of its own. ")
    stack = excitation.stack(block)
    equations = stack.equations(samples.lag, excitation.model.residual, stack.ridge)
    return Recursive(samples, equations, steps)


def _require(assessment: Assessment, context: str = "") -> None:
    if not assessment.enough:
        raise DpcError(context + assessment.reason)
