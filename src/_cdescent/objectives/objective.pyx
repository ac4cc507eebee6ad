"""The interface between the loop and a function to minimize."""
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN

from _cdescent.common.arrays cimport new_array, require_memory


cdef int missing(Objective objective, const char* what) except -1 nogil:
    with gil:
        raise NotImplementedError(f"{type(objective).__name__} has no {what.decode()}")


cdef class Objective:
    """A function of n variables. A subclass sets `n` and its flags, and overrides what it has."""

    def __cinit__(self):
        self.epsilon = DBL_EPSILON

    cpdef Objective for_solve(self):
        """What one solve may use alone: self if evaluation changes nothing, else a copy."""
        return self

    cdef int value(self, const double* x, double* f) except -1 nogil:
        return missing(self, "value")

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        return missing(self, "gradient")

    cdef int value_and_gradient(self, const double* x, double* f, double* g) except -1 nogil:
        self.value(x, f)
        return self.gradient(x, g)

    cdef int hessian(self, const double* x, double* h) except -1 nogil:
        return missing(self, "Hessian")

    cdef int hessian_product(self, const double* x, const double* v, double* out) except -1 nogil:
        return missing(self, "Hessian product")

    cdef bint hessian_diagonal(self, const double* x, double* out) except -1 nogil:
        return False

    cdef double value_from_gradient(self, const double* x, const double* g) noexcept nogil:
        return NAN

    cdef double curvature_along(self, const double* d, double* hd) except? -1 nogil:
        return missing(self, "constant Hessian")

    cdef void move_along(self, const Point* origin, const double* d, const double* hd, double step,
                         Point* trial) noexcept nogil:
        trial.f = trial.square = NAN

    cdef Py_ssize_t first_passing(self, const Trials* trials, const Point* origin,
                                  const double* direction, double descent,
                                  Point* trial) except -1 nogil:
        return TRIALS

    def value_at(self, const double[::1] x not None):
        cdef double f
        self.for_solve().value(checked(self, x), &f)
        return f

    def gradient_at(self, const double[::1] x not None):
        cdef double[::1] out
        out = result = new_array(self.n)
        self.for_solve().gradient(checked(self, x), &out[0])
        return result

    def hessian_at(self, const double[::1] x not None):
        cdef double[::1] out
        require_memory(8.0 * self.n * self.n, "the dense Hessian", "use Hessian products")
        out = result = new_array(self.n * self.n)
        self.for_solve().hessian(checked(self, x), &out[0])
        return result.reshape(self.n, self.n)

    def hessian_product_at(self, const double[::1] x not None, const double[::1] v not None):
        cdef double[::1] out
        out = result = new_array(self.n)
        self.for_solve().hessian_product(checked(self, x), checked(self, v), &out[0])
        return result


cdef const double* checked(Objective objective, const double[::1] x) except NULL:
    if x.shape[0] != objective.n or objective.n == 0:
        raise ValueError(f"x has {x.shape[0]} elements, but the objective takes {objective.n}")
    return &x[0]
