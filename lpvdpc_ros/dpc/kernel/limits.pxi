# Sparse rows over a trajectory, and the check of limits on them.


@cython.final
cdef class Rows:
    """A matrix that is mostly zeros. It is stored by columns, and once more by rows."""

    cdef readonly int count, size
    cdef const int[::1] starts, places, row_starts, row_places
    cdef const double[::1] values, row_values

    def __init__(self, matrix):
        matrix = matrix.tocsc()
        matrix.check_format()
        require(min(matrix.shape) > 0, "a matrix with rows and columns")
        self.count, self.size = matrix.shape
        self.starts = matrix.indptr.astype(np.intc)
        self.places = matrix.indices.astype(np.intc)
        self.values = matrix.data.astype(float)
        matrix = matrix.tocsr()
        self.row_starts = matrix.indptr.astype(np.intc)
        self.row_places = matrix.indices.astype(np.intc)
        self.row_values = matrix.data.astype(float)

    cdef int add_product(self, const double* z, double* total) except -1:
        cdef int column, k
        for column in range(self.size):
            if z[column] != 0.0:
                for k in range(self.starts[column], self.starts[column + 1]):
                    total[self.places[k]] += self.values[k] * z[column]
        return 0

    cdef int add_transposed(self, const double* weights, double* total) except -1:
        cdef int row, k
        for row in range(self.count):
            for k in range(self.row_starts[row], self.row_starts[row + 1]):
                total[self.row_places[k]] += self.row_values[k] * weights[row]
        return 0

    cdef const npy_intp* chosen(self, ndarray which) except NULL:
        """Check the numbers of some rows, and return their address."""
        require(
            which is not None
            and which.ndim == 1
            and cnp.PyArray_TYPE(which) == cnp.NPY_INTP
            and cnp.PyArray_ISCARRAY_RO(which),
            "the rows' numbers as an array of np.intp",
        )
        cdef const npy_intp* numbers = <npy_intp*> which.data
        cdef Py_ssize_t i
        for i in range(which.shape[0]):
            require(0 <= numbers[i] < self.count, "the numbers of rows that exist")
        return numbers

    cdef int add_products(self, Moves moves, double* total, int* lengths) except -1:
        """Add matrix @ moves to `total`, whose rows are as far apart as those of the moves.

        `lengths` gets how many of the first variables enter each row.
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
                lengths[self.places[k]] = moving
        return 0

    cpdef ndarray times(self, ndarray z):
        """Return matrix @ z."""
        cdef double* point = numbers(z, "a vector that fits the rows", 1, self.size)
        cdef ndarray products = zeros(1, self.count)
        self.add_product(point, <double*> products.data)
        return products


@cython.final
cdef class Polyhedron:
    """lower <= rows @ z <= upper."""

    cdef readonly Rows rows
    cdef readonly ndarray lower, upper
    cdef const double* low
    cdef const double* high

    def __init__(self, Rows rows not None, ndarray lower, ndarray upper):
        self.rows, self.lower, self.upper = rows, lower, upper
        self.low = numbers(lower, "two bounds for each row", 1, rows.count)
        self.high = numbers(upper, "two bounds for each row", 1, rows.count)

    def allow(self, ndarray z):
        """Say whether z is within the limits. NaN is not."""
        cdef ndarray products = self.rows.times(z)
        cdef double* values = <double*> products.data
        cdef int i
        for i in range(self.rows.count):
            if not self.low[i] <= values[i] <= self.high[i]:
                return False
        return True

    def excess(self, ndarray z):
        """Return by how much each row is above its upper bound, or, negative, below its lower."""
        cdef ndarray products = self.rows.times(z)
        cdef double* values = <double*> products.data
        cdef int i
        for i in range(self.rows.count):
            values[i] -= min(max(values[i], self.low[i]), self.high[i])
        return products
