# The nonlinear one-step equations: the next output, and the free run.


@cython.final
cdef class Dynamics:
    """y[k] = the sum, over the `lag` samples before k, of their features times `coefficients`.

    `coefficients` is (lag, features, n_y), oldest first. `mapping` and `terms` may be None.
    Without a map, p is the measured signals themselves, or is empty if only terms read them.
    """

    cdef const double[:, :, ::1] coefficients
    cdef Functions mapping, terms
    cdef Shape shape
    cdef int lag, n_measured
    cdef tuple recipe

    def __init__(
        self, coefficients, Functions mapping, Functions terms, int n_u, int n_p, int n_measured
    ):
        self.recipe = (coefficients, mapping, terms, n_u, n_p, n_measured)
        self.coefficients = coefficients
        self.mapping = mapping
        self.terms = terms
        self.lag = coefficients.shape[0]
        self.n_measured = n_measured
        self.shape = shape_of(n_u, coefficients.shape[2], n_p, terms.count if terms else 0)
        require(coefficients.shape[1] == self.shape.features, "a coefficient for each feature")
        require(self.lag > 0 and 0 <= n_measured <= MAX_CHANNELS, "a lag, and few signals")
        require(n_p == mapping.count if mapping else n_p in (0, n_measured), "a source for each p")
        for each in (mapping, terms):
            if each is not None:
                require((each.n_u, each.n_y) == (n_u, self.shape.n_y), "the same channels")
                require(each.n_measured <= n_measured, "the measured signals that are read")

    def __reduce__(self):
        return Dynamics, self.recipe

    def next(self, ndarray w, ndarray q):
        """Return the output after a window of samples w with the entries q."""
        cdef double* samples = numbers(w, "samples (u, y, 1)", 2, self.shape.width)
        cdef double* entries = numbers(q, "entries (1, p, terms)", 2, self.shape.entries)
        require(w.shape[0] == q.shape[0] == self.lag, "a window of `lag` samples")
        cdef ndarray y = zeros(1, self.shape.n_y)
        self.add_next(samples, entries, <double*> y.data)
        return y

    def free_run(
        self,
        w,
        q,
        const double[:, :, :] measured,
        const double[:, :, :] offset,
        int known_p,
        int known_terms,
    ):
        """Run windows on in open loop. Return w and q, filled in after the first `lag` samples.

        Args:
            w, q: (runs, samples, width) and (runs, samples, 1 + n_p + n_terms).
            measured: (runs, samples, n_measured), for the map and the terms.
            offset: (runs, samples - lag, n_y), added to the predicted outputs.
            known_p, known_terms: how many of q's first rows hold these. The rest is computed
                on the way. The first sample's dy counts as zero.
        """
        result = np.array(w, dtype=float, order="C")
        found = np.array(q, dtype=float, order="C")
        cdef double[:, :, ::1] samples = result
        cdef double[:, :, ::1] entries = found
        cdef Shape shape = self.shape
        require(samples.shape[2] == shape.width, "samples (u, y, 1)")
        require(entries.shape[2] == shape.entries, "entries (1, p, terms)")
        require(samples.shape[0] == entries.shape[0] == measured.shape[0], "as many runs of each")
        require(samples.shape[1] == entries.shape[1] == measured.shape[1], "runs of one length")
        require(measured.shape[2] == self.n_measured, "every measured signal")
        require(offset.shape[0] == samples.shape[0], "offsets for each run")
        require(offset.shape[1] == samples.shape[1] - self.lag, "offsets for each predicted sample")
        require(offset.shape[2] == shape.n_y, "an offset for each output")
        cdef double arguments[MAX_ARGUMENTS]
        cdef Py_ssize_t run, k, i
        cdef int signals = shape.n_u + shape.n_y
        for run in range(samples.shape[0]):
            for k in range(samples.shape[1]):
                if k >= self.lag:
                    for i in range(shape.n_y):
                        samples[run, k, shape.n_u + i] = offset[run, k - self.lag, i]
                    self.add_next(
                        &samples[run, k - self.lag, 0],
                        &entries[run, k - self.lag, 0],
                        &samples[run, k, shape.n_u],
                    )
                if k == samples.shape[1] - 1:
                    break
                for i in range(signals):
                    arguments[i] = samples[run, k, i]
                for i in range(shape.n_u, signals):
                    arguments[shape.n_y + i] = samples[run, k, i] - samples[run, max(k - 1, 0), i]
                for i in range(self.n_measured):
                    arguments[signals + shape.n_y + i] = measured[run, k, i]
                if self.mapping is not None and k >= known_p:
                    self.mapping.evaluate(arguments, &entries[run, k, 1], NULL, 0)
                if self.terms is not None and k >= known_terms:
                    self.terms.evaluate(arguments, &entries[run, k, 1 + shape.n_p], NULL, 0)
        return result, found

    cdef int add_next(self, const double* w, const double* q, double* y) except -1:
        cdef Shape shape = self.shape
        cdef double features[(1 + MAX_CHANNELS) * MAX_WIDTH + MAX_ENTRIES]
        cdef int s, j
        for s in range(self.lag):
            lift(shape, w + s * shape.width, q + s * shape.entries, features)
            for j in range(shape.features):
                add_multiple(shape.n_y, features[j], &self.coefficients[s, j, 0], y)
        return 0


cdef inline void lift(Shape shape, const double* w, const double* q, double* features) noexcept:
    """Write the features of one sample."""
    cdef int j, c
    for j in range(1 + shape.n_p):
        for c in range(shape.width):
            features[j * shape.width + c] = q[j] * w[c]
    for j in range(shape.n_terms):
        features[(1 + shape.n_p) * shape.width + j] = q[1 + shape.n_p + j]
