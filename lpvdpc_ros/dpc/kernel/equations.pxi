# From coefficients on the features to linear equations in the samples.


cdef struct Shape:
    int n_u
    int n_y
    int n_p
    int n_terms
    int width
    int entries
    int features


cdef Shape shape_of(int n_u, int n_y, int n_p, int n_terms) except *:
    require(0 < min(n_u, n_y) and 0 <= min(n_p, n_terms), "inputs and outputs")
    require(max(n_u, n_y, n_p) <= MAX_CHANNELS, "at most 16 channels of a kind")
    require(1 + n_p + n_terms <= MAX_ENTRIES, "at most 64 terms")
    cdef int width = n_u + n_y + 1
    return Shape(n_u, n_y, n_p, n_terms, width, 1 + n_p + n_terms, (1 + n_p) * width + n_terms)


cdef inline void freeze(Shape shape, const double* form, const double* q, double* on_w) noexcept:
    """Write one sample's `form`, (features, n_y), as `on_w`, (width, n_y), for the entries q."""
    cdef int block = shape.width * shape.n_y
    cdef const double* on_terms = form + (1 + shape.n_p) * block
    cdef double* on_one = on_w + block - shape.n_y
    cdef double total
    cdef int i, j
    for i in range(block):
        total = q[0] * form[i]
        for j in range(1, 1 + shape.n_p):
            total += q[j] * form[j * block + i]
        on_w[i] = total
    for j in range(shape.n_terms):
        add_multiple(shape.n_y, q[1 + shape.n_p + j], on_terms + j * shape.n_y, on_one)


cdef inline void add_slopes(
    Shape shape,
    const double* form,
    const double* w,
    int entry,
    const int* arguments,
    int count,
    const double* slopes,
    double* on_w,
) noexcept:
    """Let an entry of (p, φ) follow its slopes by `count` of its arguments, about the sample w.

    `form` is that sample's. A slope by dy also acts on the sample before w and `on_w`.
    """
    cdef int n_y = shape.n_y
    cdef int signals = shape.width - 1
    cdef int c, i
    # A term's effect on the outputs is its coefficient. A map entry's is its block's, at w.
    cdef double product[MAX_CHANNELS]
    cdef const double* effect = product
    if entry < shape.n_p:
        memset(product, 0, sizeof(product))
        for c in range(shape.width):
            add_multiple(n_y, w[c], form + ((1 + entry) * shape.width + c) * n_y, product)
    else:
        effect = form + ((1 + shape.n_p) * shape.width + entry - shape.n_p) * n_y

    cdef double slope
    cdef double constant = 0.0
    for i in range(count):
        c = arguments[i]
        slope = slopes[c]
        if c >= signals:
            c -= n_y
            add_multiple(n_y, -slope, effect, on_w + (c - shape.width) * n_y)
            constant += slope * w[c - shape.width]
        add_multiple(n_y, slope, effect, on_w + c * n_y)
        constant -= slope * w[c]
    add_multiple(n_y, constant, effect, on_w + signals * n_y)


cdef inline int not_zero(const double* values, int length, int* places) noexcept:
    """Write the places of the values that are not zero, and return their number."""
    cdef int count = 0
    cdef int i
    for i in range(length):
        places[count] = i
        count += values[i] != 0.0
    return count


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

    def along(self, ndarray q, ndarray slopes = None, ndarray about = None):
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
        cdef double* entries = numbers(q, "entries (1, p, terms)", 2, shape.entries)
        cdef int first = q.shape[0] - self.steps
        require(first > 0, "entries for every sample")
        cdef int span = self.coefficients.shape[1]
        cdef int extra = slopes is not None
        cdef ndarray equations = zeros(4, self.steps, extra + span, shape.width, shape.n_y)
        cdef int block = shape.width * shape.n_y
        cdef int step, s, oldest
        cdef const double* forms
        cdef double* on_samples
        for step in range(self.steps):
            oldest = first + step - span
            forms = &self.coefficients[step % self.coefficients.shape[0], 0, 0, 0]
            on_samples = <double*> equations.data + (<size_t> step * (extra + span) + extra) * block
            for s in range(max(0, -oldest), span):
                freeze(
                    shape,
                    forms + s * shape.features * shape.n_y,
                    entries + (oldest + s) * shape.entries,
                    on_samples + s * block,
                )
        if slopes is not None:
            require(about is not None and about.shape[0] == q.shape[0], "samples for the slopes")
            self.linearize(slopes, about, <double*> equations.data)
        return equations

    cdef int linearize(self, ndarray slopes, ndarray about, double* equations) except -1:
        cdef Shape shape = self.shape
        cdef int n_slopes = shape.n_u + 2 * shape.n_y
        cdef double* slope = numbers(slopes, "slopes by u, y and dy", 3, n_slopes)
        cdef double* samples = numbers(about, "samples (u, y, 1)", 2, shape.width)
        cdef int depth = about.shape[0]
        cdef int first = depth - self.steps
        cdef int start = depth - 1 - slopes.shape[0]
        require(start > 0, "a sample before the slopes")
        require(slopes.shape[1] == shape.n_p + shape.n_terms, "slopes of every entry")
        cdef int span = self.coefficients.shape[1]
        cdef int block = shape.width * shape.n_y
        cdef int arguments[MAX_ENTRIES][MAX_ARGUMENTS]
        cdef int counts[MAX_ENTRIES]
        cdef int k, entry, step, s
        cdef const double* form
        cdef double* on_w
        cdef double* w
        for k in range(start, depth - 1):
            w = samples + k * shape.width
            for entry in range(slopes.shape[1]):
                counts[entry] = not_zero(slope + entry * n_slopes, n_slopes, arguments[entry])
            # Sample k bears on the `span` outputs after it.
            for step in range(max(0, k + 1 - first), min(self.steps, k + 1 - first + span)):
                s = k - (first + step - span)
                form = &self.coefficients[step % self.coefficients.shape[0], s, 0, 0]
                on_w = equations + (<size_t> step * (span + 1) + s + 1) * block
                for entry in range(slopes.shape[1]):
                    add_slopes(
                        shape, form, w, entry, arguments[entry], counts[entry],
                        slope + entry * n_slopes, on_w,
                    )
            slope += slopes.shape[1] * n_slopes
        return 0
