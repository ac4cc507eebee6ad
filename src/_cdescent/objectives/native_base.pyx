"""The base class of objectives that users write in Cython."""


cdef class NativeObjective:
    """Override `value`, and `gradient` if you have it. Both are called without the GIL."""

    cdef double value(self, Py_ssize_t n, const double* x) except? -1 nogil:
        with gil:
            raise NotImplementedError(f"{type(self).__name__} must override the cdef method value")

    cdef int gradient(self, Py_ssize_t n, const double* x, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError(f"{type(self).__name__} has no gradient")
