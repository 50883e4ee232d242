# The kernel's door.
#
# Arguments are NumPy arrays, checked here and then read through pointers. Cython's own views of
# them would be safer to write, but opening them takes as long as a small tick's arithmetic.

cdef enum:
    ANY = -1  # as a size: whatever the array has


cdef inline int require(bint holds, str what) except -1:
    return 0 if holds else refuse(what)


cdef int refuse(str what) except -1:
    raise ValueError(f"The kernel needs {what}.")


cdef inline int check(ndarray array, str what, int ndim, Py_ssize_t columns) except -1:
    """Require floats in `ndim` dimensions, of which the last has this many columns."""
    require(
        array is not None
        and array.ndim == ndim
        and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISALIGNED(array)
        and cnp.PyArray_ISNOTSWAPPED(array)
        and (columns == ANY or array.shape[ndim - 1] == columns),
        what,
    )
    return 0


cdef inline double* numbers(ndarray array, str what, int ndim, Py_ssize_t columns) except NULL:
    """As `check`, and also require the order of C. Return the first number's address."""
    check(array, what, ndim, columns)
    require(cnp.PyArray_IS_C_CONTIGUOUS(array), what)
    return <double*> array.data


cdef inline double item(ndarray vector, Py_ssize_t i) noexcept:
    return (<double*> (vector.data + i * vector.strides[0]))[0]


cdef inline double cell(ndarray table, Py_ssize_t row, Py_ssize_t column) noexcept:
    return (<double*> (table.data + row * table.strides[0] + column * table.strides[1]))[0]


cdef inline ndarray zeros(int ndim, npy_intp a, npy_intp b = 0, npy_intp c = 0, npy_intp d = 0):
    """Return a new array whose shape is the first `ndim` of (a, b, c, d)."""
    cdef npy_intp[4] shape = [a, b, c, d]
    cdef ndarray array = cnp.PyArray_EMPTY(ndim, shape, cnp.NPY_DOUBLE, 0)
    memset(array.data, 0, cnp.PyArray_NBYTES(array))
    return array


cdef inline ndarray copy_of(ndarray array, str what, int ndim, Py_ssize_t columns):
    cdef double* source = numbers(array, what, ndim, columns)
    cdef ndarray copy = cnp.PyArray_EMPTY(ndim, array.shape, cnp.NPY_DOUBLE, 0)
    memcpy(copy.data, source, cnp.PyArray_NBYTES(array))
    return copy


def largest(ndarray values not None, ndarray scale = None):
    """Return the largest |values · scale|, or NaN if there is one. Of nothing it is zero."""
    cdef ndarray flat = cnp.PyArray_GETCONTIGUOUS(values)
    cdef double* x = <double*> flat.data
    cdef double* factors = NULL
    check(flat, "floats", flat.ndim, ANY)
    if scale is not None:
        factors = numbers(scale, "a scale for each value", values.ndim, ANY)
        require(cnp.PyArray_SAMESHAPE(values, scale), "a scale for each value")
    cdef double most = 0.0
    cdef double size
    cdef Py_ssize_t i
    for i in range(cnp.PyArray_SIZE(flat)):
        size = math.fabs(x[i] * factors[i] if factors else x[i])
        if math.isnan(size):
            return size
        most = max(most, size)
    return most
