from _cdescent.median.cloud cimport Cloud
from _cdescent.median.walk cimport Walk
from _cdescent.monitor cimport Monitor
from _cdescent.stop cimport Stop


cdef class MedianSolver:
    # A reusable workspace for one thread. For each problem: cloud.load(...), then solve(x).
    # Neither allocates or needs the GIL.
    cdef Cloud cloud
    cdef Monitor monitor
    cdef Walk walk
    cdef double tolerance
    cdef Py_ssize_t max_iterations
    cdef bint omit_missing

    # The outcome of the latest solve. `passes` counts the passes over the points.
    cdef double fun, gap
    cdef Py_ssize_t nit, passes
    cdef Stop stop

    # Writes cloud.columns numbers to x; NaN if the stop is BAD_DATA.
    cdef int solve(self, double* x) except -1 nogil

    cdef int iterate(self, double* x) except -1 nogil
    cdef int certify(self) except -1 nogil
    cdef double in_user_units(self, double value) noexcept nogil
    cdef double gradient_norm(self) noexcept nogil
