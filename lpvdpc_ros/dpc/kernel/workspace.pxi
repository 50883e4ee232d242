# Memory for a tick's two large matrices.
#
# The system takes large blocks back as soon as they are freed, and fetching them again can take as
# long as the tick. So the last few are kept. Only their addresses are used again, never their
# contents, and the interpreter's lock guards the shelf.

cdef enum:
    SHELVES = 4

cdef double* shelved[SHELVES]
cdef size_t shelved_sizes[SHELVES]
cdef int next_shelf = 0


@cython.final
cdef class Workspace:
    """`size` numbers of no particular value, which belong to one object for as long as it lives."""

    cdef double* numbers
    cdef size_t size

    def __dealloc__(self):
        global next_shelf
        cdef int shelf
        for shelf in range(SHELVES):
            if shelved[shelf] == NULL:
                break
        else:
            shelf = next_shelf
            next_shelf = (next_shelf + 1) % SHELVES
            free(shelved[shelf])
        shelved[shelf] = self.numbers
        shelved_sizes[shelf] = self.size


cdef Workspace workspace(size_t size):
    cdef Workspace found = Workspace.__new__(Workspace)
    found.size = size
    cdef int shelf
    for shelf in range(SHELVES):
        if shelved[shelf] != NULL and shelved_sizes[shelf] == size:
            found.numbers = shelved[shelf]
            shelved[shelf] = NULL
            return found
    found.numbers = <double*> malloc(size * sizeof(double))
    if found.numbers == NULL:
        raise MemoryError
    return found
