cimport cython

from _cdescent.line cimport Line


@cython.final
cdef class Curvature:
    cdef double[::1] shifted, unit, column

    # All at line.origin.
    cdef int product(self, Line line, const double* v, double* out) except -1 nogil
    cdef int matrix(self, Line line, double* h) except -1 nogil
    cdef int diagonal(self, Line line, double* out) except -1 nogil
    cdef int unit_product(self, Line line, Py_ssize_t i, double* out) except -1 nogil
