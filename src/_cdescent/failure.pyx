"""Recognizing that a solve is going wrong, and the remedies that come before giving up."""
from libc.math cimport INFINITY, fabs, isfinite

from _cdescent.convergence cimport declare_convergence, settle_for_rounding
from _cdescent.diagnosis cimport gradient_is_wrong, measure_noise
from _cdescent.simd.vectors cimport dot
from _cdescent.state cimport (
    Remedies,
    gradient_size,
    keep_lowest_trial,
    reevaluate,
    sharpen,
    stop,
    tolerate_noise,
)
from _cdescent.stop cimport (
    DIVERGED,
    ITERATION_BUDGET,
    NOT_FINITE,
    RUNNING,
    SEARCH_FAILED,
    STALLED,
    UNBOUNDED,
    Reason,
)


cdef int reject(State state, const Point* point) noexcept nogil:
    """Only finite points are committed."""
    if point.f <= state.line.floor:
        return stop(state, UNBOUNDED, point.f, state.line.floor)
    return stop(state, NOT_FINITE, point.f, point.norm)


cdef int note_setback(State state, Point* previous) noexcept nogil:
    """The step did not lower the best value: keep the best point, and watch for a dead end."""
    cdef Point* point = state.current
    if point.f == state.best.f:
        state.best = point
    elif state.best == previous:
        state.line.trial, state.spare = state.spare, previous
    if point.f > state.ceiling:
        return stop(state, DIVERGED, point.f, state.best.f)
    if not state.rule.searches:
        return 0
    if point.norm < state.least_norm or state.last_idle != state.nit - 1:
        state.idle = 0
    state.least_norm = min(state.least_norm, point.norm)
    state.last_idle = state.nit
    state.idle += 1
    if state.idle > 20 + state.nit // 4:
        state.idle = 0
        return stop(state, STALLED, 0, 0)
    return 0


cdef int out_of_iterations(State state) except -1 nogil:
    """Running out of the default budget often has a cause that can be named."""
    if state.nit and not state.criteria.planned:
        if falls_for_ever(state):
            return 1
        if state.evaluator.objective.needs_gil and not state.line.estimated:
            if gradient_is_wrong(state.line, state.current):
                return 1
    return stop(state, ITERATION_BUDGET, 0, state.nit)


cdef int falls_for_ever(State state) except -1 nogil:
    """Short steps down a straight slope never reach the floor, so look along the ray."""
    cdef Point* previous = state.line.origin
    cdef double step = state.last_step, change = 0
    if state.current.f < previous.f and (
            fabs(state.current.norm - previous.norm) <= 1e-6 * previous.norm):
        state.line.origin = state.current
        state.line.slope = dot(state.line.n, state.current.g, state.line.direction)
        if not state.line.begin_search():
            while step < state.line.max_step and not state.line.probe(step):
                if not state.line.change < change:
                    break
                change = state.line.change
                step *= 16
    return state.evaluator.stop.reason == UNBOUNDED


cdef int recover(State state) except -1 nogil:
    """After a stop was recorded: try the next remedy and return 1, or let the stop stand."""
    cdef Reason reason = state.evaluator.stop.reason
    cdef Point* point = state.current
    cdef Remedies* tried = &state.remedies
    if reason == UNBOUNDED and state.line.closed_form and point.norm < 1e-10 * state.start_norm:
        # On a singular quadratic, rounding alone can tilt a level direction this much.
        reason = state.evaluator.stop.reason = STALLED
    if reason != SEARCH_FAILED and reason != STALLED:
        return 0
    if state.line.met_minus_infinity:
        return not stop(state, UNBOUNDED, -INFINITY, 0)
    keep_lowest_trial(state)
    if state.line.closed_form:
        reevaluate(state)
    if tried.f == INFINITY or state.nit > tried.nit and (
            point.f < tried.f - 1e-8 * fabs(tried.f) or point.norm < 0.5 * tried.norm):
        tried[0] = Remedies(state.nit, point.f, point.norm, False, False, False)

    if state.line.estimated and not tried.sharpened:
        tried.sharpened = True
        sharpen(state)
        if not isfinite(point.norm):
            return not stop(state, NOT_FINITE, point.f, point.norm)
    elif gradient_size(state) <= state.criteria.gtol:
        return not declare_convergence(state)
    elif (state.criteria.rounding_suffices or tried.relaxed) and settle_for_rounding(state):
        return 0
    elif not tried.restarted and state.direction.restart():
        tried.restarted = True
    elif tried.relaxed or not state.line.estimated and gradient_is_wrong(state.line, point):
        return 0
    else:
        tried.relaxed = True
        tolerate_noise(state, measure_noise(state.line, point))
    state.rule.reset()
    state.evaluator.stop.reason = RUNNING
    return 1
