"""The paper's robust scheme, with g and the slacks of the p ⊗ y rows eliminated at start-up.

Let ŷ = y + σ be the outputs that H g gives. The scheme's rows then say H g = lift(u, ŷ) + S σ',
where σ' are the slacks of the p ⊗ y rows. The least of λ_g ‖g‖² + λ_σ ‖σ'‖² under that is
‖W lift(u, ŷ)‖², with (W'W)⁻¹ = H H' / λ_g + S S' / λ_σ. W depends on neither the scheduling nor
the number of samples. The variables y and σ remain.

The paper only names Π-regularisation. Here Π projects on all rows but the future outputs', at the
data's mean p, so that it is known at start-up. The printed scheme has no state limits; here they
apply if they are set.
"""

import numpy as np
from scipy.linalg import svd

from ..arrays import Array
from ..data.hankel_stack import HankelStack
from ..kernel import Moves
from ..model.equations import RANK_TOLERANCE
from ..scheduling.schedule import Schedule
from ..settings import Regularization
from .base import Predictor


class Regularized(Predictor):
    """Its equations are W, and their squares join the cost.

    With `projection`, only (I - Π) g is penalised. Π projects on all rows but the future outputs',
    taken at the data's mean scheduling so that it too is known at start-up.
    """

    name = "regularized"

    def __init__(self, stack: HankelStack, weights: Regularization) -> None:
        samples = stack.samples
        rows = np.eye(len(stack.index))
        slack = (stack.entry > 0) & (stack.channel >= samples.n_u)
        slack &= stack.channel < samples.width - 1
        unit = (
            np.diag(samples.q_transform)[stack.entry] * np.diag(samples.w_transform)[stack.channel]
        )
        data = stack.factor.T
        if weights.projection:
            fixing = data[~(stack.is_output & (stack.time >= samples.lag))]
            rows = _left_kernel(data @ _row_space(fixing))
        spread = np.hstack(
            [
                data / weights.lambda_g**0.5,
                np.diag(unit / stack.norms)[:, slack] / weights.lambda_sigma**0.5,
            ]
        )
        directions, sizes, _ = svd(rows.T @ spread, full_matrices=False)
        # A direction that neither g nor a slack reaches is an equality: give it a huge weight.
        floor = 1e-12 / weights.lambda_g**0.5
        forms = stack.in_signal_units(rows @ directions / np.maximum(sizes, floor))
        self.samples, self.steps = samples, stack.depth - samples.lag
        self._forms = forms.reshape(stack.depth, 1 + samples.n_p, -1)
        self._at_rest = forms.sum(axis=0)
        self._slacks = weights.lambda_sigma**0.5 * np.eye(stack.depth * samples.n_y)
        self.variables = self.steps * samples.n_y + len(self._slacks)

    def own_basis(self, depth: int, size: int) -> Array:
        """One variable per output ahead, in units of its spread. The slacks then add nothing."""
        samples = self.samples
        places = np.arange(depth * samples.width).reshape(depth, -1)[-self.steps :, samples.outputs]
        basis = np.zeros((self.variables, size))
        basis[np.arange(places.size).reshape(places.shape), places] = samples.spread[
            samples.outputs
        ]
        return basis.T

    @np.errstate(all="ignore")  # What overflows ends as no solution.
    def along(self, schedule: Schedule) -> Array:
        """Return W with the scheduling inserted, as (lag + steps, width, rows)."""
        span = len(self._forms)
        return np.asarray(schedule.q[-span:, None] @ self._forms).reshape(
            span, self.samples.width, -1
        )

    @np.errstate(all="ignore")
    def free(
        self, equations: Array, depth: int, known: Array, bias: Array | None
    ) -> tuple[Array, Array]:
        z = known.copy()
        grid = z[: depth * self.samples.width].reshape(depth, -1)
        grid[-self.steps :, self.samples.outputs] = 0.0
        on_data = self._on_data(equations, depth, z)
        if bias is not None:
            on_data -= bias
        return z, np.concatenate([np.zeros(len(self._slacks)), on_data])

    @np.errstate(all="ignore")
    def forced(self, equations: Array, depth: int, basis: Moves) -> tuple[Moves, Array]:
        slacks, rows = len(self._slacks), equations.shape[-1]
        own_slacks = slice(self.variables - slacks, self.variables)
        penalties = np.zeros((slacks + rows, basis.count))
        penalties[:slacks, own_slacks] = self._slacks
        penalties[slacks:] = self._on_data(equations, depth, basis.matrix())
        penalties[slacks:, own_slacks] = equations[:, self.samples.outputs].reshape(slacks, rows).T
        return basis, penalties

    def bias(self, rest: Array, offset: Array) -> Array:
        miss: Array = rest.dot(self._at_rest)
        return miss

    def _on_data(self, equations: Array, depth: int, z: Array) -> Array:
        """Return W lift(u, y), for one trajectory or for columns of them."""
        span, width, rows = equations.shape
        values: Array = equations.reshape(-1, rows).T @ z[(depth - span) * width : depth * width]
        return values


def _row_space(matrix: Array) -> Array:
    _, values, rows = svd(matrix, full_matrices=False)
    return np.asarray(rows[values > RANK_TOLERANCE * values[0]].T)


def _left_kernel(matrix: Array) -> Array:
    columns, values, _ = svd(matrix)
    return np.asarray(columns[:, np.sum(values > RANK_TOLERANCE * values[0]) :])
