"""The small systems [[-P, Q'], [Q, R]] of the compact limited-memory form, P positive definite."""
cimport cython
from libc.string cimport memcpy

from _cdescent.common.arrays cimport new_array
from _cdescent.linalg.dense cimport cholesky, cholesky_solve
from _cdescent.linalg.simd.vectors cimport add_scaled, dot, scale


@cython.final
cdef class Saddle:
    def __init__(self, Py_ssize_t capacity, bint diagonal):
        cdef Py_ssize_t area = capacity * capacity
        self.diagonal = diagonal
        self.p, self.q, self.r = new_array(area), new_array(area), new_array(area)
        self.solved = new_array(area)

    cdef bint factorize(self, Py_ssize_t size) noexcept nogil:
        """Factor P and the Schur complement R + Q inv(P) Q'. False if either is not definite."""
        cdef Py_ssize_t i, j
        self.size = size
        if not self.diagonal and not cholesky(size, &self.p[0]):
            return False
        memcpy(&self.solved[0], &self.q[0], size * size * sizeof(double))
        for i in range(size):
            self.divide_by_p(&self.solved[i * size])
            for j in range(i + 1):
                self.r[i * size + j] += dot(size, &self.solved[i * size], &self.q[j * size])
        return cholesky(size, &self.r[0])

    cdef void solve(self, const double* b, double* out) noexcept nogil:
        """Both have 2 * size elements, and may be the same."""
        cdef Py_ssize_t i, size = self.size
        for i in range(size):
            out[size + i] = b[size + i] + dot(size, &self.solved[i * size], b)
        cholesky_solve(size, &self.r[0], out + size)
        scale(size, -1, b, out)
        for i in range(size):
            add_scaled(size, out, out[size + i], &self.q[i * size], out)
        self.divide_by_p(out)

    cdef void divide_by_p(self, double* v) noexcept nogil:
        cdef Py_ssize_t i
        if self.diagonal:
            for i in range(self.size):
                v[i] /= self.p[i * self.size + i]
        else:
            cholesky_solve(self.size, &self.p[0], v)
