"""An approximate Newton direction from Hessian products, by conjugate gradients.

Nocedal and Wright, Numerical Optimization, algorithm 7.1.
"""
cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from _cdescent.arrays cimport new_array
from _cdescent.curvature cimport Curvature
from _cdescent.directions.direction cimport Direction
from _cdescent.line cimport Line, aim_downhill, descends
from _cdescent.simd.vectors cimport add_scaled, dot, scale


@cython.final
cdef class TruncatedNewton(Direction):
    cdef Curvature curvature
    cdef double[::1] memory
    cdef bint falls_back

    def __init__(self, Py_ssize_t n):
        self.curvature = Curvature(n)
        self.memory = new_array(3 * n)

    cdef void reset(self) noexcept nogil:
        self.falls_back = False

    cdef bint restart(self) noexcept nogil:
        self.falls_back = True
        return True

    cdef int propose(self, Line line) except -1 nogil:
        line.slope = 0
        line.natural_step = 1
        if not self.falls_back:
            self.solve(line)
        self.falls_back = False
        if not descends(line):
            line.natural_step = 0
            aim_downhill(line)
        return 0

    cdef int solve(self, Line line) except -1 nogil:
        cdef Py_ssize_t _, n = line.n
        cdef double* residual = &self.memory[0]
        cdef double* p = &self.memory[n]
        cdef double* product = &self.memory[2 * n]
        cdef double square = line.origin.square, previous, bend
        cdef double goal = min(0.1, sqrt(line.origin.norm)) * line.origin.norm
        memset(line.direction, 0, n * sizeof(double))
        scale(n, -1, line.origin.g, residual)
        scale(n, -1, line.origin.g, p)
        for _ in range(20 * n):
            self.curvature.product(line, p, product)
            bend = dot(n, p, product)
            if not 0 < bend < INFINITY:
                if bend < 0:
                    # f falls ever faster along p: go as far as if it curved the other way.
                    add_scaled(n, line.direction, square / -bend, p, line.direction)
                break
            add_scaled(n, line.direction, square / bend, p, line.direction)
            add_scaled(n, residual, -square / bend, product, residual)
            previous, square = square, dot(n, residual, residual)
            if not sqrt(square) > goal:
                break
            add_scaled(n, residual, square / previous, p, p)
        line.slope = dot(n, line.origin.g, line.direction)
        return 0
