from _cdescent.minimize.directions.direction cimport Direction, Move, Problem


cdef class LimitedMemory(Direction):
    cdef Py_ssize_t n, capacity, count, oldest
    cdef double theta  # the estimate starts from B = theta I
    cdef object array
    cdef double[:, :, ::1] vectors  # [0] holds the moves s, [1] the gradient changes y
    cdef double[::1] curvatures, weights  # by slot: s.y, and scratch

    # False if the pair shows no positive curvature.
    cdef bint store_pair(self, const Problem* problem, const Move* move) noexcept nogil


cdef inline Py_ssize_t slot(LimitedMemory memory, Py_ssize_t k) noexcept nogil:
    """Where the k-th oldest pair is kept."""
    k += memory.oldest
    return k if k < memory.capacity else k - memory.capacity


cdef inline double* s_vector(LimitedMemory memory, Py_ssize_t k) noexcept nogil:
    return &memory.vectors[0, slot(memory, k), 0]


cdef inline double* y_vector(LimitedMemory memory, Py_ssize_t k) noexcept nogil:
    return &memory.vectors[1, slot(memory, k), 0]
