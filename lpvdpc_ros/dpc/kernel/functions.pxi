# The map and the terms: functions of one sample, with their derivatives.


cdef class Functions:
    """`count` functions of a sample's arguments (u, y, dy, measured).

    Their slopes are the derivatives by (u, y, dy). Where a method takes rows, an argument with
    one row stands for every row.
    """

    cdef readonly int count, n_u, n_y, n_measured
    cdef int n_slopes
    cdef tuple recipe

    def __init__(self, int count, int n_u, int n_y, int n_measured):
        require(0 <= min(count, n_u, n_y, n_measured), "counts that are not negative")
        require(max(n_u, n_y, n_measured) <= MAX_CHANNELS, "at most 16 channels of a kind")
        self.count = count
        self.n_u = n_u
        self.n_y = n_y
        self.n_measured = n_measured
        self.n_slopes = n_u + 2 * n_y

    def __reduce__(self):
        return type(self), self.recipe

    cdef int evaluate(
        self, const double* arguments, double* values, double* slopes, int wanted
    ) except -1:
        """Fill `values`, and the first `wanted` columns of `slopes`, (count, n_slopes)."""
        raise NotImplementedError

    def over(self, ndarray y, ndarray u, ndarray dy, ndarray measured):
        """Return the values at separate samples, as (samples, count)."""
        check(dy, "dy with n_y columns", 2, self.n_y)
        return self.tabulate(y, u, dy, measured, False)

    def along(self, ndarray y, ndarray u, ndarray measured):
        """Return the values along a trajectory. y starts a sample early, for the first dy."""
        return self.tabulate(y, u, None, measured, False)

    def linearized(self, ndarray y, ndarray u, ndarray measured):
        """As `along`, and also return the slopes, as (samples, count, n_u + 2 n_y)."""
        return self.tabulate(y, u, None, measured, True)

    cdef tabulate(self, ndarray y, ndarray u, ndarray dy, ndarray measured, bint with_slopes):
        """Without dy, that is the difference of y's rows."""
        check(y, "y with n_y columns", 2, self.n_y)
        check(u, "u with n_u columns", 2, self.n_u)
        check(measured, "every measured signal", 2, self.n_measured if self.n_measured else ANY)
        cdef int early = dy is None
        cdef Py_ssize_t y_rows = y.shape[0] - early
        cdef Py_ssize_t u_rows = u.shape[0]
        cdef Py_ssize_t measured_rows = measured.shape[0] if self.n_measured else u_rows
        cdef Py_ssize_t rows = max(y_rows, u_rows, measured_rows)
        require(y_rows in (1, rows) and u_rows in (1, rows), "one y and u, or one per sample")
        require(measured_rows in (1, rows), "one measured row, or one per sample")
        require(early or dy.shape[0] == y_rows, "a dy for each y")

        cdef ndarray values = zeros(2, rows, self.count)
        cdef ndarray slopes = zeros(3, rows, self.count, self.n_slopes) if with_slopes else None
        cdef double arguments[MAX_ARGUMENTS]
        cdef double* of_y = arguments + self.n_u
        cdef double* of_dy = of_y + self.n_y
        cdef Py_ssize_t row, now, i
        for row in range(rows):
            now = min(row, y_rows - 1) + early
            for i in range(self.n_u):
                arguments[i] = cell(u, min(row, u_rows - 1), i)
            for i in range(self.n_y):
                of_y[i] = cell(y, now, i)
                of_dy[i] = of_y[i] - cell(y, now - 1, i) if early else cell(dy, now, i)
            for i in range(self.n_measured):
                arguments[self.n_slopes + i] = cell(measured, min(row, measured_rows - 1), i)
            self.evaluate(
                arguments,
                <double*> values.data + row * self.count,
                <double*> slopes.data + row * self.count * self.n_slopes if with_slopes else NULL,
                self.n_slopes * with_slopes,
            )
        return (values, slopes) if with_slopes else values


@cython.final
cdef class Callback(Functions):
    """A Python function of the flat arguments. Its slopes are central differences.

    `steps` has the difference's step for each of (u, y, dy), or zero where it is not read.
    """

    cdef object function
    cdef const double[::1] steps

    def __init__(self, function, steps, int count, int n_u, int n_y, int n_measured):
        Functions.__init__(self, count, n_u, n_y, n_measured)
        self.recipe = (function, steps, count, n_u, n_y, n_measured)
        self.function = function
        self.steps = steps
        require(self.steps.shape[0] == self.n_slopes, "a step for each of u, y and dy")

    cdef int evaluate(
        self, const double* arguments, double* values, double* slopes, int wanted
    ) except -1:
        cdef int i, j
        cdef const double[::1] above, below
        cdef const double[::1] here = self.call(arguments, 0, 0.0)
        for i in range(self.count):
            values[i] = here[i]
        if wanted:
            memset(slopes, 0, self.count * self.n_slopes * sizeof(double))
        for j in range(wanted):
            if self.steps[j]:
                above = self.call(arguments, j, self.steps[j])
                below = self.call(arguments, j, -self.steps[j])
                for i in range(self.count):
                    slopes[i * self.n_slopes + j] = (above[i] - below[i]) / (2 * self.steps[j])
        return 0

    cdef call(self, const double* arguments, int moved, double step):
        shifted = np.array([arguments[i] for i in range(self.n_slopes + self.n_measured)])
        shifted[moved] += step
        result = np.ascontiguousarray(self.function(shifted), dtype=float)
        require(result.shape == (self.count,), "`count` values from the function")
        return result


@cython.final
cdef class Bounded(Functions):
    """Other functions, with their values and their slopes clipped.

    A clipped value has no slope. One that is NaN becomes the middle of its bounds.
    `steepest` is (count, n_u + 2 n_y).
    """

    cdef Functions inner
    cdef const double[::1] low, high
    cdef const double[:, ::1] steepest

    def __init__(self, Functions inner not None, low, high, steepest):
        Functions.__init__(self, inner.count, inner.n_u, inner.n_y, inner.n_measured)
        self.recipe = (inner, low, high, steepest)
        self.inner = inner
        self.low = low
        self.high = high
        self.steepest = steepest
        require(low.shape == high.shape == (self.count,), "bounds for each function")
        require(steepest.shape == (self.count, self.n_slopes), "a bound for each slope")

    cdef int evaluate(
        self, const double* arguments, double* values, double* slopes, int wanted
    ) except -1:
        cdef int i, j
        cdef bint inside
        cdef double slope
        cdef double* own
        cdef const double* steepest
        self.inner.evaluate(arguments, values, slopes, wanted)
        for i in range(self.count):
            inside = self.low[i] <= values[i] <= self.high[i]
            if math.isnan(values[i]):
                values[i] = (self.low[i] + self.high[i]) / 2
            elif not inside:
                values[i] = self.low[i] if values[i] < self.low[i] else self.high[i]
            if not wanted:
                continue
            own = slopes + i * self.n_slopes
            steepest = &self.steepest[i, 0]
            for j in range(wanted):
                slope = own[j] if inside and own[j] == own[j] else 0.0  # NaN is not itself.
                own[j] = max(min(slope, steepest[j]), -steepest[j])
        return 0
