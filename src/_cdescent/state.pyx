"""Where a solve stands, and the ways to bring that up to date."""
from libc.math cimport INFINITY, isfinite, sqrt

from _cdescent.line cimport add_gradient, measure

# An evaluation budget that no run can reach, as in cdescent/_validate.py.
cdef double UNLIMITED = 2.0 ** 62


cdef class State:
    """The fields are described in state.pxd."""


cdef int reevaluate(State state) except -1 nogil:
    """Evaluate the current point from scratch: on a quadratic, updated gradients drift."""
    cdef double order = state.criteria.norm_order
    state.line.evaluate_point(state.current)
    state.evaluated_at = state.nit
    state.evaluated_norm = state.current.norm
    state.screen = state.criteria.gtol
    if order != 2:
        state.screen = 1.001 * state.screen * sqrt(state.line.n) if order > 0 else INFINITY
    if state.line.closed_form:
        state.drift_level = state.current.norm * (0.1 if state.nit else 1e-14)
        state.screen = max(state.screen, state.drift_level)
    return 0


cdef int sharpen(State state) except -1 nogil:
    cdef Point* point = state.current
    cdef double goal = state.criteria.gtol
    if state.criteria.norm_order != INFINITY:
        goal /= sqrt(state.line.n)
    state.evaluator.njev += 1
    state.line.differences.sharpen(point.x, point.f, point.g, goal)
    measure(state.line, point)
    state.evaluated_at = state.nit
    return 0


cdef void tolerate_noise(State state, double noise) noexcept nogil:
    state.line.noise = noise
    state.line.lanes_allowed = (
        state.line.objective.has_lanes and not (state.line.estimated or state.evaluator.bounded)
        and state.evaluator.max_evaluations >= UNLIMITED and not noise
    )
    state.watches_steps = state.line.estimated or (
        noise + state.criteria.ftol + state.criteria.xrtol + state.criteria.xtol > 0
    )


cdef int keep_lowest_trial(State state) except -1 nogil:
    """A search that was cut short may have passed the best point so far."""
    cdef Point* point = state.line.trial
    if state.line.lowest_value < state.best.f:
        state.line.place(state.line.lowest_step)
        point.f = state.line.lowest_value
        add_gradient(state.line, point)
        if isfinite(point.norm):
            state.line.trial, state.spare, state.best = state.spare, point, point
    state.line.lowest_value = INFINITY
    return 0
