"""The tests for success. No other file grants it."""
from libc.math cimport INFINITY, fabs

from _cdescent.common.stop cimport (
    ROUNDING_LIMIT, RUNNING, SMALL_DECREASE, SMALL_GRADIENT, SMALL_STEP, STALLED,
)
from _cdescent.linalg.simd.vectors cimport norm
from _cdescent.minimize.diagnosis cimport at_rounding_limit
from _cdescent.minimize.evaluator cimport noise_ceiling, projected
from _cdescent.minimize.oracle cimport is_coarse
from _cdescent.minimize.state cimport (
    Criteria, gradient_size, reevaluate, refine_gradient, stop, tolerate_noise,
)


cdef Reason test_gradient(State state) except -1 nogil:
    """The gradient test. A gradient that was only estimated must pass a second look."""
    cdef double before = state.evaluated_norm, updated = state.current.norm
    cdef double gtol = state.criteria.gtol
    cdef bint small = gradient_size(state) <= gtol
    if state.ray.line.is_parabola and state.evaluated_at != state.nit:
        if not small and updated > state.drift_level:
            return RUNNING
        reevaluate(state)
        if gradient_size(state) > gtol and handle_drift(state, before, updated):
            return state.evaluator.stop.reason
    elif small and state.oracle.estimated:
        if state.evaluated_at != state.nit or not state.oracle.differences.tuned:
            refine_gradient(state)
    if not (state.current.norm < INFINITY and gradient_size(state) <= gtol):
        return RUNNING
    if state.criteria.xtol and state.mean_move > state.criteria.xtol and state.current.norm:
        return RUNNING
    return declare_convergence(state)


cdef Reason handle_drift(State state, double before, double updated) except -1 nogil:
    """The true gradient is not small, although the updated one was."""
    cdef bint drifted = state.current.norm > 2 * updated
    cdef bint stuck = drifted and state.current.norm > 0.5 * before
    # Methods with memory must not learn from rounding: it would send them along a level valley.
    cdef bint tiny = state.criteria.rounding_suffices and updated < 1e-13 * state.start_norm
    if drifted or tiny:
        state.direction.restart()
    if (stuck or tiny) and settle_for_rounding(state):
        return state.evaluator.stop.reason
    return stop(state, STALLED, 0, 0) if stuck else RUNNING


cdef Reason declare_convergence(State state) except -1 nogil:
    cdef Py_ssize_t i
    cdef double error, gtol = state.criteria.gtol
    cdef double noise = noise_ceiling(state.evaluator) * fabs(state.current.f)
    cdef Reason reason = SMALL_GRADIENT
    for i in range(state.ray.n if state.oracle.estimated else 0):
        error = state.oracle.differences.errors[i]
        if error <= gtol or fabs(state.current.g[i]) > error + gtol:
            continue
        # The differences are too coarse to show that the gradient is small.
        if not state.criteria.rounding_suffices:
            return stop(state, STALLED, 0, 0)
        if state.current.f and error * state.oracle.differences.steps[i] > 4 * noise + (
                state.evaluator.objective.epsilon * (state.start_value - state.current.f)):
            return stop(state, STALLED, 0, 0)
        reason = ROUNDING_LIMIT
    return stop(state, reason, gradient_size(state), gtol)


cdef Reason settle_for_rounding(State state) except -1 nogil:
    """Stop if the gradient is as small as rounding allows."""
    cdef Py_ssize_t i
    cdef Point* point = state.current
    cdef double leverage = 0
    for i in range(state.ray.n):
        leverage = max(leverage, fabs(projected(state.evaluator, point, i) * point.x[i]))
    # Far enough down an endless valley, rounding in x hides any slope.
    if leverage > 1e-4 * max(fabs(point.f), state.start_value - point.f):
        return RUNNING
    if not at_rounding_limit(state.ray, point, state.criteria.gtol):
        return RUNNING
    if not state.criteria.rounding_suffices:
        return stop(state, STALLED, 0, 0)
    return stop(state, ROUNDING_LIMIT, gradient_size(state), state.criteria.gtol)


cdef Reason test_step(State state, const Point* previous) noexcept nogil:
    """The tests on the last step, which are made only on request."""
    cdef Py_ssize_t i, n = state.ray.n
    cdef const Point* point = state.current
    cdef Criteria* criteria = &state.criteria
    cdef double size
    if state.ray.noise and point.f < state.remedies.f - 1e3 * state.ray.noise:
        tolerate_noise(state, 0)
    if criteria.xtol:
        state.mean_move = 0
        for i in range(n):
            state.mean_move += fabs(point.x[i] - previous.x[i]) / n
    if point.norm <= criteria.gtol:
        return RUNNING
    if is_coarse(state.oracle) and state.rule.searches and (
            state.oracle.within_difference_steps(previous.x, point.x, 30)):
        return stop(state, STALLED, 0, 0)  # the first remedy is better differences
    if criteria.ftol:
        size = fabs(previous.f - point.f) / max(fabs(previous.f), fabs(point.f), 1.0)
        if size <= criteria.ftol:
            return stop(state, SMALL_DECREASE, size, criteria.ftol)
    if criteria.xrtol:
        size = state.last_step * norm(n, state.ray.direction)
        size /= criteria.xrtol + norm(n, point.x)
        if size <= criteria.xrtol:
            return stop(state, SMALL_STEP, size, criteria.xrtol)
    return RUNNING
