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
    cdef Workspace memory, memory_of_starts
    cdef double* rows
    cdef int* starts  # per variable: the rows before this are zero, for the later ones too

    @staticmethod
    def of(ndarray matrix):
        """Return the moves with these columns."""
        check(matrix, "a matrix of floats", 2, ANY)
        require(matrix.shape[0] > 0 and matrix.shape[1] > 0, "a matrix with rows and columns")
        cdef Moves moves = new_moves(matrix.shape[0], matrix.shape[1], workspace(matrix.shape[1]))
        memset(moves.rows, 0, moves.memory.size * sizeof(double))
        cdef int found = 0
        cdef int i, v
        for i in range(moves.size):
            for v in range(moves.count):
                moves.row(i)[v] = cell(matrix, i, v)
                while found <= v and moves.row(i)[v] != 0.0:
                    moves.starts[found] = i
                    found += 1
        for v in range(found, moves.count):
            moves.starts[v] = moves.size
        return moves

    cdef inline double* row(self, int i) noexcept:
        return self.rows + <size_t> i * self.stride

    def matrix(self):
        """Return them as an array."""
        cdef ndarray result = zeros(2, self.size, self.count)
        cdef size_t i
        for i in range(self.size):
            memcpy(<double*> result.data + i * self.count, self.row(i), self.count * sizeof(double))
        return result

    def under(self, ndarray equations, int depth):
        """Return the moves with the outputs that they cause: the G of y = f + G u.

        A column starts with `depth` samples, in which the 1 and the predicted outputs are zero.
        """
        cdef Recursion recursion = recursion_of(equations, depth, self.size)
        cdef Moves result = new_moves(self.size, self.count, self.memory_of_starts)
        memcpy(result.rows, self.rows, self.memory.size * sizeof(double))
        # Few variables go a lane at a time, each from its own first row. Many go to BLAS at once.
        cdef int chunk = LANES if self.stride < LONG else self.stride
        cdef int n_y = recursion.n_y
        cdef int moving = 0
        cdef int step, start, first, count, i
        cdef Block earlier
        cdef double* output
        for step in range(recursion.steps):
            start = (depth - recursion.steps + step) * recursion.width
            while moving < self.count and self.starts[moving] < start:
                moving += 1
            first = 0
            while first < moving:
                count = min(recursion.span * recursion.width, start - self.starts[first])
                earlier = Block(
                    result.row(start - count) + first, count, min(chunk, moving), self.stride
                )
                for i in range(n_y):
                    output = result.row(start + recursion.width - 1 - n_y + i)
                    combine_rows(on_last(recursion, step, count) + i, n_y, earlier, output + first)
                first += chunk
        return result


cdef Moves new_moves(int size, int count, Workspace starts):
    cdef Moves moves = Moves.__new__(Moves)
    moves.size = size
    moves.count = count
    moves.stride = whole_lanes(count)
    moves.memory = workspace(<size_t> size * moves.stride)
    moves.rows = moves.memory.numbers
    moves.memory_of_starts = starts
    moves.starts = <int*> starts.numbers
    return moves
