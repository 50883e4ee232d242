# Sparse rows over a trajectory, and the check of limits on them.


@cython.final
cdef class Rows:
    """A matrix that is mostly zeros, stored column by column, as SciPy's `csc_array` is."""

    cdef readonly int count, size
    cdef const int[::1] starts, places
    cdef const double[::1] values

    def __init__(self, matrix):
        matrix = matrix.tocsc()
        matrix.check_format()
        require(min(matrix.shape) > 0, "a matrix with rows and columns")
        self.count, self.size = matrix.shape
        self.starts = matrix.indptr.astype(np.intc)
        self.places = matrix.indices.astype(np.intc)
        self.values = matrix.data.astype(float)

    cdef int add_product(self, const double* z, double* total) except -1:
        cdef int column, k
        for column in range(self.size):
            if z[column] != 0.0:
                for k in range(self.starts[column], self.starts[column + 1]):
                    total[self.places[k]] += self.values[k] * z[column]
        return 0

    cdef int add_products(self, Moves moves, double* total, int* lengths) except -1:
        """Add matrix @ moves to `total`, whose rows are as far apart as those of the moves.

        Unless it is null, `lengths` gets how many of the first variables enter each row.
        """
        cdef size_t stride = moves.stride
        cdef int moving = 0
        cdef int column, k
        cdef double value
        cdef Block row
        for column in range(moves.size):
            while moving < moves.count and moves.starts[moving] <= column:
                moving += 1
            if not moving:
                continue
            for k in range(self.starts[column], self.starts[column + 1]):
                value = self.values[k]
                row = Block(total + self.places[k] * stride, 1, moving, stride)
                add_outer(&value, moves.row(column), row)
                if lengths:
                    lengths[self.places[k]] = moving
        return 0

    cpdef ndarray times(self, ndarray z):
        """Return matrix @ z."""
        cdef double* point = numbers(z, "a vector that fits the rows", 1, self.size)
        cdef ndarray products = zeros(1, self.count)
        self.add_product(point, <double*> products.data)
        return products

    def effects(self, Moves moves not None):
        """Return matrix @ moves. The moves may be shorter than z, and then count as zero."""
        require(moves.size <= self.size, "moves that fit the rows")
        cdef ndarray products = zeros(2, self.count, moves.stride)
        self.add_products(moves, <double*> products.data, NULL)
        return np.ascontiguousarray(products[:, : moves.count])


@cython.final
cdef class Polyhedron:
    """lower <= rows @ z <= upper."""

    cdef readonly Rows rows
    cdef const double[::1] lower, upper

    def __init__(self, Rows rows not None, lower, upper):
        self.rows = rows
        self.lower = lower
        self.upper = upper
        require(lower.shape == upper.shape == (rows.count,), "two bounds for each row")

    def allow(self, ndarray z):
        """Say whether z is within the limits. NaN is not."""
        cdef ndarray products = self.rows.times(z)
        cdef double* values = <double*> products.data
        cdef int i
        for i in range(self.rows.count):
            if not self.lower[i] <= values[i] <= self.upper[i]:
                return False
        return True

    def worst(self, ndarray z):
        """Return the row that is furthest outside, and what it lacks. That is 0 if none is."""
        cdef ndarray products = self.rows.times(z)
        cdef double* values = <double*> products.data
        cdef double most = 0.0
        cdef double lack
        cdef int row = 0
        cdef int i
        for i in range(self.rows.count):
            lack = max(self.lower[i] - values[i], 0.0) + min(self.upper[i] - values[i], 0.0)
            if math.fabs(lack) > math.fabs(most):
                row, most = i, lack
        return row, most
