"""f = sum of 100 (x[i+1] - x[i]^2)^2 + (1 - x[i])^2."""
cimport cython
from libc.string cimport memset

from _cdescent.objectives.objective cimport Objective, Point, Trials


cdef extern from *:
    """
    #include "objectives/point.h"
    #define CD_KERNELS "objectives/rosenbrock_kernels.h"
    #include "linalg/simd/instantiate.h"
    """
    void cd_select_lanes()
    Py_ssize_t first_passing_kernel "CD_DISPATCH(rosenbrock_first_passing)"(
        Py_ssize_t, const Trials*, const Point*, const double*, double, Point*) noexcept nogil
    void gradient_kernel "portable_rosenbrock_gradient"(
        Py_ssize_t, const double*, double*) noexcept nogil

cd_select_lanes()


cdef inline double diagonal_entry(Py_ssize_t n, const double* x, Py_ssize_t i) noexcept nogil:
    cdef double entry = 200 if i else 0
    if i < n - 1:
        entry += 1200 * (x[i] * x[i]) - 400 * x[i + 1] + 2
    return entry


@cython.final
cdef class Rosenbrock(Objective):
    def __init__(self, Py_ssize_t n):
        self.n = n
        self.has_gradient = self.has_hessian = self.has_hessian_product = self.has_lanes = True

    cdef int value(self, const double* x, double* f) except -1 nogil:
        cdef Py_ssize_t i
        cdef double valley, offset, total = 0
        for i in range(self.n - 1):
            valley = x[i + 1] - x[i] * x[i]
            offset = 1 - x[i]
            total += 100 * (valley * valley) + offset * offset
        f[0] = total
        return 0

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        gradient_kernel(self.n, x, g)
        return 0

    cdef int hessian(self, const double* x, double* h) except -1 nogil:
        cdef Py_ssize_t i, n = self.n
        memset(h, 0, n * n * sizeof(double))
        for i in range(n):
            h[i * n + i] = diagonal_entry(n, x, i)
            if i:
                h[i * n + i - 1] = h[(i - 1) * n + i] = -400 * x[i - 1]
        return 0

    cdef int hessian_product(self, const double* x, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = diagonal_entry(self.n, x, i) * v[i]
            if i:
                out[i] -= 400 * x[i - 1] * v[i - 1]
                out[i - 1] -= 400 * x[i - 1] * v[i]
        return 0

    cdef bint hessian_diagonal(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = diagonal_entry(self.n, x, i)
        return True

    cdef Py_ssize_t first_passing(self, const Trials* trials, const Point* origin,
                                  const double* direction, double descent,
                                  Point* trial) except -1 nogil:
        return first_passing_kernel(self.n, trials, origin, direction, descent, trial)
