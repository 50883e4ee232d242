# Sums over vectors and matrices. Short ones are plain loops, since a call into BLAS would take
# longer than they do.

cdef enum:
    LONG = 32  # From this length on, BLAS pays.
    LANES = 4  # columns that a loop takes side by side, so that the compiler can pair them


cdef struct Block:
    # Part of a matrix, row by row. Columns past its own are read and written, up to whole lanes.
    double* first
    int rows
    int columns
    int stride


cdef inline int whole_lanes(int count) noexcept:
    return (count + LANES - 1) // LANES * LANES


cdef inline double dot(int count, const double* x, const double* y, int x_step = 1) noexcept:
    cdef int unit = 1
    if count >= LONG:
        return ddot(&count, <double*> x, &x_step, <double*> y, &unit)
    cdef double total = 0.0
    cdef int i
    for i in range(count):
        total += x[i * x_step] * y[i]
    return total


cdef inline void add_multiple(int count, double factor, const double* x, double* total) noexcept:
    cdef int unit = 1
    cdef int i
    if count >= LONG:
        daxpy(&count, &factor, <double*> x, &unit, total, &unit)
    else:
        for i in range(count):
            total[i] += factor * x[i]


cdef inline void combine_rows(const double* weights, int step, Block block, double* total) noexcept:
    """total = weights' block, for weights that are `step` apart."""
    cdef double one = 1.0
    cdef double zero = 0.0
    cdef int unit = 1
    if block.columns >= LONG:
        dgemv(
            "N", &block.columns, &block.rows, &one, block.first, &block.stride,
            <double*> weights, &step, &zero, total, &unit,
        )
        return
    cdef double a, b, c, d, weight
    cdef double* row
    cdef int column, i
    for column in range(0, block.columns, 4):
        row = block.first + column
        a = b = c = d = 0.0
        for i in range(block.rows):
            weight = weights[i * step]
            a += weight * row[0]
            b += weight * row[1]
            c += weight * row[2]
            d += weight * row[3]
            row += block.stride
        total[column], total[column + 1], total[column + 2], total[column + 3] = a, b, c, d


cdef inline void add_outer(const double* weights, const double* x, Block block) noexcept:
    """block += weights x'."""
    cdef double a, b, c, d, weight
    cdef double* row
    cdef int column, i
    if block.columns >= LONG:
        for i in range(block.rows):
            add_multiple(block.columns, weights[i], x, block.first + <size_t> i * block.stride)
        return
    for column in range(0, block.columns, 4):
        row = block.first + column
        a, b, c, d = x[column], x[column + 1], x[column + 2], x[column + 3]
        for i in range(block.rows):
            weight = weights[i]
            row[0] += weight * a
            row[1] += weight * b
            row[2] += weight * c
            row[3] += weight * d
            row += block.stride


cdef inline void add_product(double factor, Block a, bint transposed, Block b, Block c) noexcept:
    """c += factor · a b, or factor · a' b. Here no column past a block's own is touched."""
    cdef double one = 1.0
    # BLAS reads each of these matrices transposed.
    if c.columns == 1:
        dgemv(
            "N" if transposed else "T", &a.columns, &a.rows, &factor,
            a.first, &a.stride, b.first, &b.stride, &one, c.first, &c.stride,
        )
        return
    dgemm(
        "N", "T" if transposed else "N", &c.columns, &c.rows, &b.rows, &factor,
        b.first, &b.stride, a.first, &a.stride, &one, c.first, &c.stride,
    )


cdef inline Block packed(double* first, int rows, int columns) noexcept:
    return Block(first, rows, columns, columns)
