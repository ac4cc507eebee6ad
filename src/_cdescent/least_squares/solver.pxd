cimport cython

from _cdescent.common.monitor cimport Monitor
from _cdescent.least_squares.state cimport State
from _cdescent.objectives.residuals cimport Residuals


@cython.final
cdef class Solver(State):
    cdef readonly bint needs_gil
    cdef bint central

    # This allocates nothing. Bounds may be written to problem.lower and problem.upper before a
    # solve; x0 must lie within them. state.pxd says where the answer is.
    cdef int solve(self, const double* x0) except -1 nogil
    # Another workspace with the same settings, but for the bounds.
    cdef Solver twin(self, Residuals residuals, Monitor monitor)
    cdef void take_bounds(self, Solver other) noexcept nogil
