"""Where a solve stands, and the ways to bring that up to date."""
from libc.math cimport INFINITY, isfinite

from _cdescent.minimize.components cimport drop_rounding
from _cdescent.minimize.oracle cimport add_gradient, measure
from _cdescent.objectives.python cimport PythonObjective

from _cdescent.common.quiet import quiet


# An updated gradient is recomputed when it has fallen to rounding, and then at each tenth.
cdef double FIRST_LOOK = 1e-14, LATER_LOOK = 0.1


cdef class State:
    """The fields are described in state.pxd."""


cdef int run_probes(State state, Probes probes) except -1 nogil:
    if state.evaluator.objective.needs_gil:
        with gil:
            return run_probes_in_python(state, probes)
    return probes(state)


cdef int run_probes_in_python(State state, Probes probes) except -1:
    if type(state.evaluator.objective) is not PythonObjective:
        return probes(state)
    cdef PythonObjective objective = state.evaluator.objective
    if objective.centre != NULL:
        return probes(state)
    objective.centre = state.current.x
    try:
        with quiet():
            return probes(state)
    finally:
        objective.centre = NULL


cdef int reevaluate(State state) except -1 nogil:
    """Evaluate the current point from scratch: on a quadratic, updated gradients drift."""
    state.oracle.evaluate_point(state.current)
    state.dropped = 0
    if state.nit and judges_components(state) and not (
            state.evaluator.stop.reason or is_small(state)):
        state.dropped = drop_rounding(state.local, state.current)
        if state.dropped:
            measure(state.oracle, state.current)
    state.evaluated_at = state.nit
    state.evaluated_norm = state.current.norm
    state.gradient_threshold = INFINITY if state.criteria.rounding_suffices else state.small_norm
    if state.ray.line.is_parabola:
        state.drift_level = state.current.norm * (LATER_LOOK if state.nit else FIRST_LOOK)
        state.gradient_threshold = max(state.gradient_threshold, state.drift_level)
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
