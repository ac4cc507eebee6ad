"""A gradient step from the extrapolated point y = x + momentum * (x - the previous x)."""
cimport cython
from libc.math cimport isfinite, sqrt

from _cdescent.common.arrays cimport new_array
from _cdescent.common.stop cimport RUNNING, Reason
from _cdescent.linalg.simd.vectors cimport add_scaled, all_finite, dot
from _cdescent.minimize.directions.direction cimport Direction, Move, Proposal, aim_downhill
from _cdescent.minimize.directions.problem cimport (
    Point, Problem, complete_from_gradient, evaluate_point,
)


@cython.final
cdef class Nesterov(Direction):
    """Without a fixed momentum it is (a[k] - 1) / a[k+1], a[k+1] = (1 + sqrt(1 + 4 a[k]^2)) / 2.

    The restart drops the momentum when a move goes uphill (O'Donoghue and Candès, "Adaptive
    restart for accelerated gradient schemes", 2015).
    """

    cdef bint fixed, restarts
    cdef double fixed_momentum, momentum, a
    cdef const Point* base
    cdef Point ahead
    cdef double* displacement
    cdef double* gradient_change
    cdef double[::1] memory

    def __init__(self, Py_ssize_t n, momentum, bint restarts):
        self.learns = True
        self.fixed = momentum is not None
        self.fixed_momentum = momentum or 0
        self.restarts = restarts
        self.memory = new_array(4 * n)
        self.ahead.x = &self.memory[0]
        self.ahead.g = &self.memory[n]
        self.displacement = &self.memory[2 * n]
        self.gradient_change = &self.memory[3 * n]

    cdef bint restart(self) noexcept nogil:
        cdef bint moving = self.momentum > 0
        self.momentum = 0
        self.a = 1
        return moving

    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        self.base = proposal.origin
        if self.momentum > 0:
            if self.look_ahead(problem, proposal):
                proposal.origin = &self.ahead
            else:
                self.restart()
        aim_downhill(problem.n, proposal)
        return RUNNING

    cdef bint look_ahead(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        cdef Point* ahead = &self.ahead
        add_scaled(problem.n, self.base.x, self.momentum, self.displacement, ahead.x)
        if not all_finite(problem.n, ahead.x):
            return False
        if problem.is_quadratic:
            # The gradient is linear, which saves the product.
            add_scaled(problem.n, self.base.g, self.momentum, self.gradient_change, ahead.g)
            complete_from_gradient(problem, ahead)
        elif not evaluate_point(problem, ahead):
            return False
        return isfinite(ahead.norm) and isfinite(ahead.f)

    cdef int update(self, const Problem* problem, const Move* move) except -1 nogil:
        cdef double next_a = (1 + sqrt(1 + 4 * self.a * self.a)) / 2
        add_scaled(problem.n, move.end.x, -1, self.base.x, self.displacement)
        if problem.is_quadratic:
            add_scaled(problem.n, move.end.g, -1, self.base.g, self.gradient_change)
        self.momentum = self.fixed_momentum if self.fixed else (self.a - 1) / next_a
        self.a = next_a
        if self.restarts and dot(problem.n, move.origin.g, self.displacement) > 0:
            self.restart()
        return 0
