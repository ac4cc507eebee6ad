"""A gradient step from the extrapolated point y = x + momentum * (x - the previous x)."""
cimport cython
from libc.math cimport isfinite, sqrt

from _cdescent.arrays cimport new_array
from _cdescent.directions.direction cimport Direction
from _cdescent.evaluator cimport Point
from _cdescent.line cimport Line, aim_downhill, measure
from _cdescent.simd.vectors cimport add_scaled, all_finite, dot


@cython.final
cdef class Nesterov(Direction):
    """Without a fixed momentum it is (a[k] - 1) / a[k+1], a[k+1] = (1 + sqrt(1 + 4 a[k]^2)) / 2.

    The restart drops the momentum when a move goes uphill (O'Donoghue and Candès, "Adaptive
    restart for accelerated gradient schemes", 2015).
    """

    cdef bint fixed, restarts
    cdef double fixed_momentum, momentum, a
    cdef Point* base
    cdef Point ahead
    cdef double* move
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
        self.move = &self.memory[2 * n]
        self.gradient_change = &self.memory[3 * n]

    cdef bint restart(self) noexcept nogil:
        cdef bint moving = self.momentum > 0
        self.momentum = 0
        self.a = 1
        return moving

    cdef int propose(self, Line line) except -1 nogil:
        self.base = line.origin
        if self.momentum > 0:
            if self.look_ahead(line):
                line.origin = &self.ahead
            else:
                self.restart()
        aim_downhill(line)
        return 0

    cdef int look_ahead(self, Line line) except -1 nogil:
        cdef Point* ahead = &self.ahead
        add_scaled(line.n, self.base.x, self.momentum, self.move, ahead.x)
        if not all_finite(line.n, ahead.x):
            return False
        if line.objective.is_quadratic:
            # The gradient is linear, which saves the product.
            add_scaled(line.n, self.base.g, self.momentum, self.gradient_change, ahead.g)
            ahead.f = line.objective.value_from_gradient(ahead.x, ahead.g)
            measure(line, ahead)
        elif line.evaluator.nfev < line.evaluator.max_evaluations:
            line.evaluate_point(ahead)
        else:
            return False
        return isfinite(ahead.norm) and isfinite(ahead.f)

    cdef int update(self, Line line) except -1 nogil:
        cdef double next_a = (1 + sqrt(1 + 4 * self.a * self.a)) / 2
        add_scaled(line.n, line.trial.x, -1, self.base.x, self.move)
        if line.objective.is_quadratic:
            add_scaled(line.n, line.trial.g, -1, self.base.g, self.gradient_change)
        self.momentum = self.fixed_momentum if self.fixed else (self.a - 1) / next_a
        self.a = next_a
        if self.restarts and dot(line.n, line.origin.g, self.move) > 0:
            self.restart()
        return 0
