from _cdescent.common.monitor cimport Monitor
from _cdescent.common.team cimport Team
from _cdescent.median.sums cimport Points, Query


# A place and what a pass found there, in the point set's scaled units. The place is at + shift, in
# twice the usual precision: that resolves a median next to a point, or far from the origin.
cdef struct Probe:
    double* at
    double* shift
    bint shifted  # whether any of shift is not zero
    double* sums
    double subgradient_norm  # the norm of the least subgradient


# The lower triangle of a symmetric matrix, whose rows lie `stride` apart.
cdef struct Triangle:
    const double* entries
    Py_ssize_t stride


cdef class PointSet:
    cdef Points data
    # The coordinates of a row as the user gives it; data.dimension may differ.
    cdef readonly Py_ssize_t columns
    cdef Py_ssize_t capacity, chunk_rows, width
    # Set by survey(), in scaled units.
    cdef double total_weight
    # Bounds the error of VALUE relative to itself, and of GRADIENT relative to the total weight.
    cdef double rounding
    # Bounds the error of a distance that is not relative to that distance.
    cdef double distance_error
    # A scaled distance, times this, is in the user's units.
    cdef double unit
    # A survey can change these: whether it is worth looking for a line through the points,
    cdef bint may_be_collinear
    # whether outer_sum() may be called, and whether it is then work that a pass has left undone.
    cdef bint has_hessian, defers_hessian
    cdef double[::1] chunk_sums
    cdef Query query
    cdef Monitor monitor
    # The threads that share each pass, or None.
    cdef public Team team
    cdef object arrays

    # Borrows `count` <= capacity rows of `columns` numbers, and weights or NULL.
    # False if a weight is negative or not finite.
    cdef bint load(self, const void* points, bint single, const double* weights,
                   Py_ssize_t count) noexcept nogil
    # One pass, into `width` sums.
    cdef int add_up(self, const Query* query, double* sums) except -1 nogil
    # The same on another team, for an owner that has its own.
    cdef int add_up_on(self, Team team, const Query* query, double* sums) except -1 nogil
    cdef void add_rows(self, Py_ssize_t first, Py_ssize_t end, double* sums) noexcept nogil
    # Chooses the scale and puts the probe at the mean. False if there is nothing to solve.
    cdef bint survey(self, Probe* probe, bint omit_missing) except -1 nogil
    # The sum of (w / r) u u' at the probe, which must be that of the latest pass.
    cdef Triangle outer_sum(self, const Probe* latest) noexcept nogil
    # Given the sums of a survey.
    cdef void place_at_mean(self, Probe* probe) noexcept nogil
    cdef void place_on_row(self, Probe* probe, Py_ssize_t row) noexcept nogil

    # What the sphere does differently.
    # Brings a probe that has moved in a straight line back into the space.
    cdef void retract(self, Probe* probe) noexcept nogil
    # Whether the sum is convex on the way from the probe to a minimum.
    cdef bint is_convex_around(self, const Probe* probe) except -1 nogil
    # The place in the user's coordinates.
    cdef void export(self, const Probe* probe, double* x) noexcept nogil
