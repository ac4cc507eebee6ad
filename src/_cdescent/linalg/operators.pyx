"""Symmetric matrices, known by their products. Threads can share them."""
cimport cython
from libc.string cimport memcpy

from _cdescent.common.arrays cimport copy_to_array
from _cdescent.common.callbacks cimport read_vector
from _cdescent.linalg.dense cimport symmetric_product


cdef class Operator:
    cdef int apply(self, const double* v, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError(f"{type(self).__name__} has no product")

    cdef bint diagonal(self, double* out) noexcept nogil:
        return False

    cdef bint entries(self, double* out) noexcept nogil:
        return False

    cdef void apply_block(self, Py_ssize_t block, double factor, const double* v,
                          double* out) noexcept nogil:
        pass

    cdef Operator fastest(self, bint may_build):
        return self


@cython.final
cdef class Dense(Operator):
    cdef const double[:, ::1] matrix

    def __init__(self, matrix):
        self.matrix = matrix
        self.n = self.matrix.shape[0]

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        symmetric_product(self.n, &self.matrix[0, 0], v, out)
        return 0

    cdef bint diagonal(self, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = self.matrix[i, i]
        return True

    cdef bint entries(self, double* out) noexcept nogil:
        memcpy(out, &self.matrix[0, 0], self.n * self.n * sizeof(double))
        return True


@cython.final
cdef class Function(Operator):
    """A Python function v -> A v; `name` names it in errors."""

    cdef object product
    cdef str name

    def __init__(self, Py_ssize_t n, product, str name):
        self.n = n
        self.needs_gil = True
        self.product = product
        self.name = name

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        with gil:
            return read_vector(self.product(copy_to_array(self.n, v)), self.n, out, self.name, NULL)
