"""The interface between the least-squares solvers and a vector function."""
from libc.float cimport DBL_EPSILON


cdef class Residuals:
    """m values that depend on n parameters: residuals, or a model's predictions."""

    def __cinit__(self):
        self.epsilon = DBL_EPSILON

    cpdef Residuals for_solve(self):
        """What one solve may use alone: self if evaluation changes nothing, else a copy."""
        return self

    cdef int values(self, const double* x, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError(f"{type(self).__name__} has no values")

    cdef int jacobian(self, const double* x, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError(f"{type(self).__name__} has no Jacobian")
