"""The compiled kernel against the same equations in plain NumPy, on random shapes."""

import copy

import numpy as np
import pytest
from scipy import sparse

from lpvdpc_ros.dpc import kernel
from lpvdpc_ros.dpc.scheduling.map import Terms
from support.properties import for_seeds

# Each expression beside its NumPy form, over x = (u0, y0, dy0, p0), all within (0.1, 0.9).
EXPRESSIONS = {
    "u0 + y0 - dy0 * p0 / u0": lambda u, y, dy, p: u + y - dy * p / u,
    "-y0 ** 3 + u0 ** dy0 + (+y0) ** 2": lambda u, y, dy, p: -(y**3) + u**dy + y**2,
    "sin(y0) * cos(u0) + tan(dy0)": lambda u, y, dy, p: np.sin(y) * np.cos(u) + np.tan(dy),
    "asin(y0) + acos(u0) * atan(dy0)": lambda u, y, dy, p: (
        np.arcsin(y) + np.arccos(u) * np.arctan(dy)
    ),
    "sinh(y0) + cosh(u0) * tanh(dy0)": lambda u, y, dy, p: np.sinh(y) + np.cosh(u) * np.tanh(dy),
    "exp(y0) * log(u0) + sqrt(dy0)": lambda u, y, dy, p: np.exp(y) * np.log(u) + np.sqrt(dy),
    "abs(y0 - u0) * sign(dy0 - p0)": lambda u, y, dy, p: abs(y - u) * np.sign(dy - p),
    "atan2(y0, -u0) + pi": lambda u, y, dy, p: np.arctan2(y, -u) + np.pi,
    "min(y0, u0) - 2 * max(dy0, y0)": lambda u, y, dy, p: np.minimum(y, u) - 2 * np.maximum(dy, y),
    "sinc(5 * y0) + sinc(1e-5 * u0)": lambda u, y, dy, p: (
        np.sinc(5 * y / np.pi) + np.sinc(1e-5 * u / np.pi)
    ),
}


def differences(function, x, step=1e-6):
    """Return the derivatives of function(x) by x's last axis, on a new last axis."""
    shifts = step * np.eye(x.shape[-1])
    return np.stack([function(x + h) - function(x - h) for h in shifts], axis=-1) / (2 * step)


@for_seeds(10)
def test_expressions_and_their_slopes(seed):
    x = np.random.default_rng(seed).uniform(0.1, 0.9, (1, 4))
    u, y, dy, p = x.T[:, None]

    def expected(x):
        return np.array([function(*x.T) for function in EXPRESSIONS.values()]).T

    tape = Terms(list(EXPRESSIONS), 1, 1, 1).functions
    callback = kernel.Callback(
        lambda x: expected(x[None])[0], np.full(3, 1e-6), tape.count, 1, 1, 1
    )
    for functions in (tape, callback, copy.deepcopy(tape)):
        values, slopes = functions.linearized(np.vstack([y - dy, y]), u, p)
        assert values == pytest.approx(expected(x))
        assert functions.over(y, u, dy, p) == pytest.approx(values)
        assert slopes == pytest.approx(differences(expected, x)[..., :3], abs=1e-6)


def test_bounded_functions_clip_values_and_slopes():
    tape = Terms(["y0 ** 3", "tanh(100 * y0)", "y0 / y0"], 1, 1).functions
    bounded = kernel.Bounded(
        tape, np.array([-8.0, -2, 0]), np.array([8.0, 2, 4]), np.full((3, 3), 5.0)
    )
    y = np.array([[0.0], [0.0], [1.0], [-3.0]])
    values, slopes = bounded.linearized(y, np.zeros((1, 1)), np.zeros((1, 0)))
    assert values.tolist() == [[0, 0, 2], [1, 1, 1], [-8, -1, 1]]
    assert slopes[:, :, 1].tolist() == [[0, 5, 0], [3, 0, 0], [0, 0, 0]]


class Equations:
    """Random nonlinear equations with a map and terms, in the kernel's form and in NumPy."""

    def __init__(self, rng, block=1):
        self.n_u, self.n_y, self.lag = map(int, rng.integers(1, 5, 3))
        self.width = self.n_u + self.n_y + 1
        self.outputs = slice(self.n_u, -1)
        channels = (self.n_u, self.n_y)
        self.map = Terms(["sin(y0)", "u0 * dy0"], *channels).functions
        self.terms = Terms(["cos(y0) * u0", "tanh(dy0)", "y0 ** 2"], *channels).functions
        self.both = Terms(
            ["sin(y0)", "u0 * dy0", "cos(y0) * u0", "tanh(dy0)", "y0 ** 2"], *channels
        )
        shape = (block, self.lag, 3 * self.width + 3, self.n_y)
        self.coefficients = rng.standard_normal(shape) / (shape[1] * shape[2])

    def samples(self, rng, count):
        return np.hstack([rng.uniform(-1, 1, (count, self.width - 1)), np.ones((count, 1))])

    def entries(self, w):
        u, y = w[:, 0], w[:, self.n_u]
        dy = np.diff(y, prepend=y[0])
        return np.array([u**0, np.sin(y), u * dy, np.cos(y) * u, np.tanh(dy), y**2]).T.copy()

    def features(self, w, q=None):
        q = self.entries(w) if q is None else q
        return np.hstack([(q[:, :3, None] * w[:, None]).reshape(len(w), -1), q[:, 3:]])

    def run(self, w, first, q=None, bias=0.0):
        """Return w with the outputs from `first` on predicted. `q` holds the entries still."""
        w = w.copy()
        for k in range(first, len(w)):
            block = self.coefficients[(k - first) % len(self.coefficients)]
            window = self.features(w, q)[k - self.lag : k]
            w[k, self.outputs] = np.tensordot(window, block, 2) + bias
        return w

    def dynamics(self):
        return kernel.Dynamics(self.coefficients[0], self.map, self.terms, self.n_u, 2, 0)


@for_seeds(20)
def test_the_free_run_and_the_next_output(seed):
    rng = np.random.default_rng(seed)
    model = Equations(rng)
    lag, w, offset = model.lag, model.samples(rng, 15), rng.standard_normal(model.n_y) / 9
    expected = model.run(w, lag, bias=offset)
    offsets = np.tile(offset, (1, 15 - lag, 1))
    found, entries = model.dynamics().free_run(
        w[None], np.ones((1, 15, 6)), np.zeros((1, 15, 0)), offsets, 0, 0
    )
    assert entries[0, :-1] == pytest.approx(model.entries(expected)[:-1])
    assert found[0] == pytest.approx(expected)
    following = copy.deepcopy(model.dynamics()).next(w[:lag], model.entries(w)[:lag])
    assert following + offset == pytest.approx(expected[lag, model.outputs])


@pytest.mark.parametrize("linearized", [False, True])
@for_seeds(20)
def test_the_response_is_the_first_order_of_the_equations(linearized, seed):
    rng = np.random.default_rng(seed)
    model = Equations(rng, block=1 if linearized else rng.integers(1, 4))
    steps, first = int(rng.integers(1, 14)), model.lag + 1
    depth, bias = first + steps, rng.standard_normal(model.n_y) / 9
    w = model.run(model.samples(rng, depth), first, bias=bias)
    q, slopes = model.entries(w), None
    if linearized:
        y, u = w[model.lag - 1 : -1, model.outputs], w[model.lag : -1, : model.n_u]
        slopes = model.both.functions.linearized(y, u, u[:, :0])[1]
    equations = kernel.Forms(model.coefficients, steps, model.n_u, 2, 3).along(q, slopes, w)

    known = w.copy()
    known[first:, model.outputs] = 99.0
    assert kernel.free_response(equations, depth, known.ravel(), bias) == pytest.approx(w.ravel())

    inputs = np.arange(w.size).reshape(w.shape)[model.lag :, : model.n_u].ravel()
    basis = np.eye(w.size)[:, rng.permutation(inputs) if seed % 2 else inputs]

    def moved(v):
        shifted = w + (basis @ v).reshape(w.shape)
        return model.run(shifted, first, None if linearized else q, bias).ravel()

    expected = differences(moved, np.zeros(len(inputs)))
    assert kernel.Moves.of(basis).under(equations, depth).matrix() == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.parametrize("staircase", [False, True])
@for_seeds(25)
def test_least_squares(staircase, seed):
    rng = np.random.default_rng(seed)
    n, penalised = int(rng.choice([1, 3, 18, 32, 33, 70])), int(rng.choice([0, 5]))
    size = 3 * n
    moves, cost = rng.standard_normal((size, n)), rng.standard_normal((size, size + 2))
    if staircase:
        moves *= np.arange(size)[:, None] >= 3 * np.arange(n)
        cost *= np.eye(size, size + 2) + np.eye(size, size + 2, -1) / 9
    free, penalties = rng.standard_normal(size + 2), rng.standard_normal((penalised, n + 1))
    rows = kernel.Rows(sparse.csc_array(cost))
    parts = (penalties[:, :-1], penalties[:, -1]) if penalised else (None, None)
    solver = kernel.LeastSquares(rows, kernel.Moves.of(moves), parts[0])

    def cost_at(z):
        v = np.linalg.lstsq(moves, (z - free)[:size], rcond=None)[0]
        return np.sum((cost @ z) ** 2) + np.sum((penalties @ np.append(v, 1)) ** 2)

    matrix = np.vstack([cost[:, :size] @ moves, penalties[:, :-1]])
    best = np.linalg.lstsq(matrix, -np.append(cost @ free, penalties[:, -1]), rcond=None)[0]
    z, value = solver.optimum(free, parts[1])
    assert z == pytest.approx(free + np.append(moves @ best, [0, 0]), abs=1e-7)
    assert value == pytest.approx(cost_at(z))

    x = rng.standard_normal(n)
    after = solver.moved(z, x)
    assert cost_at(after) == pytest.approx(value + x @ x)
    whitened = solver.whitened(rows, np.arange(size), 0.0)
    assert whitened @ x == pytest.approx(rows.times(after - z), abs=1e-7)
    effects = np.linalg.norm(cost[:, :size] @ moves, axis=1)
    kept = solver.whitened(rows, np.arange(size), 1.001 * np.median(effects)).any(axis=1)
    assert (kept == (effects > 1.001 * np.median(effects))).all()

    slope = rng.standard_normal(size + 2)
    step = -np.linalg.solve(matrix.T @ matrix, slope[:size] @ moves / 2)
    after, value = solver.optimum(free, parts[1], slope)
    assert after == pytest.approx(z + np.append(moves @ step, [0, 0]), rel=1e-6, abs=1e-6)
    assert value == pytest.approx(cost_at(after) + slope @ after)


def random_horizon(rng, state):
    """Return the arguments of `Riccati` for random equations, and the moves that they stand for."""
    n_u, n_y, span, stages = rng.integers(1, [4, 4, 5, 25]) + [0, 0, 0, 1]
    width, depth = n_u + n_y + 1, 2 + stages + state
    equations = rng.standard_normal((depth - 3, span, width, n_y)) / (span * width) ** 0.5
    signals = np.arange(depth * width).reshape(depth, width)[:, :-1]
    cost = np.zeros((depth, width - 1, depth * width + 2))
    for k in range(1, depth):
        cost[k][:, signals[k - 1]] = rng.standard_normal((width - 1, width - 1)) / 4
        cost[k][:, signals[k]] = np.eye(width - 1)
    cost[:, :, -1] = rng.standard_normal((depth, width - 1))
    cost = cost.reshape(-1, depth * width + 2)
    whole = cost.T @ cost
    hessian = [whole[np.ix_(signals[k], signals[[k - 1, k]].ravel())] for k in range(depth)]
    basis = np.eye(depth * width)[:, signals[2 : 2 + stages, :n_u].ravel()]
    arguments = kernel.Rows(sparse.csc_array(cost)), np.array(hessian), equations, 2, stages
    return (*arguments, np.ones(n_u)), kernel.Moves.of(basis).under(equations, depth)


@pytest.mark.parametrize("state", [False, True])
@for_seeds(25)
def test_the_recursion_gives_what_least_squares_does(state, seed):
    rng = np.random.default_rng(seed)
    arguments, moves = random_horizon(rng, state)
    rows, every = arguments[0], rng.permutation(arguments[0].count)
    recursion, dense = kernel.Riccati(*arguments), kernel.LeastSquares(rows, moves, None)
    assert recursion.accurate
    free, slope = rng.standard_normal((2, rows.size))
    for given in (slope, None):
        (z, value), expected = (each.optimum(free, None, given) for each in (recursion, dense))
        assert z == pytest.approx(expected[0], abs=1e-8) and value == pytest.approx(expected[1])
    x = rng.standard_normal(moves.count)
    after, whitened = recursion.moved(z, x), recursion.whitened(rows, every, 0.0)
    assert np.sum(rows.times(after) ** 2) == pytest.approx(value + x @ x)
    assert whitened @ x == pytest.approx(rows.times(after - z)[every], abs=1e-8)
    assert not recursion.whitened(rows, every, 1e9).any()


def test_the_recursion_says_when_it_has_lost_its_digits():
    (rows, hessian, *others), _ = random_horizon(np.random.default_rng(0), False)
    for spoilt in (np.ones_like(hessian), hessian * np.nan):
        assert not kernel.Riccati(rows, spoilt, *others).accurate


def test_least_squares_without_a_solution_costs_infinity():
    rows = kernel.Rows(sparse.csc_array(np.eye(3)))
    for moves in (np.zeros((3, 2)), np.full((3, 2), np.nan), np.full((3, 1), 1e200)):
        solver = kernel.LeastSquares(rows, kernel.Moves.of(moves), None)
        assert solver.optimum(np.ones(3), None)[1] == np.inf


@for_seeds(20)
def test_the_inputs_that_hold_an_output(seed):
    rng = np.random.default_rng(seed)
    model = Equations(rng)
    n_u, n_y, wide = model.n_u, model.n_y, np.full(model.n_u, np.inf)
    cheapest = rng.standard_normal((n_u, n_u)) / 5 + np.eye(n_u)
    unit, offset, nothing = rng.uniform(1, 2, n_y), rng.standard_normal(n_y) / 9, np.zeros(0)
    directions = np.hstack([cheapest.T, np.zeros((n_u, n_y))]).copy()
    rest = kernel.Rest(model.dynamics(), True, directions, unit, -wide, wide)

    def miss(signals):
        w = np.append(signals, 1.0)[None]
        return model.features(w)[0] @ model.coefficients[0].sum(axis=0) + offset - signals[n_u:]

    w = model.samples(rng, 1)[0]
    equations, q = rest.equations(w, nothing, offset)
    assert q == pytest.approx(model.entries(w[None])[0])
    assert w @ equations == pytest.approx(miss(w[:-1]))
    assert pytest.approx(differences(miss, w[:-1]), abs=1e-7) == equations[:-1].T

    on_u = equations[:n_u].T @ cheapest / unit[:, None]
    change = -cheapest @ np.linalg.pinv(on_u) @ (miss(w[:-1]) / unit)
    path = rest.inputs_along(w[None, model.outputs], w[:-1], nothing, offset)
    assert path[0] == pytest.approx(np.append(change, np.zeros(n_y)), rel=1e-5, abs=1e-6)

    found = rest.equilibrium(w[model.outputs], nothing, offset, 1e-10)
    assert (found is not None) == (n_u >= n_y)
    if found is not None:
        assert miss(found[0]) == pytest.approx(0, abs=1e-9)
        assert found[1] == pytest.approx(model.features(np.append(found[0], 1.0)[None])[0])


def test_limits_and_the_largest_value():
    rows = kernel.Rows(sparse.csc_array([[1.0, 1.0], [0.0, 2.0]]))
    limits = kernel.Polyhedron(rows, np.array([-1.0, -np.inf]), np.array([1.0, 4.0]))
    points = [(0.5, 0.5), (-9, 2), (0.6, 0.5), (-2, 2.1), (np.nan, 0)]
    assert [limits.allow(np.array(z, float)) for z in points] == [True, False, False, False, False]
    excesses = [limits.excess(np.array(z, float)).tolist() for z in [(0, 1), (-9, 3), (-4, 4)]]
    assert excesses == [[0, 0], [-5, 2], [0, 4]]
    values = np.array([[1.0, -3.0], [2.0, 0.0]]).T
    assert kernel.largest(values) == 3 and kernel.largest(values, np.array([[1, 4.0], [1, 9]])) == 8
    assert np.isnan(kernel.largest(np.array([np.nan, 5.0]))) and kernel.largest(np.zeros(0)) == 0


def test_small_arrays_are_put_together():
    window = np.array([[1.0, 2, 3], [4, 5, 6]])
    assert kernel.continued(window, 4, np.array([9.0]), 1)[2:].tolist() == [[4, 9, 6]] * 2
    assert kernel.continued(window, 5, window[:, :2], 1)[2:, 1:].tolist() == [
        [1, 2],
        [4, 5],
        [4, 5],
    ]
    parts = (np.array([[0, 1], [3, 4]]), np.array([7.0, 8.0])), (np.array([2]), None)
    assert kernel.placed(np.ones(5), *parts).tolist() == [7, 8, 1, 7, 8]


def valid_calls():
    model = Equations(np.random.default_rng(1))
    w = model.samples(np.random.default_rng(0), model.lag + 3)
    q, y, u, depth = model.entries(w), w[:, model.outputs], w[1:, : model.n_u], len(w)
    slopes = model.both.functions.linearized(y, u, u[:, :0])[1][-3:]
    forms = kernel.Forms(model.coefficients, 2, model.n_u, 2, 3)
    equations, moves = forms.along(q), kernel.Moves.of(np.eye(w.size, 3))
    rows = kernel.Rows(sparse.identity(w.size))
    solver = kernel.LeastSquares(rows, moves, np.ones((2, 3)))
    wide = np.full(model.n_u, np.inf)
    inputs = np.eye(model.n_u, model.n_u + model.n_y)
    rest = kernel.Rest(model.dynamics(), True, inputs, y[0] ** 2, -wide, wide)
    z, nothing, two = w.ravel(), np.zeros(0), np.array([0, w.size - 2])
    (cost, hessian, steps, *stages, unit), planned = random_horizon(np.random.default_rng(0), True)
    recursion = kernel.Riccati(cost, hessian, steps, *stages, unit)
    return [
        (model.map.over, y[1:], u, y[1:], u[:, :0]),
        (model.map.linearized, y, u, u[:, :0]),
        (forms.along, q, slopes, w),
        (lambda e, z, bias: kernel.free_response(e, depth, z, bias), equations, z, y[0]),
        (lambda e: moves.under(e, depth), equations),
        (model.dynamics().next, w[: model.lag], q[: model.lag]),
        (rest.equations, w[0], nothing, y[0], q[0]),
        (lambda *given: rest.equilibrium(*given, 1e-10), y[0], nothing, y[0]),
        (rest.inputs_along, y, w[0, :-1], nothing, y[0], y[:, :0], q),
        (lambda penalties: kernel.LeastSquares(rows, moves, penalties), np.ones((2, 3))),
        (solver.optimum, z, np.ones(2), z),
        (solver.moved, z, np.ones(3)),
        (lambda which: solver.whitened(rows, which, 0.0), two),
        (lambda h, e, unit: kernel.Riccati(cost, h, e, *stages, unit), hessian, steps, unit),
        (lambda z, slope: recursion.optimum(z, None, slope), *np.ones((2, cost.size))),
        (recursion.moved, np.ones(cost.size), np.ones(planned.count)),
        (lambda which: recursion.whitened(cost, which, 0.0), np.array([0, cost.count - 1])),
        (lambda *given: kernel.ramped(*given, 0.9), y.copy(), y[0], y[1], y[2] ** 2, y[3] ** 2),
        (lambda lower, upper: kernel.Polyhedron(rows, lower, upper), z, z),
        (rows.times, z),
        (kernel.Polyhedron(rows, z, z).allow, z),
        (kernel.Polyhedron(rows, z, z).excess, z),
        (lambda window, rows: kernel.continued(window, 20, rows, 0), w, w),
    ]


@pytest.mark.parametrize("call", range(len(valid_calls())))
def test_the_door_refuses_what_does_not_fit(call):
    function, *arguments = valid_calls()[call]
    function(*arguments)
    for i, array in enumerate(arguments):
        for wrong in (array.astype(np.float32), array.astype(">f8"), array[None, None], "text"):
            with pytest.raises((ValueError, TypeError)):
                function(*arguments[:i], wrong, *arguments[i + 1 :])
        # Some of these sizes are valid. None may reach outside an array, as `make bounds` checks.
        for axis in range(array.ndim):
            for size in (0, 1, array.shape[axis] - 1, array.shape[axis] + 1, 200):
                shape = (*array.shape[:axis], max(size, 0), *array.shape[axis + 1 :])
                try:
                    function(*arguments[:i], np.ones(shape), *arguments[i + 1 :])
                except ValueError as error:
                    assert "The kernel needs" in str(error)


@pytest.mark.parametrize(
    "nodes", [[(99, 0, 0)], [(0, 1, 0)], [(1, 3, 0)], [(2, 0, 0)], [(0, 0, 0), (2, 0, -1)], []]
)
def test_a_tape_that_points_outside_itself_is_refused(nodes):
    table, starts = np.array(nodes, np.intc).reshape(-1, 3), np.array([0, len(nodes)], np.intc)
    with pytest.raises(ValueError, match="The kernel needs"):
        kernel.Tape(table, starts, np.ones(1), 1, 1, 0)
