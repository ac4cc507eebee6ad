"""Where a solve stands, and the ways to bring that up to date."""
from libc.math cimport INFINITY, isfinite, sqrt

from _cdescent.minimize.oracle cimport add_gradient, measure


cdef class State:
    """The fields are described in state.pxd."""


cdef int reevaluate(State state) except -1 nogil:
    """Evaluate the current point from scratch: on a quadratic, updated gradients drift."""
    cdef double order = state.criteria.norm_order
    state.oracle.evaluate_point(state.current)
    state.evaluated_at = state.nit
    state.evaluated_norm = state.current.norm
    state.gradient_threshold = state.criteria.gtol
    if order != 2:
        state.gradient_threshold = (
            1.001 * state.criteria.gtol * sqrt(state.ray.n) if order > 0 else INFINITY)
    if state.ray.line.is_parabola:
        state.drift_level = state.current.norm * (0.1 if state.nit else 1e-14)
        state.gradient_threshold = max(state.gradient_threshold, state.drift_level)
    return 0


cdef int refine_gradient(State state) except -1 nogil:
    cdef Point* point = state.current
    cdef double goal = state.criteria.gtol
    if state.criteria.norm_order != INFINITY:
        goal /= sqrt(state.ray.n)
    state.evaluator.njev += 1
    state.oracle.differences.refine(point.x, point.f, point.g, goal)
    measure(state.oracle, point)
    state.evaluated_at = state.nit
    return 0


cdef void tolerate_noise(State state, double noise) noexcept nogil:
    state.ray.noise = noise
    state.ray.lanes_allowed = (
        state.ray.objective.has_lanes and not (state.oracle.estimated or state.evaluator.bounded)
        and not state.evaluator.has_budget and not noise
    )
    state.watches_steps = state.oracle.estimated or (
        noise + state.criteria.ftol + state.criteria.xrtol + state.criteria.xtol > 0
    )


cdef int keep_lowest_trial(State state) except -1 nogil:
    """A search that was cut short may have passed the best point so far."""
    cdef Point* point = state.ray.trial
    if state.ray.lowest_value < state.best.f:
        state.ray.place(state.ray.lowest_step)
        point.f = state.ray.lowest_value
        add_gradient(state.oracle, point)
        if isfinite(point.norm):
            state.ray.trial, state.spare, state.best = state.spare, point, point
    state.ray.lowest_value = INFINITY
    return 0
