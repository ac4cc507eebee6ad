cimport cython
cimport numpy as cnp


@cython.final
cdef class Source:
    cdef cnp.ndarray array
    cdef const Py_ssize_t[::1] offsets
    cdef bint ragged, in_place, swapped
    cdef int leading, ndim, kind
    cdef Py_ssize_t itemsize
    cdef const char* data
    cdef const cnp.npy_intp* shape
    cdef const cnp.npy_intp* strides
    cdef double[::1] buffer
    # The most numbers that one problem has.
    cdef Py_ssize_t capacity

    # Of the latest read: the length of its first axis, and where its data lie in the array.
    cdef Py_ssize_t rows
    cdef const char* address

    # One problem's numbers in C order, valid until the next read.
    cdef const double* read(self, Py_ssize_t problem) noexcept nogil
    cdef double* gather(self, const char* at, int axis, Py_ssize_t length,
                        double* out) noexcept nogil
