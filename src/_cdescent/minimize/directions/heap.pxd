# A binary heap of (time, index) pairs in two arrays, with the least time first.


cdef inline void sift_down(double* times, Py_ssize_t* indices, Py_ssize_t count,
                           Py_ssize_t parent) noexcept nogil:
    cdef Py_ssize_t child = 2 * parent + 1
    while child < count:
        if child + 1 < count and times[child + 1] < times[child]:
            child += 1
        if times[parent] <= times[child]:
            break
        times[parent], times[child] = times[child], times[parent]
        indices[parent], indices[child] = indices[child], indices[parent]
        parent, child = child, 2 * child + 1


cdef inline Py_ssize_t build_heap(double* times, Py_ssize_t* indices,
                                  Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t parent
    for parent in range(count // 2 - 1, -1, -1):
        sift_down(times, indices, count, parent)
    return count


cdef inline Py_ssize_t pop_heap(double* times, Py_ssize_t* indices,
                                Py_ssize_t count) noexcept nogil:
    """Drop the first pair. Returns how many are left."""
    count -= 1
    times[0], indices[0] = times[count], indices[count]
    sift_down(times, indices, count, 0)
    return count
