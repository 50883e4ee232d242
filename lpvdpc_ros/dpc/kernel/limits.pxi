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

    cdef int add_product(self, const double* z, int size, double* total) except -1:
        """Add the product with a vector that has z's `size` numbers, and then zeros."""
        cdef int column, k
        for column in range(size):
            if z[column] != 0.0:
                for k in range(self.starts[column], self.starts[column + 1]):
                    total[self.places[k]] += self.values[k] * z[column]
        return 0

    def times(self, const double[:, ::1] moves):
        """Return moves @ matrix'. Where `moves` has fewer columns, the others count as zero."""
        require(0 < moves.shape[1] <= self.size, "moves that fit the rows")
        result = zeros((moves.shape[0], self.count))
        cdef double[:, ::1] products = result
        cdef int i
        for i in range(moves.shape[0]):
            self.add_product(&moves[i, 0], moves.shape[1], &products[i, 0])
        return result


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

    def allow(self, const double[::1] z):
        """Say whether z is within the limits. NaN is not."""
        require(z.shape[0] == self.rows.size, "a vector that fits the rows")
        cdef double[::1] values = zeros(self.rows.count)
        self.rows.add_product(&z[0], z.shape[0], &values[0])
        cdef int i
        for i in range(values.shape[0]):
            if not self.lower[i] <= values[i] <= self.upper[i]:
                return False
        return True


def largest(const double[:] values, const double[:] scale = None):
    """Return the largest |values · scale|, or NaN if there is one. Of nothing it is zero."""
    require(scale is None or scale.shape[0] == values.shape[0], "a scale for each value")
    cdef double most = 0.0
    cdef double size
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        size = math.fabs(values[i] if scale is None else values[i] * scale[i])
        if math.isnan(size):
            return size
        most = max(most, size)
    return most
