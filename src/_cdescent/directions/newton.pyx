"""d = -inv(H) g."""
cimport cython
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from _cdescent.arrays cimport new_array, require_memory
from _cdescent.curvature cimport Curvature
from _cdescent.dense cimport cholesky, cholesky_solve, lu_solve
from _cdescent.directions.direction cimport Direction
from _cdescent.evaluator cimport keep_responsive
from _cdescent.line cimport Line, aim_downhill, descends
from _cdescent.simd.vectors cimport all_finite, dot, largest_magnitude, scale
from _cdescent.stop cimport NOT_FINITE, SINGULAR, stop_with

import numpy as np


@cython.final
cdef class Newton(Direction):
    """Pure Newton takes H as it is. Damped Newton adds a multiple of I until H is positive
    definite (Nocedal and Wright, Numerical Optimization, algorithm 3.3)."""

    cdef bint pure, factored, falls_back
    cdef Curvature curvature
    cdef double[::1] hessian, factor
    cdef int[::1] pivots

    def __init__(self, Py_ssize_t n, bint pure):
        require_memory(16.0 * n * n, f"Newton's method in {n} variables", "use method='Newton-CG'")
        self.pure = pure
        self.curvature = Curvature(n)
        self.hessian, self.factor = new_array(n * n), new_array(n * n)
        self.pivots = np.empty(n, np.intc)

    cdef void reset(self) noexcept nogil:
        self.factored = self.falls_back = False

    cdef bint restart(self) noexcept nogil:
        self.falls_back = True
        return True

    cdef int propose(self, Line line) except -1 nogil:
        cdef Py_ssize_t n = line.n
        cdef bint usable = not self.falls_back
        self.falls_back = False
        line.natural_step = 1
        scale(n, -1, line.origin.g, line.direction)
        if usable and not (self.factored and line.objective.is_quadratic):
            self.curvature.matrix(line, &self.hessian[0])
            if not all_finite(n * n, &self.hessian[0]):
                return stop_with(&line.evaluator.stop, NOT_FINITE, line.origin.f, NAN)
            if self.pure:
                if not lu_solve(n, &self.hessian[0], &self.pivots[0], line.direction):
                    return stop_with(&line.evaluator.stop, SINGULAR, 0, 0)
                return 0
            usable = self.factored = self.factorize(line)
        if usable:
            cholesky_solve(n, &self.factor[0], line.direction)
            line.slope = dot(n, line.origin.g, line.direction)
        if not (usable and descends(line)):
            line.natural_step = 0
            aim_downhill(line)
        return 0

    cdef int factorize(self, Line line) except -1 nogil:
        cdef Py_ssize_t i, n = line.n
        cdef double least = INFINITY, shift = 0
        cdef double size = largest_magnitude(n * n, &self.hessian[0])
        for i in range(n):
            least = min(least, self.hessian[i * n + i])
        while size > 1e-290 and shift < INFINITY:
            if self.shifted_cholesky(n, shift):
                # A shift that only just suffices leaves a nearly singular matrix.
                return shift == 0 or self.shifted_cholesky(n, 2 * shift)
            shift = max(4 * shift, -1.001 * least, 1e-9 * size)
            keep_responsive(line.evaluator, 1)
        return 0

    cdef bint shifted_cholesky(self, Py_ssize_t n, double shift) noexcept nogil:
        cdef Py_ssize_t i
        memcpy(&self.factor[0], &self.hessian[0], n * n * sizeof(double))
        for i in range(n):
            self.factor[i * n + i] += shift
        return cholesky(n, &self.factor[0])
