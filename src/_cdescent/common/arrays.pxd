cpdef int require_memory(double size, str what, str alternative) except -1
# An uninitialized float64 array with at least one element, for use as a memoryview.
cdef object new_array(Py_ssize_t n)
cdef object copy_to_array(Py_ssize_t n, const double* x)
