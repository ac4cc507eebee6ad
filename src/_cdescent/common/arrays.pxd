cpdef int require_memory(double size, str what, str alternative) except -1
# An uninitialized float64 array with at least one element, for use as a memoryview.
cdef object new_array(Py_ssize_t n)
cdef object copy_to_array(Py_ssize_t n, const double* x)
# The numbers of one of those arrays. A memoryview of it would cost a small fit 1% each time.
cdef double* data_of(object array) noexcept
