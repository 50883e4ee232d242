"""The paper's robust scheme, with g and the slacks of the p ⊗ y rows eliminated at start-up.

Let ŷ = y + σ be the outputs that H g gives. The scheme's rows then say H g = lift(u, ŷ) + S σ',
where σ' are the slacks of the p ⊗ y rows. The least of λ_g ‖g‖² + λ_σ ‖σ'‖² under that is
‖W lift(u, ŷ)‖², with (W'W)⁻¹ = H H' / λ_g + S S' / λ_σ. W depends on neither the scheduling nor
the number of samples. The variables y and σ remain.
"""

import numpy as np
from scipy.linalg import svd

from ..arrays import Array
from ..data.equations import RANK_TOLERANCE
from ..data.hankel_stack import HankelStack
from ..settings import Regularization
from .base import Predictor, Response


class Regularized(Predictor):
    """Its forms are W.

    With `projection`, only (I - Π) g is penalised. Π projects on all rows but the future outputs',
    taken at the data's mean scheduling so that it too is known at start-up.
    """

    name = "regularized"

    def __init__(self, stack: HankelStack, weights: Regularization) -> None:
        samples = stack.samples
        rows = np.eye(len(stack.index))
        slack = (stack.term > 0) & (stack.channel >= samples.n_u)
        slack &= stack.channel < samples.width - 1
        unit = (
            np.diag(samples.q_transform)[stack.term] * np.diag(samples.w_transform)[stack.channel]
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
        super().__init__(
            samples, stack.in_signal_units(rows @ directions / np.maximum(sizes, floor))
        )
        self._slack_weight = weights.lambda_sigma**0.5
        self.variables = (self.steps + len(self.forms)) * samples.n_y

    def attach(self, basis: Array, q: Array) -> Response:
        insert, forms = self._scheduled(q)
        samples, count = self.samples, forms.shape[-1]
        ahead, slacks = self.steps * samples.n_y, len(forms) * samples.n_y
        own = np.diag(np.tile(samples.spread[samples.outputs], self.steps))
        basis[:ahead, samples.lag :, samples.outputs] = own.reshape(ahead, self.steps, -1)
        terms = np.zeros((len(basis), count + slacks))
        terms[ahead : self.variables, count:] = self._slack_weight * np.eye(slacks)
        flat_basis, flat_forms = basis.reshape(len(basis), -1), forms.reshape(-1, count)
        unknown = basis[-1, samples.lag :, samples.outputs]
        on_data, on_outputs = terms[:, :count], forms[:, samples.outputs]

        def respond(bias: Array | None) -> Array:
            insert()
            unknown.fill(0.0)
            np.matmul(flat_basis, flat_forms, out=on_data)
            on_data[ahead : self.variables] = on_outputs.reshape(slacks, count)
            if bias is not None:
                on_data[-1] -= bias
            return terms

        return respond


def _row_space(matrix: Array) -> Array:
    _, values, rows = svd(matrix, full_matrices=False)
    return np.asarray(rows[values > RANK_TOLERANCE * values[0]].T)


def _left_kernel(matrix: Array) -> Array:
    columns, values, _ = svd(matrix)
    return np.asarray(columns[:, np.sum(values > RANK_TOLERANCE * values[0]) :])
