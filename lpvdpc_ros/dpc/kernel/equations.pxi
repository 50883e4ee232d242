# From coefficients on the features to linear equations in the samples, and their solution.


cdef struct Shape:
    int n_u
    int n_y
    int n_p
    int n_terms
    int width
    int features


cdef Shape shape_of(int n_u, int n_y, int n_p, int n_terms) except *:
    require(0 < min(n_u, n_y) and 0 <= min(n_p, n_terms), "inputs and outputs")
    require(max(n_u, n_y, n_p) <= MAX_CHANNELS, "at most 16 channels of a kind")
    require(1 + n_p + n_terms <= MAX_ENTRIES, "at most 64 terms")
    cdef int width = n_u + n_y + 1
    return Shape(n_u, n_y, n_p, n_terms, width, (1 + n_p) * width + n_terms)


cdef inline void add_multiple(int count, double factor, const double* x, double* total) noexcept:
    cdef int i
    for i in range(count):
        total[i] += factor * x[i]


cdef inline void freeze(Shape shape, const double* form, const double* q, double* on_w) noexcept:
    """Add one sample's `form`, (features, n_y), to `on_w`, (width, n_y), with its entries at q."""
    cdef int block = shape.width * shape.n_y
    cdef const double* on_terms = form + (1 + shape.n_p) * block
    cdef double* on_one = on_w + block - shape.n_y
    cdef int j
    for j in range(1 + shape.n_p):
        add_multiple(block, q[j], form + j * block, on_w)
    for j in range(shape.n_terms):
        add_multiple(shape.n_y, q[1 + shape.n_p + j], on_terms + j * shape.n_y, on_one)


cdef inline void add_slope(
    Shape shape,
    const double* form,
    const double* w,
    int entry,
    int channel,
    double slope,
    double about,
    double* on_w,
) noexcept:
    """Let an entry of (p, φ) move by slope · (x - about), where x is a channel of `on_w`.

    `form` and `w` are those of the entry's sample. A term's effect on the outputs is its own
    coefficient. A map entry's effect is that of its whole block of the features at w.
    """
    cdef int n_y = shape.n_y
    cdef int c
    cdef double effect[MAX_CHANNELS]
    cdef const double* gain = effect
    if entry < shape.n_p:
        memset(effect, 0, sizeof(effect))
        for c in range(shape.width):
            add_multiple(n_y, w[c], form + ((1 + entry) * shape.width + c) * n_y, effect)
    else:
        gain = form + ((1 + shape.n_p) * shape.width + entry - shape.n_p) * n_y
    add_multiple(n_y, slope, gain, on_w + channel * n_y)
    add_multiple(n_y, -slope * about, gain, on_w + (shape.width - 1) * n_y)


@cython.final
cdef class Forms:
    """Causal equations of `block` samples in a row, which repeat until they fill `steps`.

    `coefficients` is (block, span, features, n_y). The output of the block's sample j is the sum,
    over the `span` samples before it, of their features times coefficients[j].

    The equations predict the last `steps` samples of a trajectory of `depth` samples. In them,
    samples before the trajectory's start count as zero.
    """

    cdef const double[:, :, :, ::1] coefficients
    cdef Shape shape
    cdef int steps

    def __init__(self, coefficients, int steps, int n_u, int n_p, int n_terms):
        self.coefficients = coefficients
        self.shape = shape_of(n_u, coefficients.shape[3], n_p, n_terms)
        self.steps = steps
        require(coefficients.shape[2] == self.shape.features, "a coefficient for each feature")
        require(steps > 0 and coefficients.size > 0, "at least one step")

    def along(
        self,
        const double[:, ::1] q,
        const double[:, :, ::1] slopes = None,
        const double[:, ::1] about = None,
    ):
        """Return linear equations E: each output is the sum of E[step, s]' w over earlier samples.

        E is (steps, span, width, n_y), oldest sample first.

        Args:
            q: (depth, 1 + n_p + n_terms), the entries of each sample.
            slopes: (samples, n_p + n_terms, n_u + 2 n_y), the entries' derivatives at the last
                samples that bear on an output. They make E the expansion to first order, which
                reaches back one sample further, through dy.
            about: (depth, width), the trajectory that q and the slopes were taken at.
        """
        cdef Shape shape = self.shape
        cdef int depth = q.shape[0]
        cdef int first = depth - self.steps
        cdef int block = self.coefficients.shape[0]
        cdef int span = self.coefficients.shape[1]
        cdef int extra = slopes is not None
        require(first > 0 and q.shape[1] == 1 + shape.n_p + shape.n_terms, "q for every sample")
        result = zeros((self.steps, extra + span, shape.width, shape.n_y))
        cdef double[:, :, :, ::1] equations = result
        cdef int step, s, oldest
        for step in range(self.steps):
            oldest = first + step - span
            for s in range(max(0, -oldest), span):
                freeze(
                    shape,
                    &self.coefficients[step % block, s, 0, 0],
                    &q[oldest + s, 0],
                    &equations[step, extra + s, 0, 0],
                )
        if slopes is not None:
            require(about is not None and about.shape[0] == depth, "a trajectory for the slopes")
            self.add_slopes(slopes, about, equations)
        return result

    cdef int add_slopes(
        self, const double[:, :, ::1] slopes, const double[:, ::1] about, double[:, :, :, ::1] into
    ) except -1:
        cdef Shape shape = self.shape
        cdef int first = about.shape[0] - self.steps
        cdef int start = about.shape[0] - 1 - slopes.shape[0]
        cdef int span = self.coefficients.shape[1]
        cdef int signals = shape.n_u + shape.n_y
        require(start > 0 and about.shape[1] == shape.width, "a sample before the slopes")
        require(slopes.shape[1] == shape.n_p + shape.n_terms, "slopes of every entry")
        require(slopes.shape[2] == signals + shape.n_y, "slopes by u, y and dy")
        cdef int k, entry, argument, channel, step, s
        cdef double slope
        cdef const double* form
        for k in range(start, about.shape[0] - 1):
            for entry in range(slopes.shape[1]):
                for argument in range(slopes.shape[2]):
                    slope = slopes[k - start, entry, argument]
                    if slope == 0.0:
                        continue
                    channel = argument if argument < signals else argument - shape.n_y
                    # Sample k bears on the `span` outputs after it.
                    for step in range(max(0, k + 1 - first), min(self.steps, k + 1 - first + span)):
                        s = k - (first + step - span)
                        form = &self.coefficients[step % self.coefficients.shape[0], s, 0, 0]
                        add_slope(
                            shape, form, &about[k, 0], entry, channel,
                            slope, about[k, channel], &into[step, s + 1, 0, 0],
                        )
                        if argument >= signals:  # dy also reads the sample before
                            add_slope(
                                shape, form, &about[k, 0], entry, channel,
                                -slope, about[k - 1, channel], &into[step, s, 0, 0],
                            )
        return 0


cdef int run_equations(
    const double[:, :, :, ::1] equations,
    int depth,
    const double[::1] bias,
    double* trajectories,
    int count,
    int size,
) except -1:
    """Fill in the predicted outputs of `count` trajectories of `size` numbers each."""
    cdef int steps = equations.shape[0]
    cdef int span = equations.shape[1]
    cdef int width = equations.shape[2]
    cdef int n_y = equations.shape[3]
    require(0 < steps < depth and depth * width <= size, "trajectories of `depth` samples")
    require(0 < n_y < width and span > 0, "equations as `Forms.along` gives them")
    require(bias is None or bias.shape[0] >= n_y, "a bias for each output")
    cdef double one = 1.0, zero = 0.0
    cdef int unit = 1
    cdef int step, now, skipped, length, moving, i
    cdef double* outputs
    # Trajectories that are still zero stay so. With the latest first, most of the work is spared.
    cdef int idle = leading_zero_rows(trajectories, count, size, 0, (depth - steps) * width)
    for step in range(steps):
        now = depth - steps + step
        skipped = max(0, span - now)
        length = (span - skipped) * width
        moving = count - idle
        for i in range(n_y if moving else 0):
            outputs = trajectories + <size_t> idle * size + (now + 1) * width - 1 - n_y
            dgemv(
                "T", &length, &moving, &one,
                trajectories + <size_t> idle * size + now * width - length, &size,
                <double*> &equations[step, skipped, 0, i], &n_y,
                &zero, outputs + i, &size,
            )
            if bias is not None:
                outputs[i] += bias[(step * n_y + i) % bias.shape[0]]
        idle = leading_zero_rows(trajectories, idle, size, now * width, (now + 1) * width)
    return 0


cdef inline int leading_zero_rows(
    const double* matrix, int rows, int size, int start, int stop
) noexcept:
    cdef int row, column
    for row in range(rows):
        for column in range(start, stop):
            if matrix[<size_t> row * size + column] != 0.0:
                return row
    return rows


def forced_response(const double[:, :, :, ::1] equations, int depth, basis):
    """Return the rows of `basis` with the outputs that they cause: the G of y = f + G u.

    A row starts with `depth` samples, in which the 1 and the predicted outputs are zero.
    """
    result = basis.copy()
    cdef double[:, ::1] moves = result
    if moves.shape[0]:
        run_equations(equations, depth, None, &moves[0, 0], moves.shape[0], moves.shape[1])
    return result


def free_response(const double[:, :, :, ::1] equations, int depth, known, const double[::1] bias):
    """Return the trajectory `known` with its outputs predicted: the f of y = f + G u.

    `bias` is None, or is added to the predicted outputs in turn, over and over.
    """
    result = known.copy()
    cdef double[::1] z = result
    require(z.shape[0] > 0, "a trajectory")
    run_equations(equations, depth, bias, &z[0], 1, z.shape[0])
    return result
