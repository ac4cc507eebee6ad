cimport cython

from _cdescent.common.callbacks cimport Argument
from _cdescent.objectives.objective cimport Objective


@cython.final
cdef class PythonObjective(Objective):
    cdef readonly Py_ssize_t fun_calls, hessian_calls
    cdef object fun, jac, hess, hessp
    cdef tuple args
    cdef Argument argument
    # With jac=True: the last point, and the gradient that came with its value.
    cdef bint paired, has_pair
    cdef double[::1] pair_x, pair_gradient
    # For products with `hess`: the last point and its Hessian, as an operator or else dense.
    cdef bint has_matrix
    cdef double[::1] matrix_x, dense
    cdef object operator
    # If it is not NULL, the evaluations are probes around this point.
    cdef const double* centre

    cdef double call_fun(self, const double* x) except? -1
    cdef object call_hess(self, const double* x)
    cdef int fetch_matrix(self, const double* x) except -1
