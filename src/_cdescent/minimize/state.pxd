from libc.math cimport INFINITY

from _cdescent.common.monitor cimport Monitor
from _cdescent.common.stop cimport Reason, stop_with
from _cdescent.minimize.directions.direction cimport Direction, Proposal
from _cdescent.minimize.evaluator cimport Evaluator, Point
from _cdescent.minimize.local cimport Neighbourhood
from _cdescent.minimize.oracle cimport Oracle
from _cdescent.minimize.ray cimport Ray
from _cdescent.minimize.steps.rule cimport StepRule


cdef struct Criteria:
    Py_ssize_t max_iterations
    bint planned  # the user chose max_iterations
    double gtol
    double norm_order
    # What counts as success; see termination.pyx.
    bint gradient_suffices, gain_suffices, rounding_suffices
    # Each of these is off at 0.
    double ftol  # stop on this relative decrease
    double xrtol  # stop on this relative step
    double xtol  # go on until the mean step is this small, too


# What has been tried since the last real progress, which ended at this iteration and point.
cdef struct Remedies:
    Py_ssize_t nit
    double f, norm
    bint calibrated, examined, polished, restarted, relaxed


cdef class State:
    cdef readonly Evaluator evaluator
    cdef readonly Direction direction
    cdef readonly Py_ssize_t nit
    cdef bint steepest  # the direction is plain -g, which is not worth a call
    cdef bint is_in_plane  # the objective is one that fused.pyx keeps in registers
    cdef bint learns  # the direction or the neighbourhood wants to hear of each step
    cdef StepRule rule
    cdef Oracle oracle
    cdef Ray ray
    cdef Neighbourhood local
    cdef Proposal proposal
    cdef Monitor monitor
    cdef Criteria criteria

    # These three and ray.trial share three buffers: best is either current or spare.
    cdef Point* current
    cdef Point* best
    cdef Point* spare
    cdef Point points[3]
    cdef object memory

    cdef double start_norm, ceiling, last_step, mean_move
    # Below this gradient norm the tests for success are worth making.
    cdef double gradient_threshold
    # Above this Euclidean norm the gradient is not within gtol, in whichever norm that is.
    cdef double small_norm
    cdef bint watches_steps
    cdef Remedies remedies
    cdef bint seemed_smooth  # to the latest probes
    # The iterations of the latest calibration, and of the next review of the scales and probing.
    cdef Py_ssize_t calibrated_at, next_review, next_examination
    # The iteration at which fused.pyx is next tried, and the latest wait for that.
    cdef Py_ssize_t next_fused, fused_pause
    # The best value when half of the iterations were spent.
    cdef double halfway_best
    # The decrease at which a quadratic is next tested for having no minimum.
    cdef double next_way_test
    # The largest slope that was left out of the gradient as rounding.
    cdef double dropped
    # The run of iterations that improved neither f nor the gradient norm.
    cdef double least_norm
    cdef Py_ssize_t idle, last_idle
    # When the gradient was last computed with care, and its norm then.
    cdef Py_ssize_t evaluated_at
    cdef double evaluated_norm
    # Below this norm, a gradient that was only updated may be mostly drift.
    cdef double drift_level
    # How many times in a row the recomputed gradient was no smaller.
    cdef Py_ssize_t stuck_count


cdef inline Reason stop(State state, Reason reason, double measured, double limit) noexcept nogil:
    return stop_with(&state.evaluator.stop, reason, measured, limit)


cdef inline double gradient_size(State state) noexcept nogil:
    if state.criteria.norm_order == 2:
        return state.current.norm
    return state.evaluator.projected_norm(state.current, state.criteria.norm_order)


cdef inline bint is_small(State state) noexcept nogil:
    if state.criteria.xtol and state.mean_move > state.criteria.xtol and state.current.norm:
        return False
    return state.current.norm < INFINITY and state.current.norm <= state.small_norm and (
        max(gradient_size(state), state.dropped) <= state.criteria.gtol)


cdef inline bint judges_components(State state) noexcept nogil:
    """Whether this is one of SciPy's methods on a quadratic; see components.pyx."""
    return state.ray.line.is_parabola and state.criteria.rounding_suffices


cdef inline void centre_neighbourhood(State state) noexcept nogil:
    state.local.centre, state.local.probe = state.current, state.ray.trial


ctypedef int (*Probes)(State state) except -1 nogil

# Runs them around the current point. A Python function's warnings and refusals there are dropped.
cdef int run_probes(State state, Probes probes) except -1 nogil
cdef int reevaluate(State state) except -1 nogil
cdef void tolerate_noise(State state, double noise) noexcept nogil
cdef int keep_lowest_trial(State state) except -1 nogil
