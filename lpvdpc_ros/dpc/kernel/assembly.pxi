# Putting a tick's small arrays together. NumPy takes ten times as long for such sizes.


def continued(ndarray window, int depth, ndarray rows, int column):
    """Continue `window` to `depth` rows by its last one, and lay `rows` over the new part.

    `rows` goes to the columns from `column` on. It may be one flat row. Its last row is held too.
    """
    cdef double* old = numbers(window, "a window of rows", 2, ANY)
    cdef int length = window.shape[0]
    cdef int width = window.shape[1]
    require(0 < length <= depth, "a window that is not longer than the result")
    require(rows is not None and rows.ndim in (1, 2), "rows, or one flat row")
    check(rows, "rows of floats", rows.ndim, ANY)
    cdef int count = rows.shape[0] if rows.ndim == 2 else 1
    cdef int columns = rows.shape[rows.ndim - 1]
    require(count > 0 and 0 <= column <= width - columns, "rows that fit the window")

    cdef ndarray result = zeros(2, depth, width)
    cdef double* row = <double*> result.data
    cdef int k, i
    for k in range(depth):
        for i in range(width):
            row[i] = old[min(k, length - 1) * width + i]
        for i in range(columns if k >= length else 0):
            if rows.ndim == 2:
                row[column + i] = cell(rows, min(k - length, count - 1), i)
            else:
                row[column + i] = item(rows, i)
        row += width
    return result


def placed(ndarray blank, *parts):
    """Return `blank` with parts written into it. Each is a pair of places and of values.

    The places are an array of `np.intp`. The values are read in C's order, and over and over until
    they have filled the places. Values that are None are passed over.
    """
    cdef ndarray result = copy_of(blank, "a vector", 1, ANY)
    cdef ndarray places, values
    cdef npy_intp* at
    cdef Py_ssize_t i, j, count
    for places, values in parts:
        if values is None:
            continue
        values = cnp.PyArray_GETCONTIGUOUS(values)
        check(values, "floats to place", values.ndim, ANY)
        require(
            places is not None
            and cnp.PyArray_TYPE(places) == cnp.NPY_INTP
            and cnp.PyArray_ISCARRAY_RO(places),
            "places as an array of np.intp",
        )
        at = <npy_intp*> places.data
        count = cnp.PyArray_SIZE(values)
        j = 0
        for i in range(cnp.PyArray_SIZE(places)):
            require(count > 0 and 0 <= at[i] < result.shape[0], "places within the vector")
            (<double*> result.data)[at[i]] = (<double*> values.data)[j]
            j = j + 1 if j + 1 < count else 0
    return result
