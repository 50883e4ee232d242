# A reference that keeps to a speed limit. Distances and speeds are in limits per sample, and the
# size of several is the largest. So the outputs move in a straight line, and arrive together.

cdef double ARRIVED = 1e-9


def ramped(
    ndarray wanted, ndarray start, ndarray speed, ndarray limit, ndarray gain, double cruise
):
    """Follow the rows `wanted`, from `start` at the first of them. Return the rows of that move.

    On the path it is followed as it is, unless it is too fast. Off it, the move heads for the path.

    Args:
        speed: how far the move had come in the sample before the start.
        limit: the most that each output may change per sample. An output with an infinite one
            keeps pace with the others.
        gain: the most that each output's speed changes per sample.
        cruise: the speed towards a path that stands still.
    """
    cdef ndarray result = copy_of(wanted, "rows of outputs", 2, ANY)
    cdef int n = wanted.shape[1]
    require(0 < n <= MAX_CHANNELS and wanted.shape[0] > 0, "rows of at most 16 outputs")
    for each in (start, speed, limit, gain):
        check(each, "a value for each output", 1, n)
    cdef const double* path = <double*> wanted.data
    cdef double* now = <double*> result.data
    cdef double unit[MAX_CHANNELS]
    cdef double gains[MAX_CHANNELS]
    cdef double v[MAX_CHANNELS]
    cdef double own[MAX_CHANNELS]  # the path's step
    cdef double after[MAX_CHANNELS]  # and its next one
    cdef double left[MAX_CHANNELS]  # to the path's next row
    cdef double change[MAX_CHANNELS]
    cdef double pace, way, remaining
    cdef int last = wanted.shape[0] - 2
    cdef int k, i
    for i in range(n):
        unit[i] = 1 / item(limit, i)
        gains[i] = item(gain, i)
        now[i] = item(start, i)
        v[i] = item(speed, i) * unit[i]
    shorten(n, v, 1.0)
    for k in range(last + 1):
        for i in range(n):
            own[i] = (path[n + i] - path[i]) * unit[i]
            left[i] = (path[n + i] - now[i]) * unit[i]
            after[i] = (path[2 * n + i] - path[n + i]) * unit[i] if k < last else 0.0
        pace = cruise + (1 - cruise) * size_of(n, own)  # It must be able to catch up.
        if size_of(n, own) > 1 + ARRIVED:
            # A path that is too fast says where it is going. A single step does not.
            pace = cruise
            shorten(n, own, min(size_of(n, after), cruise))
        for i in range(n):
            change[i] = left[i] - own[i]
        if size_of(n, change) <= ARRIVED:
            memcpy(v, own, sizeof(v))
        else:
            shorten(n, change, stoppable(size_of(n, change), gain_along(n, change, gains)))
            add_multiple(n, 1.0, own, change)
            shorten(n, change, pace)
            add_multiple(n, -1.0, v, change)
            shorten(n, change, gain_along(n, change, gains) * (1 + ARRIVED))
            add_multiple(n, 1.0, change, v)

        way = size_of(n, left)
        add_multiple(n, -1.0, v, left)
        remaining = size_of(n, left)
        for i in range(n if remaining > ARRIVED else 0):
            if unit[i] > 0:
                now[n + i] = now[i] + v[i] / unit[i]
            else:
                now[n + i] -= (path[n + i] - now[i]) * remaining / max(way, remaining)
        path += n
        now += n
    return result


cdef inline double stoppable(double distance, double gain) noexcept:
    """Return the highest speed from which braking by `gain` a sample ends at this distance."""
    cdef double samples = math.floor(0.5 + math.sqrt(0.25 + 2 * distance / gain))
    return distance / samples + gain * (samples - 1) / 2


cdef inline double gain_along(int count, const double* direction, const double* gains) noexcept:
    """Return the largest change of speed in a direction, at which each output keeps its gain."""
    cdef double size = size_of(count, direction)
    cdef double most = 1.0
    cdef int i
    for i in range(count):
        if direction[i] != 0.0:
            most = min(most, gains[i] * size / math.fabs(direction[i]))
    return most


cdef inline double size_of(int count, const double* values) noexcept:
    cdef double size = 0.0
    cdef int i
    for i in range(count):
        size = max(size, math.fabs(values[i]))
    return size


cdef inline void shorten(int count, double* values, double most) noexcept:
    cdef double size = size_of(count, values)
    cdef int i
    for i in range(count if size > most else 0):
        values[i] *= most / size
