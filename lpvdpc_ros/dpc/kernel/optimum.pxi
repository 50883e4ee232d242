# The optimum without limits: least squares over z = free + v @ moves, by QR.
#
# Forming the Hessian would be a little quicker, and would lose twice the digits to an unstable
# plant's growth and to the terminal slack's weight.

cdef enum:
    PANEL = 8  # variables that are eliminated together
    ONE_PANEL = 32  # up to this many variables, panels do not pay


@cython.final
cdef class LeastSquares:
    """The cost ‖cost @ z‖² + ‖penalty‖², factorised as ‖R (v - v*)‖² plus its least value.

    An input moves only the samples after it. So if the variables and the cost's rows both stand
    with the latest first, the matrix is a staircase, and two thirds of the work are spared.
    Any other order gives the same result.

    Args:
        moves: (variables, size), what each variable adds to the start of z.
        penalties: (variables, count), what each adds to the penalty, or None.
    """

    cdef Rows cost
    cdef const double[:, ::1] moves
    cdef int n, n_penalties, n_rows
    # A row for each variable, which LAPACK reads as a column. It holds R and the reflections.
    # Its last number is the reflection's factor.
    cdef double[:, ::1] factor

    def __init__(self, Rows cost not None, moves, const double[:, ::1] penalties):
        self.cost = cost
        self.moves = moves
        self.n = self.moves.shape[0]
        self.n_penalties = 0 if penalties is None else penalties.shape[1]
        self.n_rows = max(self.n_penalties + cost.count, self.n)
        require(self.n > 0 and 0 < self.moves.shape[1] <= cost.size, "moves that fit the cost")
        require(penalties is None or penalties.shape[0] == self.n, "a penalty for each move")
        self.factor = zeros((self.n, self.n_rows + 1))
        cdef int v, i
        for v in range(self.n):
            for i in range(self.n_penalties):
                self.factor[v, i] = penalties[v, i]
            cost.add_product(
                &self.moves[v, 0], self.moves.shape[1], &self.factor[v, self.n_penalties]
            )
        self.triangulate()

    cdef int triangulate(self) except -1:
        """Householder's QR, panel by panel, each on just the rows that it has reached."""
        cdef int stride = self.n_rows + 1
        cdef int panel = self.n if self.n <= ONE_PANEL else PANEL
        cdef double factors[ONE_PANEL]
        cdef double block[PANEL * PANEL]
        cdef double scratch[ONE_PANEL]
        cdef double[::1] work = None if panel == self.n else empty(self.n * PANEL)
        cdef int first = 0, reached = 0
        cdef int count, later, height, info, v
        while first < self.n:
            count = min(panel, self.n - first)
            later = self.n - first - count
            for v in range(first, first + count):
                reached = self.length_of(v, max(reached, v + 1))
            height = reached - first
            dgeqr2(&height, &count, &self.factor[first, first], &stride, factors, scratch, &info)
            for v in range(count):
                self.factor[first + v, self.n_rows] = factors[v]
            if later:
                dlarft(
                    "F", "C", &height, &count, &self.factor[first, first], &stride,
                    factors, block, &count,
                )
                dlarfb(
                    "L", "T", "F", "C", &height, &later, &count,
                    &self.factor[first, first], &stride, block, &count,
                    &self.factor[first + count, first], &stride, &work[0], &later,
                )
            first += count
        return 0

    cdef inline int length_of(self, int v, int least) except -1:
        """Return the length of a variable's row without its last zeros, but at least `least`."""
        cdef int length = self.n_rows
        while length > least and self.factor[v, length - 1] == 0.0:
            length -= 1
        return length

    def optimum(self, free, const double[::1] penalty):
        """Return the best z and its cost, which is infinite if either is not finite.

        `free` is z with all variables at zero, and `penalty` is the penalty there, or None.
        """
        result = free.copy()
        cdef double[::1] z = result
        require(z.shape[0] == self.cost.size, "a trajectory that fits the cost")
        require(self.n_penalties == (0 if penalty is None else penalty.shape[0]), "the penalty")
        cdef double[::1] miss = zeros(self.n_rows + 1)
        cdef int unit = 1
        cdef int v, i, length
        cdef double along, value
        for i in range(self.n_penalties):
            miss[i] = penalty[i]
        self.cost.add_product(&z[0], z.shape[0], &miss[self.n_penalties])
        for v in range(self.n):  # Reflect the miss as the moves were.
            length = self.n_rows - v - 1
            along = miss[v] + ddot(&length, &self.factor[v, v + 1], &unit, &miss[v + 1], &unit)
            along *= -self.factor[v, self.n_rows]
            miss[v] += along
            daxpy(&length, &along, &self.factor[v, v + 1], &unit, &miss[v + 1], &unit)
        length = self.n_rows - self.n
        value = ddot(&length, &miss[self.n], &unit, &miss[self.n], &unit)
        self.add_step(-1.0, &miss[0], &z[0])
        length = self.moves.shape[1]
        if not math.isfinite(value + ddot(&length, &z[0], &unit, &z[0], &unit)):
            value = math.INFINITY
        return result, value

    def moved(self, z, x):
        """Return z after the step x = R Δv. From the optimum, that step costs ‖x‖²."""
        result = z.copy()
        cdef double[::1] after = result
        cdef double[::1] step = np.array(x, dtype=float)
        require(after.shape[0] == self.cost.size and step.shape[0] == self.n, "z and a step")
        self.add_step(1.0, &step[0], &after[0])
        return result

    def whitened(self, effects):
        """Rewrite rows on the variables, (count, variables), as rows on x = R Δv."""
        result = np.array(effects, dtype=float, order="C")
        cdef double[:, ::1] rows = result
        require(rows.shape[1] == self.n, "an effect for each variable")
        cdef int count = rows.shape[0]
        cdef int stride = self.n_rows + 1
        cdef double one = 1.0
        if count:
            dtrsm(
                "L", "U", "T", "N", &self.n, &count, &one,
                &self.factor[0, 0], &stride, &rows[0, 0], &self.n,
            )
        return result

    cdef int add_step(self, double direction, double* x, double* z) except -1:
        """Add direction · (R⁻¹ x) @ moves to z. x is used up."""
        cdef int stride = self.n_rows + 1
        cdef int size = self.moves.shape[1]
        cdef int unit = 1
        cdef double one = 1.0
        dtrsv("U", "N", "N", &self.n, &self.factor[0, 0], &stride, x, &unit)
        dgemv(
            "N", &size, &self.n, &direction, <double*> &self.moves[0, 0], &size,
            x, &unit, &one, z, &unit,
        )
        return 0
