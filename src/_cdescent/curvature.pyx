"""Second derivatives, from whatever the objective offers: a Hessian, products or gradients."""
cimport cython
from libc.math cimport cbrt, fabs, sqrt
from libc.string cimport memset

from _cdescent.arrays cimport new_array
from _cdescent.evaluator cimport keep_responsive
from _cdescent.simd.vectors cimport add_scaled, all_finite, scale


@cython.final
cdef class Curvature:
    def __init__(self, Py_ssize_t n):
        self.shifted, self.unit, self.column = new_array(n), new_array(n), new_array(n)

    cdef int product(self, Line line, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef double h, reach = 0, epsilon = line.objective.epsilon
        cdef const double* x = line.origin.x
        if line.objective.has_hessian_product:
            line.evaluator.nhev += 1
            keep_responsive(line.evaluator, line.evaluator.nhev)
            return line.objective.hessian_product(x, v, out)
        for i in range(line.n):
            reach = max(reach, fabs(v[i]) / max(fabs(x[i]), 1))
        # A gradient that is itself a difference has fewer digits to lose.
        h = (10 * cbrt(epsilon) if line.estimated else sqrt(epsilon)) / reach
        add_scaled(line.n, x, h, v, &self.shifted[0])
        if not all_finite(line.n, &self.shifted[0]):
            memset(out, 0, line.n * sizeof(double))
            return 0
        line.gradient_at(&self.shifted[0], out)
        add_scaled(line.n, out, -1, line.origin.g, out)
        scale(line.n, 1 / h, out, out)
        return 0

    cdef int matrix(self, Line line, double* h) except -1 nogil:
        cdef Py_ssize_t i, j, n = line.n
        if line.objective.has_hessian:
            line.evaluator.nhev += 1
            line.objective.hessian(line.origin.x, h)
        else:
            for i in range(n):
                self.unit_product(line, i, h + i * n)
        for i in range(n):
            for j in range(i):
                h[i * n + j] = h[j * n + i] = 0.5 * h[i * n + j] + 0.5 * h[j * n + i]
        return 0

    cdef int diagonal(self, Line line, double* out) except -1 nogil:
        cdef Py_ssize_t i
        if line.objective.hessian_diagonal(line.origin.x, out):
            line.evaluator.nhev += 1
            return 0
        for i in range(line.n):
            self.unit_product(line, i, &self.column[0])
            out[i] = self.column[i]
        return 0

    cdef int unit_product(self, Line line, Py_ssize_t i, double* out) except -1 nogil:
        memset(&self.unit[0], 0, line.n * sizeof(double))
        self.unit[i] = 1
        return self.product(line, &self.unit[0], out)
