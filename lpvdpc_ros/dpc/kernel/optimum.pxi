# The optimum without limits: least squares over z = free + moves @ v, by Householder reflections.
#
# Forming the Hessian would be a little quicker, and would lose twice the digits to an unstable
# plant's growth and to the terminal slack's weight.

cdef enum:
    PANEL = 2 * LANES  # variables whose reflections reach the earlier ones together


@cython.final
cdef class LeastSquares:
    """The cost ‖cost @ z‖² + ‖penalty‖², factorised as ‖L (v - v*)‖² plus its least value.

    This is the QL factorisation of the matrix that has `cost @ moves` above `penalties`: from the
    last variable to the first, a reflection gathers its column into a row at the bottom. If the
    cost's rows stand with the earliest sample first, the staircase of the moves carries over, and
    two thirds of the work are spared.

    `penalties` is (rows, variables), what each variable adds to the penalty, or None.
    """

    cdef Moves moves
    cdef Rows cost
    cdef int n, n_penalties, height, stride
    cdef Workspace memory
    cdef double* matrix  # (height, stride). In the end, its last n rows hold L.
    cdef double* mirrors  # (n, height). Reflection v is I - h h', for the h in row v.
    cdef int* tops  # That h is zero outside the rows from tops[v] to pivot(v).

    def __init__(self, Rows cost not None, Moves moves not None, ndarray penalties):
        require(0 < moves.size <= cost.size, "moves that fit the cost")
        self.cost = cost
        self.moves = moves
        self.n = moves.count
        self.stride = moves.stride
        self.n_penalties = 0
        if penalties is not None:
            check(penalties, "a penalty for each move", 2, self.n)
            self.n_penalties = penalties.shape[0]
        self.height = max(cost.count + self.n_penalties, self.n)

        cdef size_t height = self.height
        self.memory = workspace(height * (self.stride + self.n + 1) + (PANEL + 1) * self.stride)
        self.matrix = self.memory.numbers
        self.mirrors = self.matrix + height * self.stride
        cdef double* scratch = self.mirrors + height * self.n
        self.tops = <int*> (scratch + PANEL * self.stride)
        self.fill(penalties, self.tops + self.stride)

        cdef int stop = self.n
        cdef int first, v
        while stop > 0:
            first = 0 if self.n <= LONG else (stop - 1) // PANEL * PANEL
            for v in range(stop - 1, first - 1, -1):
                self.eliminate(v, first, scratch)
            if first:
                self.reflect_earlier(first, stop, scratch)
            stop = first

    cdef inline double* row(self, int i) noexcept:
        return self.matrix + <size_t> i * self.stride

    cdef inline int pivot(self, int v) noexcept:
        """Return the row that becomes row v of L."""
        return self.height - self.n + v

    cdef inline double* mirror(self, int v) noexcept:
        return self.mirrors + <size_t> v * self.height

    cdef int fill(self, ndarray penalties, int* lengths) except -1:
        """Write the matrix, and for each variable the first row that it or a later one enters."""
        memset(self.matrix, 0, <size_t> self.height * self.stride * sizeof(double))
        memset(lengths, 0, self.height * sizeof(int))
        self.cost.add_products(self.moves, self.matrix, lengths)
        cdef int i, v
        for i in range(self.n_penalties):
            lengths[self.cost.count + i] = self.n
            for v in range(self.n):
                self.row(self.cost.count + i)[v] = cell(penalties, i, v)
        v = 0
        for i in range(self.height):
            while v < self.n and (v < lengths[i] or i == self.pivot(v)):
                self.tops[v] = i
                v += 1
        return 0

    cdef void eliminate(self, int v, int first, double* along) noexcept:
        """Reflect the columns from `first` to v, so that column v is zero above its pivot."""
        cdef int top = self.tops[v]
        cdef int last = self.pivot(v) - top
        cdef Block block = Block(self.row(top) + first, last + 1, v + 1 - first, self.stride)
        cdef double* pivot_row = self.row(self.pivot(v)) + first
        cdef double* h = self.mirror(v) + top
        cdef int i
        for i in range(block.rows):
            h[i] = self.row(top + i)[v]
        combine_rows(h, 1, block, along)
        # h is the column with its own length added at the pivot, scaled so that ‖h‖² = 2.
        cdef double length = math.copysign(math.sqrt(along[v - first]), h[last])
        h[last] += length
        cdef double scale = 1 / math.sqrt(length * h[last])
        for i in range(block.rows):
            h[i] *= scale
        for i in range(block.columns):
            along[i] = -scale * (along[i] + length * pivot_row[i])
        add_outer(h, along, block)

    cdef void reflect_earlier(self, int first, int stop, double* c) noexcept:
        """Apply the reflections H from `first` to `stop` to the earlier columns X, in two products.

        In turn, the last one first, they give X - H' C. Row j of C is h_j' X - Σ (h_j' h_i) C_i,
        summed over the i after j.
        """
        cdef int panel = stop - first
        cdef int top = self.tops[first]
        cdef int rows = self.pivot(stop) - top
        cdef double one = 1.0
        cdef double zero = 0.0
        cdef double minus_one = -1.0
        cdef double overlap
        cdef int i, j
        for j in range(first, stop):
            memset(self.mirror(j) + top, 0, (self.tops[j] - top) * sizeof(double))
            memset(self.mirror(j) + self.pivot(j) + 1, 0, (stop - 1 - j) * sizeof(double))
        cdef double* h = self.mirror(first) + top
        cdef double* x = self.row(top)
        # BLAS reads each of these matrices transposed.
        dgemm(
            "N", "N", &first, &panel, &rows, &one,
            x, &self.stride, h, &self.height, &zero, c, &first,
        )
        for j in range(panel - 1, -1, -1):
            for i in range(j + 1, panel):
                overlap = dot(rows, h + j * self.height, h + i * self.height)
                add_multiple(first, -overlap, c + i * first, c + j * first)
        dgemm(
            "N", "T", &first, &rows, &panel, &minus_one,
            c, &first, h, &self.height, &one, x, &self.stride,
        )

    def optimum(self, ndarray free, ndarray penalty, ndarray slope = None):
        """Return the best z and its cost, which is infinite if either is not finite.

        `free` is z with all variables at zero, and `penalty` is the penalty there, or None.
        `slope` @ z joins the cost.
        """
        cdef ndarray result = copy_of(free, "a trajectory that fits the cost", 1, self.cost.size)
        cdef double* z = <double*> result.data
        cdef ndarray misses = zeros(1, self.height)
        cdef double* miss = <double*> misses.data
        cdef int v, i, count
        self.cost.add_product(z, miss)
        if self.n_penalties or penalty is not None:
            check(penalty, "a penalty like those of the moves", 1, self.n_penalties)
        for i in range(self.n_penalties):
            miss[self.cost.count + i] = item(penalty, i)

        cdef double* h
        for v in range(self.n - 1, -1, -1):
            h = self.mirror(v) + self.tops[v]
            count = self.pivot(v) + 1 - self.tops[v]
            add_multiple(count, -dot(count, h, miss + self.tops[v]), h, miss + self.tops[v])
        # The variables can cancel the last n misses. The others are the least cost.
        cdef double value = dot(self.pivot(0), miss, miss)
        if slope is not None:
            value += self.add_slope(slope, miss + self.pivot(0))
        self.add_step(-1.0, miss + self.pivot(0), z)
        if slope is not None:
            value += dot(self.cost.size, <double*> slope.data, z)
        if not math.isfinite(value + dot(self.moves.size, z, z)):
            value = math.INFINITY
        return result, value

    cdef double add_slope(self, ndarray slope, double* miss) except? -1:
        """Complete the square: add half the slope by x to the misses, and return what it costs."""
        cdef double* on_z = numbers(slope, "a slope that fits the cost", 1, self.cost.size)
        cdef ndarray effect = zeros(2, 1, self.n)
        cdef double* half = <double*> effect.data
        cdef int i
        for i in range(self.moves.size):
            if on_z[i] != 0.0:
                add_multiple(self.n, on_z[i] / 2, self.moves.row(i), half)
        self.whiten(effect)
        add_multiple(self.n, 1.0, half, miss)
        return dot(self.n, half, half)

    def moved(self, ndarray z, ndarray x):
        """Return z after the step x = L Δv. From the optimum, that step costs ‖x‖²."""
        cdef ndarray result = copy_of(z, "a trajectory that fits the cost", 1, self.cost.size)
        cdef ndarray step = copy_of(x, "a step for each variable", 1, self.n)
        self.add_step(1.0, <double*> step.data, <double*> result.data)
        return result

    cdef void add_step(self, double direction, double* x, double* z) noexcept:
        """Add direction · moves @ L⁻¹ x to z. x is used up."""
        cdef double* row
        cdef double one = 1.0
        cdef int unit = 1
        cdef int v
        for v in range(self.n):
            row = self.row(self.pivot(v))
            x[v] = (x[v] - dot(v, row, x)) / row[v]
        dgemv(
            "T", &self.n, &self.moves.size, &direction, self.moves.rows, &self.stride,
            x, &unit, &one, z, &unit,
        )

    def whitened(self, Rows rows not None, ndarray which, double negligible):
        """Rewrite some rows on z as rows on x = L Δv, (len(which), variables).

        A row that the variables move by no more than `negligible` becomes zero.
        """
        require(rows.size == self.cost.size, "rows that fit the cost")
        cdef const npy_intp* chosen = rows.chosen(which)
        cdef ndarray effects = zeros(2, which.shape[0], self.n)
        cdef double* effect = <double*> effects.data
        cdef Py_ssize_t i
        cdef int k, place
        for i in range(which.shape[0]):
            for k in range(rows.row_starts[chosen[i]], rows.row_starts[chosen[i] + 1]):
                place = rows.row_places[k]
                if place < self.moves.size:
                    add_multiple(self.n, rows.row_values[k], self.moves.row(place), effect)
            if dot(self.n, effect, effect) <= negligible * negligible:
                memset(effect, 0, self.n * sizeof(double))
            effect += self.n
        self.whiten(effects)
        return effects

    cdef void whiten(self, ndarray effects) noexcept:
        cdef int count = effects.shape[0]
        cdef double one = 1.0
        dtrsm(
            "L", "U", "N", "N", &self.n, &count, &one,
            self.row(self.pivot(0)), &self.stride, <double*> effects.data, &self.n,
        )
