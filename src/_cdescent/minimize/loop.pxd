cimport cython

from _cdescent.minimize.state cimport State


@cython.final
cdef class Solver(State):
    cdef readonly bint needs_gil

    # Solves afresh, so one Solver can serve many starts. The answer is in `current`, and why it
    # stopped is in `evaluator.stop`.
    cdef int solve(self, const double* x0) except -1 nogil
