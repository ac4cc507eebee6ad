"""Robust losses: the cost is scale^2 / 2 times the sum of rho(z), with z = (r / scale)^2."""
cimport cython
from libc.math cimport atan, fabs, hypot, log, log1p, sqrt

from _cdescent.common.arrays cimport copy_to_array
from _cdescent.common.callbacks cimport read_matrix

import numpy as np


cdef enum Kind:
    HUBER
    SOFT_L1
    CAUCHY
    ARCTAN

# In the order of Kind.
NAMES = ("huber", "soft_l1", "cauchy", "arctan")


cdef class Loss:
    """Immutable, so solves may share one."""

    cdef int residual_norm(self, Py_ssize_t m, const double* r, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int derivatives(self, Py_ssize_t m, const double* r, double* slope,
                         double* curvature) except -1 nogil:
        with gil:
            raise NotImplementedError


cdef inline double root_of_one_plus_square(double t) noexcept nogil:
    return sqrt(1 + t * t) if t < 1e150 else hypot(1, t)


@cython.final
cdef class NamedLoss(Loss):
    cdef Kind kind

    def __init__(self, str name, double scale):
        self.kind = NAMES.index(name)
        self.scale = scale

    cdef int residual_norm(self, Py_ssize_t m, const double* r, double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef double t, total = 0
        for i in range(m):
            t = fabs(r[i] / self.scale)
            if self.kind == HUBER:
                total += t * t if t <= 1 else 2 * t - 1
            elif self.kind == SOFT_L1:
                # 2 (sqrt(1 + z) - 1), without the cancellation.
                total += 2 * t * (t / (root_of_one_plus_square(t) + 1))
            elif self.kind == CAUCHY:
                total += log1p(t * t) if t < 1e150 else 2 * log(t)
            else:
                total += atan(t * t)
        out[0] = self.scale * sqrt(total)
        return 0

    cdef int derivatives(self, Py_ssize_t m, const double* r, double* slope,
                         double* curvature) except -1 nogil:
        cdef Py_ssize_t i
        cdef double t, s
        for i in range(m):
            t = fabs(r[i] / self.scale)
            if self.kind == HUBER:
                s = 1 if t <= 1 else 1 / t
                curvature[i] = t <= 1
            elif self.kind == SOFT_L1:
                s = 1 / root_of_one_plus_square(t)
                curvature[i] = s * s * s
            elif self.kind == CAUCHY:
                s = 1 / (1 + t * t)
                curvature[i] = s * (2 * s - 1)
            else:
                s = 1 / (1 + t * t * t * t)
                curvature[i] = s * (4 * s - 3)
            slope[i] = s
        return 0


@cython.final
cdef class PythonLoss(Loss):
    """`function(z)` returns rho and its first two derivatives, in three rows."""

    cdef object function

    def __init__(self, function, double scale):
        self.function = function
        self.scale = scale
        self.needs_gil = True

    cdef const double[:, ::1] table(self, Py_ssize_t m, const double* r):
        cdef double[:, ::1] rho = np.empty((3, m))
        with np.errstate(over="ignore"):
            z = (copy_to_array(m, r) / self.scale) ** 2
        read_matrix(self.function(z), 3, m, &rho[0, 0], "loss")
        return rho

    cdef int residual_norm(self, Py_ssize_t m, const double* r, double* out) except -1 nogil:
        cdef double total
        with gil:
            total = np.sum(self.table(m, r)[0])
            if total < 0:
                raise ValueError(f"loss must not be negative, but its values sum to {total}")
        out[0] = self.scale * sqrt(total)
        return 0

    cdef int derivatives(self, Py_ssize_t m, const double* r, double* slope,
                         double* curvature) except -1 nogil:
        cdef const double[:, ::1] rho
        cdef Py_ssize_t i
        with gil:
            rho = self.table(m, r)
            for i in range(m):
                slope[i] = rho[1, i]
                curvature[i] = rho[1, i] + 2 * rho[2, i] * (r[i] / self.scale) ** 2
        return 0
