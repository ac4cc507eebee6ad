"""The tests for success. No other file grants it."""
from libc.math cimport INFINITY, fabs

from _cdescent.diagnosis cimport at_rounding_limit
from _cdescent.evaluator cimport noise_ceiling, projected
from _cdescent.line cimport is_coarse
from _cdescent.simd.vectors cimport norm
from _cdescent.state cimport Criteria, gradient_size, reevaluate, sharpen, stop, tolerate_noise
from _cdescent.stop cimport (
    ROUNDING_LIMIT,
    SMALL_DECREASE,
    SMALL_GRADIENT,
    SMALL_STEP,
    STALLED,
    Reason,
)


cdef int converged(State state) except -1 nogil:
    """The gradient test. A gradient that was only estimated must pass a second look."""
    cdef double before = state.evaluated_norm, updated = state.current.norm
    cdef double gtol = state.criteria.gtol
    cdef bint small = gradient_size(state) <= gtol
    if state.line.closed_form and state.evaluated_at != state.nit:
        if not small and updated > state.drift_level:
            return 0
        reevaluate(state)
        if gradient_size(state) > gtol and drift_ends_it(state, before, updated):
            return 1
    elif small and state.line.estimated:
        if state.evaluated_at != state.nit or not state.line.differences.tuned:
            sharpen(state)
    if not (state.current.norm < INFINITY and gradient_size(state) <= gtol):
        return 0
    if state.criteria.xtol and state.mean_move > state.criteria.xtol and state.current.norm:
        return 0
    return declare_convergence(state)


cdef int drift_ends_it(State state, double before, double updated) except -1 nogil:
    """The true gradient is not small, although the updated one was. Returns 1 if that is final."""
    cdef bint drifted = state.current.norm > 2 * updated
    cdef bint stuck = drifted and state.current.norm > 0.5 * before
    # Methods with memory must not learn from rounding: it would send them along a level valley.
    cdef bint tiny = state.criteria.rounding_suffices and updated < 1e-13 * state.start_norm
    if drifted or tiny:
        state.direction.restart()
    return (stuck or tiny) and settle_for_rounding(state) or stuck and stop(state, STALLED, 0, 0)


cdef int declare_convergence(State state) except -1 nogil:
    cdef Py_ssize_t i
    cdef double error, gtol = state.criteria.gtol
    cdef double noise = noise_ceiling(state.evaluator) * fabs(state.current.f)
    cdef Reason reason = SMALL_GRADIENT
    for i in range(state.line.n if state.line.estimated else 0):
        error = state.line.differences.errors[i]
        if error <= gtol or fabs(state.current.g[i]) > error + gtol:
            continue
        # The differences are too coarse to show that the gradient is small.
        if not state.criteria.rounding_suffices:
            return stop(state, STALLED, 0, 0)
        if state.current.f and error * state.line.differences.steps[i] > 4 * noise + (
                state.evaluator.objective.epsilon * (state.start_value - state.current.f)):
            return stop(state, STALLED, 0, 0)
        reason = ROUNDING_LIMIT
    return stop(state, reason, gradient_size(state), gtol)


cdef int settle_for_rounding(State state) except -1 nogil:
    """Stop if the gradient is as small as rounding allows."""
    cdef Py_ssize_t i
    cdef Point* point = state.current
    cdef double leverage = 0
    for i in range(state.line.n):
        leverage = max(leverage, fabs(projected(state.evaluator, point, i) * point.x[i]))
    # Far enough down an endless valley, rounding in x hides any slope.
    if leverage > 1e-4 * max(fabs(point.f), state.start_value - point.f):
        return 0
    if not at_rounding_limit(state.line, point, state.criteria.gtol):
        return 0
    if not state.criteria.rounding_suffices:
        return stop(state, STALLED, 0, 0)
    return stop(state, ROUNDING_LIMIT, gradient_size(state), state.criteria.gtol)


cdef int judge_step(State state, const Point* previous) noexcept nogil:
    """The tests on the last step, which are made only on request."""
    cdef Py_ssize_t i, n = state.line.n
    cdef const Point* point = state.current
    cdef Criteria* criteria = &state.criteria
    cdef double size
    if state.line.noise and point.f < state.remedies.f - 1e3 * state.line.noise:
        tolerate_noise(state, 0)
    if criteria.xtol:
        state.mean_move = 0
        for i in range(n):
            state.mean_move += fabs(point.x[i] - previous.x[i]) / n
    if point.norm <= criteria.gtol:
        return 0
    if is_coarse(state.line) and state.rule.searches and (
            state.line.within_difference_steps(previous.x, point.x, 30)):
        return stop(state, STALLED, 0, 0)  # the first remedy is better differences
    if criteria.ftol:
        size = fabs(previous.f - point.f) / max(fabs(previous.f), fabs(point.f), 1.0)
        if size <= criteria.ftol:
            return stop(state, SMALL_DECREASE, size, criteria.ftol)
    if criteria.xrtol:
        size = state.last_step * norm(n, state.line.direction)
        size /= criteria.xrtol + norm(n, point.x)
        if size <= criteria.xrtol:
            return stop(state, SMALL_STEP, size, criteria.xrtol)
    return 0
