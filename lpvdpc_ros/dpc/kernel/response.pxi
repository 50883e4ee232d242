# The solution of linear equations along a trajectory: y = f + G u.


cdef struct Recursion:  # linear equations, as `Forms.along` gives them
    double* coefficients
    int steps
    int span
    int width
    int n_y


cdef Recursion recursion_of(ndarray equations, int depth, Py_ssize_t size) except *:
    """Check equations against trajectories of `size` numbers, which start with `depth` samples."""
    cdef Recursion found
    found.coefficients = numbers(equations, "equations as `Forms.along` gives them", 4, ANY)
    found.steps = equations.shape[0]
    found.span = equations.shape[1]
    found.width = equations.shape[2]
    found.n_y = equations.shape[3]
    require(0 < found.n_y < found.width and found.span > 0, "equations on samples (u, y, 1)")
    require(0 < found.steps < depth <= size // found.width, "trajectories of `depth` samples")
    return found


cdef inline double* on_last(Recursion equations, int step, int count) noexcept:
    """Return a step's coefficients on the last `count` numbers before its sample."""
    cdef size_t length = equations.span * equations.width
    return equations.coefficients + ((step + 1) * length - count) * equations.n_y


def free_response(ndarray equations, int depth, ndarray known, ndarray bias):
    """Return the trajectory `known` with its outputs predicted: the f of y = f + G u.

    `bias` is None, or is added to the predicted outputs in turn, over and over.
    """
    cdef ndarray result = copy_of(known, "a trajectory", 1, ANY)
    cdef double* z = <double*> result.data
    cdef Recursion recursion = recursion_of(equations, depth, result.shape[0])
    cdef int n_y = recursion.n_y
    if bias is not None:
        check(bias, "a bias for each output", 1, ANY)
        require(bias.shape[0] >= n_y, "a bias for each output")
    cdef int step, start, count, i
    cdef double* outputs
    for step in range(recursion.steps):
        start = (depth - recursion.steps + step) * recursion.width
        count = min(recursion.span * recursion.width, start)
        outputs = z + start + recursion.width - 1 - n_y
        for i in range(n_y):
            outputs[i] = dot(count, on_last(recursion, step, count) + i, z + start - count, n_y)
            if bias is not None:
                outputs[i] += item(bias, (step * n_y + i) % bias.shape[0])
    return result


@cython.final
cdef class Moves:
    """A matrix (size, count) whose column j is what variable j adds to a trajectory.

    An input moves only the samples after it. So with the earliest variables first, the matrix is
    a staircase, and its zeros are passed over. Any other order gives the same results.
    """

    cdef readonly int size, count
    cdef int stride  # `count`, filled up to whole lanes
    cdef ndarray storage, zero_rows
    cdef double* rows
    cdef npy_intp* starts  # per variable: the rows before this are zero, for the later ones too

    @staticmethod
    def of(matrix):
        """Return the moves with these columns."""
        size, count = matrix.shape
        require(size > 0 and count > 0, "a matrix with rows and columns")
        storage = np.zeros((size, whole_lanes(count)))
        storage[:, :count] = matrix
        starts = np.where(storage.any(axis=0), (storage != 0).argmax(axis=0), size)
        return moves_from(storage, count, np.minimum.accumulate(starts[::-1])[::-1].astype(np.intp))

    def matrix(self):
        """Return them as an array."""
        return self.storage[:, : self.count].copy()

    def under(self, ndarray equations, int depth):
        """Return the moves with the outputs that they cause: the G of y = f + G u.

        A column starts with `depth` samples, in which the 1 and the predicted outputs are zero.
        """
        cdef Recursion recursion = recursion_of(equations, depth, self.size)
        cdef Moves result = moves_from(copy_of(self.storage, "moves", 2, ANY), self.count, self.zero_rows)
        cdef size_t stride = self.stride
        # Few variables go a lane at a time, each from its own first row. Many go to BLAS at once.
        cdef int chunk = LANES if self.stride < LONG else self.stride
        cdef int moving = 0
        cdef int step, start, first, count, i
        cdef double* outputs
        for step in range(recursion.steps):
            start = (depth - recursion.steps + step) * recursion.width
            outputs = result.rows + (start + recursion.width - 1 - recursion.n_y) * stride
            while moving < self.count and self.starts[moving] < start:
                moving += 1
            first = 0
            while first < moving:
                count = min(recursion.span * recursion.width, start - self.starts[first])
                for i in range(recursion.n_y):
                    combine_rows(
                        on_last(recursion, step, count) + i,
                        recursion.n_y,
                        Block(result.rows + (start - count) * stride + first, count, min(chunk, moving), stride),
                        outputs + i * stride + first,
                    )
                first += chunk
        return result


cdef Moves moves_from(ndarray storage, int count, ndarray zero_rows):
    cdef Moves moves = Moves.__new__(Moves)
    moves.storage = storage
    moves.zero_rows = zero_rows
    moves.rows = <double*> storage.data
    moves.starts = <npy_intp*> zero_rows.data
    moves.size = storage.shape[0]
    moves.stride = storage.shape[1]
    moves.count = count
    return moves
