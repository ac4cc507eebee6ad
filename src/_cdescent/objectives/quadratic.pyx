"""f = x'Ax + 2b'x + c."""
cimport cython
from libc.string cimport memset

from _cdescent.common.arrays cimport new_array
from _cdescent.linalg.operators cimport Operator
from _cdescent.linalg.simd.vectors cimport add_scaled, dot, scale
from _cdescent.objectives.objective cimport Objective


@cython.final
cdef class Quadratic(Objective):
    cdef Operator matrix
    cdef object linear
    cdef const double[::1] b
    cdef double c
    cdef double[::1] scratch

    def __init__(self, Operator matrix not None, b, double c):
        self.n = matrix.n
        self.needs_gil = matrix.needs_gil
        self.has_gradient = self.has_hessian = self.has_hessian_product = self.is_quadratic = True
        self.matrix = matrix
        self.b = self.linear = b
        self.c = c
        self.scratch = new_array(self.n)

    cpdef Objective for_solve(self):
        return Quadratic(self.matrix, self.linear, self.c)

    cdef int value(self, const double* x, double* f) except -1 nogil:
        return self.value_and_gradient(x, f, &self.scratch[0])

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        self.matrix.apply(x, g)
        add_scaled(self.n, g, 1, &self.b[0], g)
        scale(self.n, 2, g, g)
        return 0

    cdef int value_and_gradient(self, const double* x, double* f, double* g) except -1 nogil:
        self.gradient(x, g)
        f[0] = self.value_from_gradient(x, g)
        return 0

    cdef double value_from_gradient(self, const double* x, const double* g) noexcept nogil:
        return 0.5 * dot(self.n, x, g) + dot(self.n, x, &self.b[0]) + self.c

    cdef int hessian_product(self, const double* x, const double* v, double* out) except -1 nogil:
        self.matrix.apply(v, out)
        scale(self.n, 2, out, out)
        return 0

    cdef int hessian(self, const double* x, double* h) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* unit = &self.scratch[0]
        if self.matrix.entries(h):
            scale(self.n * self.n, 2, h, h)
            return 0
        memset(unit, 0, self.n * sizeof(double))
        for i in range(self.n):
            unit[i] = 1
            self.hessian_product(x, unit, h + i * self.n)
            unit[i] = 0
        return 0

    cdef bint hessian_diagonal(self, const double* x, double* out) except -1 nogil:
        if not self.matrix.diagonal(out):
            return False
        scale(self.n, 2, out, out)
        return True
