cdef class Argument:
    cdef Py_ssize_t n
    cdef object array

    # An array that holds a copy of x. The callee may keep it or change it.
    cdef object holding(self, const double* x)


# function(argument, *args)
cdef object call(object function, object argument, tuple args)
# The readers copy what a callback returned. `source` names the callback in errors. Where it is not
# NULL, epsilon[0] is raised to the rounding unit of a type narrower than float64.
cdef double read_scalar(object value, str source, double* epsilon) except? -1
# Any shape with n elements is read, in C order.
cdef int read_vector(object value, Py_ssize_t n, double* out, str source,
                     double* epsilon) except -1
# Dense, sparse or a LinearOperator; out is row-major.
cdef int read_matrix(object value, Py_ssize_t rows, Py_ssize_t columns, double* out,
                     str source) except -1
