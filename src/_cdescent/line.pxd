cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from _cdescent.differences cimport Differences
from _cdescent.evaluator cimport Evaluator, Point
from _cdescent.hints cimport likely, unlikely
from _cdescent.objectives.objective cimport Objective
from _cdescent.simd.vectors cimport add_scaled, dot, scale
from _cdescent.stop cimport SEARCH_FAILED, stop_with


@cython.final
cdef class Line:
    cdef Evaluator evaluator
    cdef Objective objective
    cdef Differences differences
    cdef Py_ssize_t n
    cdef bint estimated  # gradients come from differences
    cdef bint closed_form  # a quadratic under a search: trials cost no evaluation
    cdef bint lanes_allowed  # a rule may hand its trials to objective.first_passing()
    cdef double floor  # a value below this counts as unbounded
    cdef double noise  # changes of f below this are judged by slopes instead

    # Set by the loop. A direction may point `origin` at a point of its own.
    cdef Point* origin
    cdef Point* trial

    # Set by the direction.
    cdef double* direction
    cdef double slope  # phi'(0)
    cdef double natural_step  # the step that the direction is scaled for; 0 if it has no scale
    cdef double max_step  # where the bounds end the line

    # The latest trial.
    cdef double step
    cdef double change  # phi(step) - phi(0); infinite if phi(step) is not finite
    cdef double trial_slope  # phi'(step), after measure_slope()
    cdef bint has_gradient

    # The present search.
    cdef double lowest_step, lowest_value
    cdef bint met_minus_infinity
    cdef double curvature  # phi'', in closed form
    cdef double* bent  # the Hessian times the direction, in closed form

    cdef double[::1] memory

    # For step rules. Each returns 1 if it recorded a stop.
    cdef int begin_search(self) except -1 nogil
    cdef int probe(self, double step) except -1 nogil
    cdef int measure_slope(self) except -1 nogil
    cdef int accept(self) except -1 nogil
    cdef int jump(self, double step) except -1 nogil
    cdef bint has_moved(self) noexcept nogil

    cdef bint within_difference_steps(self, const double* x, const double* other,
                                      double count) noexcept nogil
    cdef bint place(self, double step) noexcept nogil
    cdef int evaluate_point(self, Point* point) except -1 nogil
    cdef int gradient_at(self, const double* x, double* g) except -1 nogil
    cdef void measure_carefully(self, Point* point) noexcept nogil


cdef inline bint measure_plainly(Py_ssize_t n, Point* point) noexcept nogil:
    """Fill in the norms of point.g. False if the square is too near overflow or underflow."""
    point.square = dot(n, point.g, point.g)
    point.norm = sqrt(point.square)
    return likely(point.square > 1e-280) and likely(point.square < 1e280)


cdef inline void measure(Line line, Point* point) noexcept nogil:
    if unlikely(not measure_plainly(line.n, point)) or unlikely(line.evaluator.bounded):
        line.measure_carefully(point)


cdef inline int add_gradient(Line line, Point* point) except -1 nogil:
    """Complete a point whose x and f are known."""
    line.evaluator.njev += 1
    if unlikely(line.estimated):
        line.differences.gradient(point.x, point.f, point.g)
    else:
        line.objective.gradient(point.x, point.g)
    measure(line, point)
    return 0


cdef inline void aim_downhill(Line line) noexcept nogil:
    """Make the direction -g."""
    scale(line.n, -1, line.origin.g, line.direction)
    line.slope = -line.origin.square


cdef inline void aim_with_momentum(Line line, double momentum, bint must_descend) noexcept nogil:
    """Make the direction -g + momentum * d, or -g if that must descend and hardly does."""
    scale(line.n, momentum, line.direction, line.direction)
    add_scaled(line.n, line.direction, -1, line.origin.g, line.direction)
    line.slope = dot(line.n, line.origin.g, line.direction)
    if must_descend and not -INFINITY < line.slope <= -0.01 * line.origin.square:
        aim_downhill(line)


cdef inline bint descends(Line line) noexcept nogil:
    return -INFINITY < line.slope < 0


cdef inline double repeating_step(Line line, double decrease) noexcept nogil:
    """The step that would gain `decrease` again (Nocedal and Wright, eq. 3.60), and 1% more."""
    return 2.02 * decrease / -line.slope


cdef inline bint is_coarse(Line line) noexcept nogil:
    """Whether the gradient still comes from forward differences."""
    return line.estimated and not line.differences.central


cdef inline bint too_short(Line line) noexcept nogil:
    """Whether the latest trial is too close to the origin to mean anything."""
    if is_coarse(line):
        return line.within_difference_steps(line.origin.x, line.trial.x, 1)
    return line.change == 0 and not line.has_moved()


cdef inline int fail_search(Line line) noexcept nogil:
    return stop_with(&line.evaluator.stop, SEARCH_FAILED, 0, 0)


cdef inline bint lost_in_noise(double change, double width, double slope,
                               double noise) noexcept nogil:
    """Whether a change of f, both as measured and as predicted, is too small to trust."""
    return fabs(change) <= noise and fabs(width * slope) <= noise
