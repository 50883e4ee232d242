# The optimum without limits once more, by a recursion over the horizon.
#
# The work of `LeastSquares` grows with the cube of the horizon, and this grows with the horizon
# itself. It forms the Hessian, so it is not for weights that are many digits apart.

cdef double LEAST_PIVOT = 1e-8  # of the entry that it began as. Below, too few digits are left.


@cython.final
cdef class Riccati:
    """What `LeastSquares` offers, where the variables are the inputs and nothing else.

    From the last sample back, the cost to go is a quadratic in the last few samples (u, y). The
    best input is a feedback on those, and the output follows from the samples before it. So both
    drop out, and the quadratic moves back by a sample. For an input's distance v from that
    feedback, and the Cholesky factor L of its weight, the whitened variables are x = L' v.

    Args:
        cost: the rows whose squares are summed.
        hessian: of that sum, (depth, signals, 2 signals): each sample's (u, y) against those of
            the sample before, and against its own.
        equations: one-step equations, as `Forms.along` gives them.
        first, stages: the first sample whose input is a variable, and how many there are.
        unit: each input's, in which `whitened` measures what is negligible.

    Attributes:
        accurate: false if rounding has spoilt it.
    """

    cdef readonly bint accurate
    cdef Rows cost
    cdef int n_u, n_y, signals, depth, first, stages, predicted
    cdef int reach  # the numbers in the samples that the cost to go depends on
    cdef double unit[MAX_CHANNELS]
    cdef Workspace memory

    def __init__(
        self, Rows cost not None, ndarray hessian, ndarray equations, int first, int stages, unit
    ):
        cdef double* weights = numbers(hessian, "the Hessian, sample by sample", 3, ANY)
        cdef Recursion recursion = recursion_of(equations, hessian.shape[0], cost.size)
        self.cost, self.first, self.stages, self.depth = cost, first, stages, hessian.shape[0]
        self.signals, self.n_y = recursion.width - 1, recursion.n_y
        self.n_u = self.signals - self.n_y
        self.predicted = self.depth - recursion.steps
        self.reach = max(recursion.span, 2) * self.signals
        require(0 < self.n_u <= MAX_CHANNELS, "at most 16 inputs")
        require(hessian.shape[2] == 2 * hessian.shape[1] == 2 * self.signals, "a fitting Hessian")
        require(0 < first <= self.predicted and 0 < stages <= self.depth - first, "planned samples")
        check(unit, "a unit for each input", 1, self.n_u)
        cdef int i
        for i in range(self.n_u):
            self.unit[i] = item(unit, i)

        cdef size_t kept = self.per_sample() * (self.depth - first)
        self.memory = workspace(kept + 2 * self.reach * (self.reach + self.signals + self.n_y))
        memset(self.memory.numbers, 0, self.memory.size * sizeof(double))
        self.accurate = True
        self.factorise(weights, recursion, self.memory.numbers + kept)

    cdef inline size_t per_sample(self) noexcept:
        return self.signals * self.reach + self.n_u * self.n_u

    cdef inline Block feedback(self, int k) noexcept:
        """W, for which x = L' u + W times the samples up to k. Its columns for u are zero."""
        cdef double* own = self.memory.numbers + (k - self.first) * self.per_sample()
        return packed(own, self.n_u, self.reach)

    cdef inline Block equation(self, int k) noexcept:
        """The output is this, times the samples before k."""
        return packed(self.feedback(k).first + self.n_u * self.reach, self.n_y, self.reach)

    cdef inline Block inverse(self, int k) noexcept:
        """L⁻¹."""
        return packed(self.feedback(k).first + self.signals * self.reach, self.n_u, self.n_u)

    cdef void factorise(self, const double* weights, Recursion recursion, double* free) noexcept:
        cdef int n_u = self.n_u
        cdef int n_y = self.n_y
        cdef int signals = self.signals
        cdef int reach = self.reach
        cdef int own = reach - signals  # where a sample stands among those that end with it
        cdef int half = reach // signals // 2 * signals
        cdef int rank = n_u + 2 * n_y
        cdef size_t row = reach * sizeof(double)
        cdef double* later = free
        cdef double* earlier = later + reach * reach
        # The cost to go changes by left' right. Their rows are (W, E, G) and (-W, G, E).
        cdef Block left = packed(earlier + reach * reach, rank, reach)
        cdef Block right = packed(left.first + rank * reach, rank, reach)
        cdef Block g = packed(right.first + n_u * reach, n_y, reach)
        cdef Block w, on_y
        cdef int k, i, j
        for k in range(self.depth - 1, self.first - 1, -1):
            for i in range(signals):
                add_multiple(
                    2 * signals, 1.0, weights + (<size_t> k * signals + i) * 2 * signals,
                    later + (own + i) * reach + own - signals,
                )
            on_y = packed(later + (own + n_u) * reach, n_y, reach)
            w = self.feedback(k)
            if k < self.first + self.stages:
                self.eliminate_input(k, packed(later + own * reach, n_u, reach))
                add_product(-1.0, Block(w.first + own + n_u, n_u, n_y, reach), True, w, on_y)
            if k >= self.predicted:
                self.take_equation(k, recursion)

            # From here on, the columns are the samples before k.
            for i in range(n_u):
                for j in range(own):
                    left.first[i * reach + signals + j] = w.first[i * reach + j]
                    right.first[i * reach + signals + j] = -w.first[i * reach + j]
            for i in range(n_y):
                move_right(on_y.first + i * reach, g.first + i * reach, own, signals)
            on_y = Block(on_y.first + own + n_u, n_y, n_y, reach)
            add_product(0.5, on_y, False, self.equation(k), g)
            memcpy(left.first + n_u * reach, self.equation(k).first, n_y * row)
            memcpy(left.first + signals * reach, g.first, n_y * row)
            memcpy(right.first + signals * reach, self.equation(k).first, n_y * row)
            memset(earlier, 0, signals * row)
            for i in range(own):
                move_right(later + i * reach, earlier + (signals + i) * reach, own, signals)
            # It is symmetric, and no sample's rows are read past its own columns.
            add_rows(left, right, earlier, 0, half)
            add_rows(left, right, earlier, half, reach)
            later, earlier = earlier, later

    cdef void eliminate_input(self, int k, Block on_u) noexcept:
        """From the input's rows of the cost to go, write L⁻¹ and W = L⁻¹ on_u."""
        cdef int n_u = self.n_u
        cdef int own = self.reach - self.signals
        cdef double lower[MAX_CHANNELS][MAX_CHANNELS]
        cdef double* inverse = self.inverse(k).first
        cdef double entry, rest
        cdef int i, j
        for i in range(n_u):
            for j in range(i + 1):
                entry = on_u.first[i * self.reach + own + j]
                rest = entry - dot(j, lower[i], lower[j])
                if j < i:
                    lower[i][j] = rest * inverse[j * n_u + j]
                elif rest > LEAST_PIVOT * math.fabs(entry):
                    inverse[i * n_u + i] = 1 / math.sqrt(rest)
                else:
                    self.accurate = False
            for j in range(i):
                inverse[i * n_u + j] = -inverse[i * n_u + i] * dot(i, inverse + j, lower[i], n_u)
            memset(on_u.first + i * self.reach + own, 0, n_u * sizeof(double))
        add_product(1.0, self.inverse(k), False, on_u, self.feedback(k))

    cdef void take_equation(self, int k, Recursion recursion) noexcept:
        """Copy sample k's equations, without their constants."""
        cdef int length = recursion.span * recursion.width
        cdef double* source = on_last(recursion, k - self.predicted, length)
        cdef double* column = self.equation(k).first + self.reach - recursion.span * self.signals
        cdef int s, c, i
        for s in range(recursion.span):
            for c in range(self.signals):
                for i in range(self.n_y):
                    column[i * self.reach] = source[(s * recursion.width + c) * self.n_y + i]
                column += 1

    # The passes below work on the samples (u, y) alone, after `reach` zeros.

    cdef inline int length(self) noexcept:
        return self.reach + self.depth * self.signals

    cdef inline int place_of(self, int in_z) noexcept:
        """Return where a number of z stands in a pass. What no input moves goes to the zeros."""
        cdef int sample = in_z // (self.signals + 1)
        if sample >= self.depth or in_z % (self.signals + 1) == self.signals:
            return 0
        return self.reach + in_z - sample

    cdef void back(self, double* slopes, int count, int last, double* x, double* squares) noexcept:
        """Turn slopes by the samples up to `last`, (length, count), into slopes by x.

        x is (variables, count). `squares` gets the squared slopes by v, in the inputs' units.
        """
        cdef int k, i, j
        cdef size_t step = count
        cdef Block own, by_x
        for k in range(last, self.first - 1, -1):
            own = packed(slopes + (self.reach + k * self.signals) * step, self.n_u, count)
            if k < self.first + self.stages:
                for i in range(self.n_u):
                    for j in range(count):
                        squares[j] += (self.unit[i] * own.first[i * step + j]) ** 2
                by_x = packed(x + (k - self.first) * self.n_u * step, self.n_u, count)
                add_product(1.0, self.inverse(k), False, own, by_x)
                add_product(-1.0, self.feedback(k), True, by_x, self.before(k + 1, slopes, count))
            own = packed(own.first + self.n_u * step, self.n_y, count)
            add_product(1.0, self.equation(k), True, own, self.before(k, slopes, count))

    cdef inline Block before(self, int k, double* samples, int count) noexcept:
        return packed(samples + <size_t> k * self.signals * count, self.reach, count)

    cdef int add_step(self, double direction, const double* x, double* z) except -1:
        cdef ndarray array = zeros(1, self.length())
        cdef double* changes = <double*> array.data
        cdef double rest[MAX_CHANNELS]
        cdef Block u, y
        cdef Block by_x = packed(rest, self.n_u, 1)
        cdef int k
        for k in range(self.first, self.depth):
            u = packed(changes + self.reach + k * self.signals, self.n_u, 1)
            y = packed(u.first + self.n_u, self.n_y, 1)
            add_product(1.0, self.equation(k), False, self.before(k, changes, 1), y)
            if k < self.first + self.stages:
                memcpy(rest, x + (k - self.first) * self.n_u, self.n_u * sizeof(double))
                add_product(-1.0, self.feedback(k), False, self.before(k + 1, changes, 1), by_x)
                add_product(1.0, self.inverse(k), True, by_x, u)
            add_multiple(self.signals, direction, u.first, z + k * (self.signals + 1))
        return 0

    def optimum(self, ndarray free, ndarray penalty, ndarray slope = None):
        """As `LeastSquares.optimum`. There is no penalty."""
        require(penalty is None, "no penalty")
        cdef ndarray result = copy_of(free, "a trajectory that fits the cost", 1, self.cost.size)
        cdef double* z = <double*> result.data
        cdef ndarray halves = zeros(1, self.cost.size)
        cdef double* half = <double*> halves.data
        cdef double* on_z = NULL
        if slope is not None:
            on_z = numbers(slope, "a slope that fits the cost", 1, self.cost.size)
            add_multiple(self.cost.size, 0.5, on_z, half)
        cdef ndarray misses = self.cost.times(result)
        self.cost.add_transposed(<double*> misses.data, half)

        cdef ndarray slopes = zeros(1, self.length())
        cdef ndarray x = zeros(1, self.stages * self.n_u)
        cdef double unused = 0.0
        cdef double* sample = <double*> slopes.data + self.reach
        cdef int k
        for k in range(self.depth):
            memcpy(sample, half + k * (self.signals + 1), self.signals * sizeof(double))
            sample += self.signals
        self.back(<double*> slopes.data, 1, self.depth - 1, <double*> x.data, &unused)
        self.add_step(-1.0, <double*> x.data, z)

        misses = self.cost.times(result)
        cdef double value = dot(self.cost.count, <double*> misses.data, <double*> misses.data)
        if on_z:
            value += dot(self.cost.size, on_z, z)
        if not math.isfinite(value + dot(self.cost.size, z, z)):
            value = math.INFINITY
        return result, value

    def moved(self, ndarray z, ndarray x):
        """As `LeastSquares.moved`."""
        cdef ndarray result = copy_of(z, "a trajectory that fits the cost", 1, self.cost.size)
        cdef double* step = numbers(x, "a step for each variable", 1, self.stages * self.n_u)
        self.add_step(1.0, step, <double*> result.data)
        return result

    def whitened(self, Rows rows not None, ndarray which, double negligible):
        """As `LeastSquares.whitened`."""
        require(rows.size == self.cost.size, "rows that fit the cost")
        cdef const npy_intp* chosen = rows.chosen(which)
        cdef Py_ssize_t count = which.shape[0]
        cdef int n = self.stages * self.n_u
        cdef ndarray result = zeros(2, count, n)
        # A few rows at a time keep the pass within the cache.
        cdef Workspace memory = workspace((self.length() + n + 1) * LONG)
        cdef double* slopes = memory.numbers
        cdef double* x
        cdef double* squares
        cdef Py_ssize_t done, i
        cdef int batch, k, place, last, v
        for done in range(0, count, LONG):
            batch = min(LONG, count - done)
            x = slopes + self.length() * batch
            squares = x + n * batch
            memset(slopes, 0, (self.length() + n + 1) * batch * sizeof(double))
            last = 0
            for i in range(batch):
                for k in range(rows.row_starts[chosen[i]], rows.row_starts[chosen[i] + 1]):
                    place = self.place_of(rows.row_places[k])
                    slopes[place * batch + i] += rows.row_values[k]
                    last = max(last, place)
            self.back(slopes, batch, (last - self.reach) // self.signals, x, squares)
            for i in range(batch):
                if not squares[i] <= negligible * negligible:
                    for v in range(n):
                        (<double*> result.data)[(done + i) * n + v] = x[v * batch + i]
            chosen += batch
        return result


cdef inline void add_rows(Block left, Block right, double* total, int first, int stop) noexcept:
    """Add left' right to the rows from `first` to `stop` of a square, up to column `stop`."""
    cdef int size = left.columns
    left = Block(left.first + first, left.rows, stop - first, size)
    right.columns = stop
    add_product(1.0, left, True, right, Block(total + first * size, stop - first, stop, size))


cdef inline void move_right(const double* source, double* row, int count, int by) noexcept:
    """Write `by` zeros, and then `count` numbers of the source."""
    memcpy(row + by, source, count * sizeof(double))
    memset(row, 0, by * sizeof(double))
