cimport cython

from _cdescent.least_squares.linear_model cimport LinearModel
from _cdescent.least_squares.problem cimport Problem
from _cdescent.least_squares.subspace cimport Subspace


cdef extern from *:
    # A step that makes this share of its predicted gain bears the model out (More, 1978).
    const double GOOD_RATIO "0.75"


@cython.final
cdef class TrustRegion:
    cdef Problem problem
    cdef LinearModel model
    cdef Subspace subspace
    cdef Py_ssize_t n
    cdef double[::1] workspace
    # The user's x_scale, which counts only if has_scales is set.
    cdef double* user_scales
    cdef bint has_scales
    # The region is |scales * step| <= radius, in the units of the residuals.
    cdef double* scales
    cdef double radius
    cdef bint fresh
    # Whether the first steps may only double each parameter.
    cdef bint is_cautious
    # The size of the undamped step in each parameter.
    cdef double* distances
    # -1 or 1 for a parameter that presses on its lower or upper bound.
    cdef double* active
    # Nonzero for a parameter that the solver wants held.
    cdef double* blocked
    # How many steps in a row have been cut short by a bound of each parameter.
    cdef double* crossings
    # Of the last proposal: its length, and the parameters that met a bound.
    cdef double length
    cdef double* pinned
    cdef bint any_pinned
    # Whether it was neither damped nor cut short, and whether it was then extrapolated.
    cdef bint plain, extrapolated
    cdef double* undamped
    # The previous iteration, if its proposal was plain.
    cdef bint has_last
    cdef double* last_undamped
    cdef double* last_move
    # Scratch space.
    cdef double* image
    cdef double* correction
    cdef double* other_x

    cdef void reset(self) noexcept nogil
    cdef void forget_scales(self) noexcept nogil
    # Follows each build of the model: updates the scales and selects the free parameters.
    cdef void prepare(self) noexcept nogil
    # Writes the problem's candidate. Returns the gain that the model predicts.
    cdef double propose(self) noexcept nogil
    # Tries to better the evaluated candidate by following the curvature that it revealed.
    cdef int improve(self, double predicted, Py_ssize_t evaluations) except -1 nogil
    cdef void adapt(self, double predicted, double gain) noexcept nogil
    # The candidate is about to be accepted.
    cdef void remember(self) noexcept nogil

    cdef bint extrapolate(self) noexcept nogil
    cdef double find_correction(self) noexcept nogil
    cdef bint try_correction(self) except -1 nogil
    cdef void rescale(self) noexcept nogil
    cdef void hold(self) noexcept nogil
    cdef bint pin_crossers(self) noexcept nogil
