cimport cython

from _cdescent.least_squares.jacobian cimport Jacobian
from _cdescent.least_squares.linear_model cimport LinearModel
from _cdescent.least_squares.problem cimport Problem
from _cdescent.least_squares.subspace cimport Subspace
from _cdescent.least_squares.trust_region cimport TrustRegion
from _cdescent.stop cimport Stop


@cython.final
cdef class Solver:
    # Results of solve(): problem.x, problem.r, problem.size (the root of twice the cost), and:
    cdef Problem problem
    cdef Stop stop
    cdef readonly Py_ssize_t nit

    cdef Jacobian jacobian
    cdef LinearModel model
    cdef Subspace subspace
    cdef TrustRegion region
    cdef Py_ssize_t n, budget
    cdef bint budget_counts_all, central, needs_gil
    cdef double ftol, xtol, gtol
    # Whether the model is of the current point.
    cdef bint linearized
    cdef double caution, first_size, step_length, stall_size
    # The undamped step: relative to x, and the change in the residuals now and one step ago.
    cdef double relative_step, pull, last_pull
    cdef Py_ssize_t small_steps, small_gains, blind_steps, noise_checks, reported
    cdef bint blocking

    # Neither allocates. Bounds may be written to problem.lower and problem.upper before a solve;
    # x0 must lie within them.
    cdef int solve(self, const double* x0) except -1 nogil
    # After solve(): the n by n covariance of the parameters, which is zero for fixed ones and
    # infinite where the data do not determine it. Returns the degrees of freedom.
    cdef Py_ssize_t covariance(self, bint absolute_sigma, double* out) except? -1 nogil

    cdef int begin(self, const double* x0, bint central) except -1 nogil
    cdef int linearize(self, bint keep_jacobian) except -1 nogil
    cdef int report(self) except -1 nogil
    cdef bint spent(self) noexcept nogil
    cdef bint within(self, double slack) noexcept nogil
    cdef bint converged(self) noexcept nogil
    cdef int advance(self) except -1 nogil
    cdef void move(self) noexcept nogil
    cdef int confirm(self) except -1 nogil
    cdef void resume(self) noexcept nogil
    cdef int check_jacobian(self) except -1 nogil
    cdef int diagnose(self) except -1 nogil
    cdef int probe(self) except -1 nogil
    cdef double least_gain(self) noexcept nogil
