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


def as_plain_array(value):
    """The usual arguments, quickly: a C-ordered float64 array as it is, and a list or tuple of
    Python's numbers as a new one. None for anything else."""
    cdef Py_ssize_t i
    if cnp.PyArray_CheckExact(value):
        is_ready = cnp.PyArray_ISCARRAY_RO(value) and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        return value if is_ready else None
    if type(value) is not list and type(value) is not tuple or not value:
        return None
    cdef tuple items = tuple(value)
    array = new_array(len(items))
    for i in range(len(items)):
        if not (type(items[i]) is float or type(items[i]) is int and abs(items[i]) < 2**53):
            return None
        data_of(array)[i] = items[i]
    return array


cdef double* data_of(object array) noexcept:
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)
