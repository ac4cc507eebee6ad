from libc.math cimport INFINITY

from _cdescent.common.stop cimport Reason
from _cdescent.linalg.simd.vectors cimport dot, scale, turn
from _cdescent.minimize.directions.problem cimport Point, Problem


cdef extern from *:
    # A direction with momentum is kept while it has this share of the plain one's slope.
    const double LEAST_DESCENT "0.01"


# All that a direction writes.
cdef struct Proposal:
    const Point* origin  # the current point, unless the direction puts a point of its own here
    double* direction  # on entry, the previous one
    double slope  # origin.g . direction
    double natural_step  # the step that the direction is scaled for; 0 if it has no scale
    double first_step  # a first trial for a direction that has no scale; 0 leaves it to the rule
    double max_step  # where the bounds end the line


# A step that was taken.
cdef struct Move:
    const Point* origin
    const Point* end
    const double* direction
    double slope, step
    double noise  # values that differ by less than this cannot be told apart


cdef class Direction:
    # Whether update() does anything.
    cdef bint learns
    # Whether it calls Python.
    cdef bint needs_gil
    # Whether it follows the Hessian with no search to catch its errors.
    cdef bint trusts_curvature
    # Whether it holds something that the user gave in the problem's own units.
    cdef bint keeps_units

    # Returns RUNNING, or why there is no direction. The loop records that.
    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil
    cdef int update(self, const Problem* problem, const Move* move) except -1 nogil
    # Forget the past. Returns whether the next proposal will differ because of it.
    cdef bint restart(self) noexcept nogil
    # Whether it has learned how the variables are scaled, or must keep the units that it was given.
    cdef bint knows_scales(self, const Problem* problem) noexcept nogil
    # A new solve begins. By default, a restart.
    cdef void reset(self) noexcept nogil


cdef inline void find_slope(Py_ssize_t n, Proposal* proposal) noexcept nogil:
    proposal.slope = dot(n, proposal.origin.g, proposal.direction)


cdef inline bint descends(const Proposal* proposal) noexcept nogil:
    return -INFINITY < proposal.slope < 0


cdef inline void aim_downhill(Py_ssize_t n, Proposal* proposal) noexcept nogil:
    """Make the direction -g."""
    scale(n, -1, proposal.origin.g, proposal.direction)
    proposal.slope = -proposal.origin.square


cdef inline void aim_with_momentum(Py_ssize_t n, Proposal* proposal, double momentum,
                                   bint must_descend) noexcept nogil:
    """Make the direction -g + momentum * d, or -g if that must descend and hardly does."""
    proposal.slope = turn(n, momentum, proposal.origin.g, proposal.direction)
    if must_descend and not -INFINITY < proposal.slope <= -LEAST_DESCENT * proposal.origin.square:
        aim_downhill(n, proposal)
