# The one-step equations for constant signals, and the inputs that hold an output.

cdef enum:
    MAX_PASSES = 8  # for an equilibrium whose entries read the input

cdef double DAMPING = 1e-9  # of the inputs' effect: a direction with less counts as having none


cdef struct Conditions:  # what a rest depends on besides its sample
    double measured[MAX_CHANNELS]
    double offset[MAX_CHANNELS]


@cython.final
cdef class Rest:
    """The equations at rest: S' w = 0, where S' w is the next output, plus the offset, less y.

    Args:
        linearize: whether S follows the entries' slopes, or holds the entries still.
        cheapest: a rest may move (u, y) by x @ cheapest, at the cost of x's length. That is
            the inputs, and any outputs without a reference.
        y_unit: the outputs' units, in which misses are compared.
        u_min, u_max: the bounds of `inputs_along`.
    """

    cdef Dynamics dynamics
    cdef Shape shape
    cdef bint linearize
    cdef int movable  # how many of a sample's first signals `cheapest` moves
    cdef const double[:, ::1] steady, cheapest
    cdef const double[::1] y_unit, u_min, u_max

    def __init__(self, Dynamics dynamics not None, bint linearize, cheapest, y_unit, u_min, u_max):
        self.dynamics = dynamics
        self.shape = dynamics.shape
        self.linearize = linearize
        steady = np.sum(dynamics.coefficients, axis=0)
        steady[self.shape.n_u : self.shape.width - 1] -= np.eye(self.shape.n_y)
        self.steady = steady
        self.cheapest = cheapest
        self.y_unit = y_unit
        self.u_min = u_min
        self.u_max = u_max
        require(0 < len(cheapest) <= cheapest.shape[1] == self.shape.width - 1, "moves of (u, y)")
        self.movable = self.shape.width - 1 if len(cheapest) > self.shape.n_u else self.shape.n_u
        require(u_min.shape == u_max.shape == (self.shape.n_u,), "bounds for each input")
        require(y_unit.shape == (self.shape.n_y,), "a unit for each output")

    def equations(self, ndarray w, ndarray measured, ndarray offset, ndarray given = None):
        """Return S at the sample w, as (width, n_y), and the entries q there, or those `given`."""
        cdef Shape shape = self.shape
        cdef double* sample = numbers(w, "a sample (u, y, 1)", 1, shape.width)
        cdef double* fixed = NULL
        if given is not None:
            fixed = numbers(given, "entries (1, p, terms)", 1, shape.entries)
        cdef Conditions conditions = self.conditions(measured, offset)
        cdef ndarray s = zeros(2, shape.width, shape.n_y)
        cdef ndarray q = zeros(1, shape.entries)
        self.expand(sample, &conditions, fixed, <double*> q.data, <double*> s.data, shape.width - 1)
        return s, q

    def equilibrium(self, ndarray y, ndarray measured, ndarray offset, double tolerance):
        """Return (u, y) for the cheapest input that holds y, and the features there.

        Return None if there is none, or if it takes a longer search. `tolerance` is on the miss,
        in `y_unit` and relative to y's size.
        """
        cdef Shape shape = self.shape
        check(y, "one output sample", 1, shape.n_y)
        cdef Conditions conditions = self.conditions(measured, offset)
        cdef double w[MAX_WIDTH]
        cdef double q[MAX_ENTRIES]
        cdef double s[MAX_WIDTH * MAX_CHANNELS]
        cdef double size = 0.0
        cdef int i, passes
        memset(w, 0, sizeof(w))
        for i in range(shape.n_y):
            w[shape.n_u + i] = item(y, i)
            size = max(size, math.fabs(item(y, i)) / self.y_unit[i])
        w[shape.width - 1] = 1.0
        self.expand(w, &conditions, NULL, q, s, self.movable)
        for passes in range(MAX_PASSES):
            for i in range(shape.width - 1):
                w[i] = 0.0 if i < shape.n_u else item(y, i - shape.n_u)
            self.move_input(s, w)
            if self.movable > shape.n_u:  # Cheap outputs leave the inputs few digits.
                self.move_input(s, w)
            self.expand(w, &conditions, NULL, q, s, self.movable)
            if self.holds(s, w, tolerance * (1 + size)):
                break
        else:
            return None
        cdef ndarray signals = zeros(1, shape.width - 1)
        cdef ndarray features = zeros(1, shape.features)
        memcpy(signals.data, w, (shape.width - 1) * sizeof(double))
        lift(shape, w, q, <double*> features.data)
        return signals, features

    def inputs_along(
        self,
        ndarray y,
        ndarray end,
        ndarray measured,
        ndarray offset,
        ndarray measured_rows = None,
        ndarray given = None,
    ):
        """Give each row of y the input that best holds it. Return the rows (u, y), less `end`.

        `end` is a sample (u, y). Of several inputs, the one nearest to its u is taken.
        `measured_rows` has a row for each y, in place of `measured`. `given` has entries q for
        each y, which replace the computed ones where they are not NaN.
        """
        cdef Shape shape = self.shape
        cdef int signals = shape.width - 1
        check(y, "rows of outputs", 2, shape.n_y)
        check(end, "a sample (u, y)", 1, signals)
        cdef Conditions conditions = self.conditions(measured, offset)
        if measured_rows is not None:
            check(measured_rows, "every measured signal", 2, self.dynamics.n_measured)
            require(measured_rows.shape[0] == y.shape[0], "measured signals for each y")
        cdef double* fixed = NULL
        if given is not None:
            fixed = numbers(given, "entries (1, p, terms)", 2, shape.entries)
            require(given.shape[0] == y.shape[0], "entries for each y")

        cdef ndarray result = zeros(2, y.shape[0], signals)
        cdef double* path = <double*> result.data
        cdef double w[MAX_WIDTH]
        cdef double q[MAX_ENTRIES]
        cdef double s[MAX_WIDTH * MAX_CHANNELS]
        cdef int k, i
        w[signals] = 1.0
        for k in range(y.shape[0]):
            for i in range(shape.n_u):
                w[i] = item(end, i)
            for i in range(shape.n_y):
                w[shape.n_u + i] = cell(y, k, i)
            for i in range(0 if measured_rows is None else self.dynamics.n_measured):
                conditions.measured[i] = cell(measured_rows, k, i)
            self.expand(
                w, &conditions, fixed + k * shape.entries if fixed else NULL, q, s, self.movable
            )
            self.move_input(s, w)
            for i in range(shape.n_u):
                w[i] = min(max(w[i], self.u_min[i]), self.u_max[i])
            for i in range(signals):
                path[k * signals + i] = w[i] - item(end, i)
        return result

    cdef Conditions conditions(self, ndarray measured, ndarray offset) except *:
        check(measured, "every measured signal", 1, self.dynamics.n_measured)
        check(offset, "an offset for each output", 1, self.shape.n_y)
        cdef Conditions found
        cdef int i
        for i in range(self.dynamics.n_measured):
            found.measured[i] = item(measured, i)
        for i in range(self.shape.n_y):
            found.offset[i] = item(offset, i)
        return found

    cdef int expand(
        self,
        const double* w,
        const Conditions* conditions,
        const double* given,
        double* q,
        double* s,
        int moving,
    ) except -1:
        """Write q and S at the sample w. S follows the slopes by its first `moving` signals."""
        cdef Shape shape = self.shape
        cdef int signals = shape.width - 1
        cdef int n_slopes = signals + shape.n_y
        cdef double arguments[MAX_ARGUMENTS]
        cdef double slopes[MAX_ENTRIES * 3 * MAX_CHANNELS]
        cdef int read[MAX_ARGUMENTS]
        cdef int i, entry, count
        cdef int wanted = moving * self.linearize  # At rest, dy stays zero.
        cdef double* own
        for i in range(n_slopes):
            arguments[i] = w[i] if i < signals else 0.0
        for i in range(self.dynamics.n_measured):
            arguments[n_slopes + i] = conditions.measured[i]

        q[0] = 1.0
        if self.dynamics.mapping is None:
            memcpy(q + 1, arguments + n_slopes, shape.n_p * sizeof(double))
            memset(slopes, 0, shape.n_p * n_slopes * sizeof(double))
        else:
            self.dynamics.mapping.evaluate(arguments, q + 1, slopes, wanted)
        if self.dynamics.terms is not None:
            self.dynamics.terms.evaluate(
                arguments, q + 1 + shape.n_p, slopes + shape.n_p * n_slopes, wanted
            )
        for i in range(shape.entries if given else 0):
            if not math.isnan(given[i]):
                q[i] = given[i]

        freeze(shape, &self.steady[0, 0], q, s)
        add_multiple(shape.n_y, 1.0, conditions.offset, s + signals * shape.n_y)
        for entry in range(shape.n_p + shape.n_terms if self.linearize else 0):
            own = slopes + entry * n_slopes
            count = not_zero(own, wanted, read)
            if count:
                add_slopes(shape, &self.steady[0, 0], w, entry, read, count, own, s)
        return 0

    cdef double miss(self, const double* s, const double* w, int output) except? -1:
        cdef double total = 0.0
        cdef int c
        for c in range(self.shape.width):
            total += s[c * self.shape.n_y + output] * w[c]
        return total / self.y_unit[output]

    cdef bint holds(self, const double* s, const double* w, double tolerance) except -1:
        cdef int i
        for i in range(self.shape.n_y):
            if not math.fabs(self.miss(s, w, i)) <= tolerance:
                return False
        return True

    cdef int move_input(self, const double* s, double* w) except -1:
        """Change w's input by the cheapest of the steps that leave the least miss."""
        cdef int moves = self.cheapest.shape[0]
        cdef int n_y = self.shape.n_y
        cdef double rows[MAX_CHANNELS][MAX_WIDTH]
        cdef double x[MAX_WIDTH]
        cdef int i, j
        for i in range(n_y):
            for j in range(moves):
                rows[i][j] = dot(self.movable, s + i, &self.cheapest[j, 0], n_y) / self.y_unit[i]
            rows[i][moves] = -self.miss(s, w, i)
        shortest_fit(rows, n_y, moves, x)
        for j in range(moves):
            add_multiple(self.movable, x[j], &self.cheapest[j, 0], w)
        return 0


cdef void shortest_fit(double[MAX_WIDTH]* rows, int count, int size, double* x) noexcept:
    """Minimise ‖A x - b‖² + δ² ‖x‖² for a tiny δ. The rows are (A, b), and are used up.

    Reflections merge them into the triangle δ I. LAPACK's call alone would take longer.
    """
    cdef double triangle[MAX_WIDTH][MAX_WIDTH]
    cdef double largest = 1e-100
    cdef double damping, length, factor
    cdef double* merged
    cdef int i, j, k
    for i in range(count):
        for j in range(size):
            largest = max(largest, math.fabs(rows[i][j]))
    damping = DAMPING * largest
    for j in range(size):
        merged = triangle[j]
        memset(merged, 0, (size + 1) * sizeof(double))
        for i in range(count):
            add_multiple(size + 1 - j, rows[i][j], rows[i] + j, merged + j)
        length = math.sqrt(merged[j] + damping * damping)
        factor = 1 / length
        for k in range(j + 1, size + 1):
            merged[k] *= factor
        merged[j] = length
        factor = -1 / (length + damping)
        for i in range(count):
            add_multiple(size - j, factor * rows[i][j], merged + j + 1, rows[i] + j + 1)
    for j in range(size - 1, -1, -1):
        x[j] = triangle[j][size]
        for k in range(j + 1, size):
            x[j] -= triangle[j][k] * x[k]
        x[j] /= triangle[j][j]
