from _cdescent.common.monitor cimport Monitor
from _cdescent.common.stop cimport Reason, Stop
from _cdescent.median.descent cimport Descent
from _cdescent.median.points cimport PointSet


cdef class MedianSolver:
    # A reusable workspace for one thread. For each problem: point_set.load(...), then solve(x).
    # Neither allocates or needs the GIL.
    cdef PointSet point_set
    cdef Monitor monitor
    cdef Descent descent
    cdef double tolerance
    cdef Py_ssize_t max_iterations
    cdef bint omit_missing

    # The outcome of the latest solve. `passes` counts the passes over the points.
    cdef double fun, gap
    cdef Py_ssize_t nit, passes
    cdef Stop stop

    # Writes point_set.columns numbers to x; NaN if the stop is BAD_DATA.
    cdef int solve(self, double* x) except -1 nogil

    cdef Reason iterate(self, double* x) except -1 nogil
    cdef int certify(self) except -1 nogil
    cdef double in_user_units(self, double value) noexcept nogil
    cdef double gradient_norm(self) noexcept nogil
