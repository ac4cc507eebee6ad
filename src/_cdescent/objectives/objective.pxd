cdef extern from "objectives/trials.h":
    ctypedef struct Trials:
        const double* x
        const double* direction
        const double* steps
        const double* margins
        Py_ssize_t count
        double value, descent, accepted_value


cdef class Objective:
    cdef readonly Py_ssize_t n
    cdef readonly bint needs_gil
    # What is implemented beside value(). Differences stand in for a missing gradient or Hessian.
    cdef readonly bint has_gradient, has_hessian, has_hessian_product, has_lanes
    # Whether the Hessian is constant; value_from_gradient() is then implemented.
    cdef readonly bint is_quadratic
    # The relative rounding unit of the values.
    cdef double epsilon

    cpdef Objective for_solve(self)
    cdef int value(self, const double* x, double* f) except -1 nogil
    # Usually follows value() at the same x, and may reuse its work if it checks that.
    cdef int gradient(self, const double* x, double* g) except -1 nogil
    cdef int value_and_gradient(self, const double* x, double* f, double* g) except -1 nogil
    # All n * n entries.
    cdef int hessian(self, const double* x, double* h) except -1 nogil
    cdef int hessian_product(self, const double* x, const double* v, double* out) except -1 nogil
    # Returns 0 if there is no cheaper way to it than the two above.
    cdef int hessian_diagonal(self, const double* x, double* out) except -1 nogil
    cdef double value_from_gradient(self, const double* x, const double* g) noexcept nogil
    # The first k with value - f(x + steps[k] * direction) >= margins[k] * descent, or count if
    # there is none. Each f has exactly the bits that value() would give.
    cdef Py_ssize_t first_passing(self, Trials* trials) noexcept nogil
