from _cdescent.median.points cimport PointSet
from _cdescent.median.sums cimport Order
from _cdescent.objectives.objective cimport Objective


cdef class FermatWeber(Objective):
    cdef PointSet point_set
    # The latest pass: where it was, how much it gave (SURVEY for nothing yet), and its sums.
    cdef double[::1] place, sums, unit
    cdef Order order

    cdef int measure(self, const double* x, Order order) except -1 nogil
    cdef double row_curvature(self, const double* x, Py_ssize_t row) noexcept nogil
    # The sum of w / |x - a| over the points that are not at x.
    cdef double pull(self, const double* x) except? -1 nogil
