"""Open-loop prediction of any length, with any predictor."""

import numpy as np
from scipy import sparse

from .arrays import Array
from .errors import DpcError
from .kernel import LeastSquares, Moves, Rows
from .model.equations import Equations
from .predictors.base import Predictor
from .scheduling.map import SchedulingMap
from .scheduling.schedule import Schedule
from .window import Window

_SETTLED = 1e-11  # of the data's spread


def predict_open_loop(
    model: Equations,
    predictor: Predictor | None,
    window: Window,
    u: Array,
    p: Array,
    misses: Array,
    bias: Array | None,
) -> Array:
    """Return the outputs after `window` under the inputs u.

    `p` is one sample or has a row per input: the measured signals, the scheduling itself, or
    nothing. Without `predictor`, this is the one-step predictor rolled out. With one, that
    roll-out only starts the iteration on the scheduling. `misses` has a row per input: what
    the equations are expected to miss.
    """
    samples = model.stack.samples
    u = np.vstack([window.queue, u])[: len(u)]
    p = np.broadcast_to(p, (len(u), p.shape[-1]))
    mapping = samples.map if samples.measured.shape[1] or not p.shape[1] else None
    known, phi = np.hsplit(window.q[:, 1:], [samples.n_p])
    if mapping is None:
        known = np.vstack([known, p[:, : samples.n_p]])
    every_u = np.vstack([window.w[:, samples.inputs], u])
    past = window.w[:, samples.outputs]
    y = model.roll_out(every_u[None], past[None], known[None], p[None], misses, phi[None])[0]
    if predictor is not None and np.isfinite(y).all():
        y = _chained(predictor, mapping, window, (u, y, p), bias)
    if not np.isfinite(y).all():
        raise DpcError(
            f"The prediction diverges after {np.argmin(np.isfinite(y).all(axis=1))} steps. "
            f"Predict fewer, or try another lag or map."
        )
    return y


def predict_once(
    predictor: Predictor,
    w: Array,
    q: Array,
    bias: Array | None = None,
    pull: Array | None = None,
    towards: Array | float = 0.0,
) -> Array:
    """Return the `lag + steps` samples w with the outputs after the window predicted.

    A predictor with variables of its own takes their cheapest values. To see it as the program
    does, `pull` adds ‖pull · (y - towards)‖² at each step to that cost.
    """
    samples, depth = predictor.samples, len(w)
    equations = predictor.along(Schedule(q, q[:1, :0]))
    z, penalty = predictor.free(equations, depth, np.append(w, 1.0), bias)
    if predictor.variables:
        places = np.arange(w.size).reshape(w.shape)[samples.lag :, samples.outputs]
        weights = np.broadcast_to(0.0 if pull is None else pull, places.shape)
        cost = np.zeros((places.size, len(z)))
        cost[np.arange(places.size), places.ravel()] = weights.ravel()
        cost[:, -1] = -(weights * towards).ravel()
        moves, penalties = predictor.forced(
            equations, depth, Moves.of(predictor.own_basis(depth, len(z)))
        )
        z, _ = LeastSquares(Rows(sparse.csc_array(cost)), moves, penalties).optimum(z, penalty)
    return z[:-1].reshape(w.shape)


def _chained(
    predictor: Predictor,
    mapping: SchedulingMap | None,
    window: Window,
    guess: tuple[Array, Array, Array],
    bias: Array | None,
) -> Array:
    """Predict one horizon after the other. The last is filled up with its last sample."""
    samples, steps, (u, y, p) = predictor.samples, predictor.steps, guess
    lag, inputs, outputs = samples.lag, samples.inputs, samples.outputs
    rows = np.minimum(np.arange(-(-len(u) // steps) * steps), len(u) - 1)
    ones = np.ones((len(rows), 1))
    past_w, past_q = window.w, window.q
    predicted = []
    for ahead in rows.reshape(-1, steps):
        w = np.vstack([past_w, np.hstack([u[ahead], y[ahead], ones[:steps]])])
        # Each pass gets the scheduling of one more sample right.
        for _ in range(steps + 1 if mapping else 1):
            scheduling = p[ahead]
            if mapping is not None:
                scheduling = mapping.along(w[lag - 1 :, outputs], w[lag:, inputs], scheduling)
            q = np.vstack([past_q, np.hstack([ones[:steps], scheduling])])
            before, w = w, predict_once(predictor, w, q, bias)
            if not np.abs((w - before) / samples.spread).max() > _SETTLED:
                break
        predicted.append(w[lag:, outputs])
        past_w, past_q = w[-lag:], q[-lag:]
    return np.vstack(predicted)[: len(u)]
