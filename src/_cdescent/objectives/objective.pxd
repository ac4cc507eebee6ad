from _cdescent.common.team cimport Team


cdef extern from "objectives/point.h":
    enum:
        TRIALS "CD_TRIALS"

    ctypedef struct Point:
        double* x
        double* g
        double f, square, norm

    ctypedef struct Trials:
        double steps[TRIALS]
        double margins[TRIALS]


cdef class Objective:
    cdef readonly Py_ssize_t n
    cdef readonly bint needs_gil
    # What is implemented beside value(). Differences stand in for a missing gradient or Hessian.
    cdef readonly bint has_gradient, has_hessian, has_hessian_product, has_lanes
    # Whether the Hessian is constant; the three methods for quadratics are then implemented.
    cdef readonly bint is_quadratic
    # The relative rounding unit of the values.
    cdef double epsilon
    # The numbers that a pass works through, if a team can share it, and that team or None.
    cdef readonly Py_ssize_t pass_size
    cdef public Team team

    cpdef Objective for_solve(self)
    cdef int value(self, const double* x, double* f) except -1 nogil
    # Usually follows value() at the same x, and may reuse its work if it checks that.
    cdef int gradient(self, const double* x, double* g) except -1 nogil
    cdef int value_and_gradient(self, const double* x, double* f, double* g) except -1 nogil
    # All n * n entries.
    cdef int hessian(self, const double* x, double* h) except -1 nogil
    cdef int hessian_product(self, const double* x, const double* v, double* out) except -1 nogil
    # False if there is no cheaper way to it than the two above.
    cdef bint hessian_diagonal(self, const double* x, double* out) except -1 nogil
    # For quadratics. The second sets hd = H d and returns d . hd. The third sets x, g, f and square
    # at origin.x + step d, and its hd may be trial.g.
    cdef double value_from_gradient(self, const double* x, const double* g) noexcept nogil
    cdef double curvature_along(self, const double* d, double* hd) except? -1 nogil
    cdef void move_along(self, const Point* origin, const double* d, const double* hd, double step,
                         Point* trial) noexcept nogil
    # The first k with origin.f - f(origin.x + steps[k] * direction) >= margins[k] * descent, or
    # TRIALS if there is none. It sets trial.x, f and g, to the bits of value() and gradient().
    cdef Py_ssize_t first_passing(self, const Trials* trials, const Point* origin,
                                  const double* direction, double descent,
                                  Point* trial) except -1 nogil
