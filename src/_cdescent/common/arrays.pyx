"""Allocation, and the refusal of requests that cannot fit."""
cimport numpy as cnp
from libc.string cimport memcpy

from _cdescent.common.limits import memory_limit

cnp.import_array()

# Smaller requests are not worth the system calls.
cdef double ALWAYS_FITS = 2.0 ** 26


cpdef int require_memory(double size, str what, str alternative) except -1:
    """Raise MemoryError, naming the alternative, if `size` bytes cannot be had."""
    if size > ALWAYS_FITS:
        limit = memory_limit()
        if size > limit:
            raise MemoryError(
                f"{what} needs {size / 1e9:.3g} GB, but this process can have "
                f"{limit / 1e9:.3g} GB; {alternative}"
            )
    return 0


cdef object new_array(Py_ssize_t n):
    cdef cnp.npy_intp size = max(n, 1)
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)


cdef object copy_to_array(Py_ssize_t n, const double* x):
    cdef cnp.npy_intp size = n
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)
    memcpy(cnp.PyArray_DATA(array), x, n * sizeof(double))
    return array
