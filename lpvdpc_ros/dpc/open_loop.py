"""Open-loop prediction of any length, with any predictor."""

import numpy as np

from .arrays import Array
from .data.equations import Equations
from .errors import DpcError
from .predictors.base import Predictor
from .scheduling.lookahead import along
from .scheduling.map import SchedulingMap
from .window import Window


def predict_open_loop(
    model: Equations,
    predictor: Predictor | None,
    window: Window,
    u: Array,
    p: Array,
    offset: Array,
    bias: Array | None,
) -> Array:
    """Return the outputs after `window` under the inputs u.

    `p` is one sample or has a row per input: the measured signals, the scheduling itself, or
    nothing. Without `predictor`, this is the one-step predictor rolled out. With one, that
    roll-out only starts the iteration on the scheduling.
    """
    samples = model.stack.samples
    inputs, outputs = samples.inputs, samples.outputs
    u, p = np.vstack([window.queue, u])[: len(u)], np.broadcast_to(p, (len(u), p.shape[-1]))
    mapping = samples.map if samples.measured.shape[1] or not p.shape[1] else None
    known = window.q[:, 1:] if mapping else np.vstack([window.q[:, 1:], p])
    every_u, past = np.vstack([window.w[:, inputs], u]), window.w[:, outputs]
    y = model.roll_out(every_u[None], past[None], known[None], p[None], offset)[0]
    if predictor is not None and np.isfinite(y).all():
        y = _chained(predictor, mapping, window, (u, y, p), bias)
    if not np.isfinite(y).all():
        raise DpcError(
            f"The prediction diverges after {np.argmin(np.isfinite(y).all(axis=1))} steps. "
            f"Predict fewer, or try another lag or map."
        )
    return y


def _chained(
    predictor: Predictor,
    mapping: SchedulingMap | None,
    window: Window,
    guess: tuple[Array, Array, Array],
    bias: Array | None,
) -> Array:
    """Predict one horizon after the other. The last is filled up with its last sample."""
    samples, (u, y, p) = predictor.samples, guess
    lag, inputs, outputs = samples.lag, samples.inputs, samples.outputs
    rows = np.minimum(np.arange(-(-len(u) // predictor.steps) * predictor.steps), len(u) - 1)
    w = np.vstack([window.w, np.hstack([u, y, np.ones((len(u), 1))])[rows]])
    basis = np.zeros((predictor.variables + 1, *predictor.forms.shape[::2]))
    q = np.ones(predictor.forms.shape[:2])
    respond, q[-lag:] = predictor.attach(basis, q), window.q
    for first in range(0, len(rows), predictor.steps):
        stretch, given = w[first:][: len(q)], p[rows[first:][: predictor.steps]]
        q[:lag] = q[-lag:].copy()
        for _ in range(predictor.steps + 1 if mapping else 1):
            ahead = stretch[lag - 1 :, outputs], stretch[lag:, inputs], given
            q[lag:, 1:] = along(mapping, *ahead) if mapping else given
            basis[-1] = stretch
            terms, new = respond(bias), basis[-1]
            if terms is not None:
                size = np.linalg.norm(terms[:-1], axis=1)
                best = np.linalg.lstsq(terms[:-1].T / size, -terms[-1], rcond=1e-15)[0] / size
                new = new + np.tensordot(best, basis[:-1], 1)
            moved = np.abs((new - stretch) / samples.spread).max()
            stretch[...] = new
            if not moved > 1e-11:
                break
    return w[lag : lag + len(u), outputs].copy()
