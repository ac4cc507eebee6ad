"""An approximate Newton direction from Hessian products, by conjugate gradients.

Nocedal and Wright, Numerical Optimization, algorithm 7.1.
"""
cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from _cdescent.common.arrays cimport new_array
from _cdescent.common.stop cimport RUNNING, Reason
from _cdescent.linalg.simd.vectors cimport add_scaled, dot, scale
from _cdescent.minimize.directions.direction cimport Proposal, find_slope
from _cdescent.minimize.directions.problem cimport Problem
from _cdescent.minimize.directions.second_order cimport SecondOrder


@cython.final
cdef class TruncatedNewton(SecondOrder):
    cdef double[::1] memory

    def __init__(self, Py_ssize_t n):
        SecondOrder.__init__(self, n)
        self.memory = new_array(3 * n)

    cdef Reason solve(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        cdef Py_ssize_t _, n = problem.n
        cdef double* residual = &self.memory[0]
        cdef double* p = &self.memory[n]
        cdef double* product = &self.memory[2 * n]
        cdef double square = proposal.origin.square, previous, curvature
        cdef double goal = min(0.1, sqrt(proposal.origin.norm)) * proposal.origin.norm
        memset(proposal.direction, 0, n * sizeof(double))
        scale(n, -1, proposal.origin.g, residual)
        scale(n, -1, proposal.origin.g, p)
        for _ in range(20 * n):
            self.curvature.product(problem, proposal.origin, p, product)
            curvature = dot(n, p, product)
            if not 0 < curvature < INFINITY:
                if curvature < 0:
                    # f falls ever faster along p: go as far as if it curved the other way.
                    add_scaled(n, proposal.direction, square / -curvature, p, proposal.direction)
                break
            add_scaled(n, proposal.direction, square / curvature, p, proposal.direction)
            add_scaled(n, residual, -square / curvature, product, residual)
            previous, square = square, dot(n, residual, residual)
            if not sqrt(square) > goal:
                break
            add_scaled(n, residual, square / previous, p, p)
        find_slope(n, proposal)
        return RUNNING
