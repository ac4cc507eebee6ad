"""Recognizing that a solve is going wrong, and the remedies that come before giving up."""
from libc.math cimport INFINITY, fabs, isfinite

from _cdescent.common.stop cimport (
    DIVERGED, ITERATION_BUDGET, NOT_FINITE, RUNNING, SEARCH_FAILED, STALLED, UNBOUNDED,
    WRONG_GRADIENT,
)
from _cdescent.linalg.simd.vectors cimport dot
from _cdescent.minimize.diagnosis cimport check_gradient, measure_noise
from _cdescent.minimize.ray cimport begin_search
from _cdescent.minimize.state cimport (
    Remedies, gradient_size, keep_lowest_trial, reevaluate, refine_gradient, stop, tolerate_noise,
)
from _cdescent.minimize.termination cimport declare_convergence, settle_for_rounding


cdef Reason stop_at_bad_point(State state, const Point* point) noexcept nogil:
    """Only finite points are committed."""
    if point.f <= state.ray.floor:
        return stop(state, UNBOUNDED, point.f, state.ray.floor)
    return stop(state, NOT_FINITE, point.f, point.norm)


cdef Reason note_setback(State state, Point* previous) noexcept nogil:
    """The step did not lower the best value: keep the best point, and watch for a dead end."""
    cdef Point* point = state.current
    if point.f == state.best.f:
        state.best = point
    elif state.best == previous:
        state.ray.trial, state.spare = state.spare, previous
    if point.f > state.ceiling:
        return stop(state, DIVERGED, point.f, state.best.f)
    if not state.rule.searches:
        return RUNNING
    if point.norm < state.least_norm or state.last_idle != state.nit - 1:
        state.idle = 0
    state.least_norm = min(state.least_norm, point.norm)
    state.last_idle = state.nit
    state.idle += 1
    if state.idle > 20 + state.nit // 4:
        state.idle = 0
        return stop(state, STALLED, 0, 0)
    return RUNNING


cdef Reason out_of_iterations(State state) except -1 nogil:
    """Running out of the default budget often has a cause that can be named."""
    if state.nit and not state.criteria.planned:
        if look_along_ray(state):
            return UNBOUNDED
        if state.evaluator.objective.needs_gil and not state.oracle.estimated:
            if check_gradient(state.ray, state.current):
                return WRONG_GRADIENT
    return stop(state, ITERATION_BUDGET, 0, state.nit)


cdef Reason look_along_ray(State state) except -1 nogil:
    """Short steps down a straight slope never reach the floor, so look along the ray."""
    cdef const Point* previous = state.ray.origin
    cdef double step = state.last_step, change = 0
    if state.current.f < previous.f and (
            fabs(state.current.norm - previous.norm) <= 1e-6 * previous.norm):
        state.ray.origin = state.current
        state.ray.line.slope = dot(state.ray.n, state.current.g, state.ray.direction)
        if not begin_search(state.ray):
            while step < state.ray.line.max_step and not state.ray.probe(step):
                if not state.ray.line.change < change:
                    break
                change = state.ray.line.change
                step *= 16
    return UNBOUNDED if state.evaluator.stop.reason == UNBOUNDED else RUNNING


cdef Reason recover(State state) except -1 nogil:
    """After a stop was recorded: withdraw it and try the next remedy, or let the stop stand."""
    cdef Reason reason = state.evaluator.stop.reason
    cdef Point* point = state.current
    cdef Remedies* tried = &state.remedies
    if reason == UNBOUNDED and state.ray.line.is_parabola and point.norm < 1e-10 * state.start_norm:
        # On a singular quadratic, rounding alone can tilt a level direction this much.
        reason = state.evaluator.stop.reason = STALLED
    if reason != SEARCH_FAILED and reason != STALLED:
        return reason
    if state.ray.met_minus_infinity:
        return stop(state, UNBOUNDED, -INFINITY, 0)
    keep_lowest_trial(state)
    if state.ray.line.is_parabola:
        reevaluate(state)
    if tried.f == INFINITY or state.nit > tried.nit and (
            point.f < tried.f - 1e-8 * fabs(tried.f) or point.norm < 0.5 * tried.norm):
        tried[0] = Remedies(state.nit, point.f, point.norm, False, False, False)

    if state.oracle.estimated and not tried.refined:
        tried.refined = True
        refine_gradient(state)
        if not isfinite(point.norm):
            return stop(state, NOT_FINITE, point.f, point.norm)
    elif gradient_size(state) <= state.criteria.gtol:
        return declare_convergence(state)
    elif (state.criteria.rounding_suffices or tried.relaxed) and settle_for_rounding(state):
        return state.evaluator.stop.reason
    elif not tried.restarted and state.direction.restart():
        tried.restarted = True
    elif tried.relaxed or not state.oracle.estimated and check_gradient(state.ray, point):
        return state.evaluator.stop.reason
    else:
        tried.relaxed = True
        tolerate_noise(state, measure_noise(state.ray, point))
    state.rule.reset()
    state.evaluator.stop.reason = RUNNING
    return RUNNING
