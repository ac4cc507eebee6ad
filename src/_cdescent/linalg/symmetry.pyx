"""The symmetric part of a matrix, in one pass."""
from libc.stdint cimport int32_t, int64_t

import numpy as np


ctypedef fused Index:
    int32_t
    int64_t

cdef enum:
    # A square of this side and its mirror image, read and written, fit in the first cache.
    TILE = 16


def symmetrize(const double[:, ::1] matrix not None):
    """A / 2 + A' / 2, and whether that is A."""
    cdef Py_ssize_t i, j, top = 0, left, n = matrix.shape[0]
    cdef bint differs = False
    result = np.empty((n, n))
    cdef double[:, ::1] part = result
    while top < n:
        left = top
        while left < n:
            for i in range(top, min(top + TILE, n)):
                for j in range(max(left, i), min(left + TILE, n)):
                    differs |= matrix[i, j] != matrix[j, i]
                    part[i, j] = part[j, i] = matrix[i, j] / 2 + matrix[j, i] / 2
            left += TILE
        top += TILE
    return result, not differs


def rows_are_symmetric(const double[::1] values, const Index[::1] columns, const Index[::1] starts):
    """Whether valid compressed rows are exactly symmetric, with their columns in rising order."""
    cdef Py_ssize_t i, j, k, mirror
    # Row by row, each column's entries are met in the order in which its row holds them.
    cdef Index[::1] mirrors = np.array(starts)
    for i in range(starts.shape[0] - 1):
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            mirror = mirrors[j]
            if k > starts[i] and j <= columns[k - 1] or mirror == starts[j + 1]:
                return False
            if columns[mirror] != i or values[mirror] != values[k]:
                return False
            mirrors[j] += 1
    return True
