"""The tests for success, which only this file and examination.pyx grant. `Criteria` picks them.

gradient_suffices   The gradient is within gtol: the textbook methods, and any tolerance that the
                    user sets.
gain_suffices       Probes show that f can fall by only a tiny share of what it has fallen. That
                    does not depend on the units of f or x, or on their origins.
rounding_suffices   Probes show that what f can still fall is lost in its noise, or that the point
                    is a stationary kink.

Probes cost evaluations. So they wait until the method has little left to do, or is stuck.
"""
from libc.math cimport fabs

from _cdescent.common.stop cimport RUNNING, SMALL_DECREASE, SMALL_GRADIENT, SMALL_STEP, STALLED
from _cdescent.linalg.simd.vectors cimport norm
from _cdescent.minimize.calibration cimport calibrate
from _cdescent.minimize.components cimport is_settled
from _cdescent.minimize.examination cimport examine, seems_finished
from _cdescent.minimize.oracle cimport is_coarse
from _cdescent.minimize.state cimport (
    Criteria, centre_neighbourhood, gradient_size, is_small, reevaluate, stop,
)


# A method is slow after this many iterations a variable: half of SciPy's budget. It is then probed
# now and then, which gives it Newton steps too.
cdef Py_ssize_t SLOW = 100
# A step within this many forward differences' steps is guided by their error.
cdef double DIFFERENCE_STEPS = 30
# An updated gradient that has fallen to this share of the first is mostly rounding.
cdef double DRIFTED = 1e-13
# Stiff rows can raise the norm while the others progress, but a restart or two settles them.
cdef Py_ssize_t STIFF_RESTARTS = 4


cdef Reason test_convergence(State state) except -1 nogil:
    """Made before each step, once the gradient is below `state.gradient_threshold`."""
    cdef const Criteria* criteria = &state.criteria
    centre_neighbourhood(state)
    if state.local.has_lower:
        return RUNNING
    if state.ray.line.is_parabola and state.evaluated_at != state.nit and refresh_gradient(state):
        return state.evaluator.stop.reason
    if criteria.gradient_suffices and is_small(state):
        return confirm_gradient(state)
    if not criteria.rounding_suffices:
        return RUNNING
    if state.current.norm and state.nit < min(state.next_examination, criteria.max_iterations):
        return RUNNING
    if seems_finished(state):
        return examine(state, False)
    if criteria.gain_suffices and not criteria.planned and state.nit >= SLOW * state.local.n:
        return examine(state, True)
    return RUNNING


cdef Reason confirm_gradient(State state) except -1 nogil:
    """One from differences must stay small when they are central, and have smaller errors."""
    cdef Py_ssize_t j
    cdef double error, gtol = state.criteria.gtol
    if state.oracle.estimated:
        calibrate(state)
        if not is_small(state):
            return RUNNING
    for j in range(state.local.n if state.oracle.estimated else 0):
        error = state.local.errors[j]
        # A slope that is larger than its error presses on a bound.
        if error > gtol and fabs(state.current.g[j]) <= error + gtol:
            if state.criteria.rounding_suffices:
                return examine(state, True)
            return stop(state, STALLED, 0, 0)
    return stop(state, SMALL_GRADIENT, gradient_size(state), gtol)


cdef Reason refresh_gradient(State state) except -1 nogil:
    """On a quadratic the gradient is only updated, and drifts. Recompute it where that matters."""
    cdef double before = state.evaluated_norm, updated = state.current.norm
    cdef bint has_drifted, is_stuck, is_rounding
    if updated > state.drift_level and not (state.criteria.gradient_suffices and is_small(state)):
        return RUNNING
    reevaluate(state)
    if max(gradient_size(state), state.dropped) <= state.criteria.gtol and (
            state.criteria.gradient_suffices):
        return RUNNING
    has_drifted = state.current.norm > 2 * updated
    is_stuck = has_drifted and state.current.norm > 0.5 * before
    state.stuck_count = state.stuck_count + 1 if is_stuck else 0
    if is_stuck and state.criteria.rounding_suffices and not is_settled(state.local):
        is_stuck = not state.local.has_uneven_rows or state.stuck_count >= STIFF_RESTARTS
    # Methods with memory must not learn from rounding: it would send them along a level valley.
    is_rounding = state.criteria.rounding_suffices and (
        updated < DRIFTED * state.start_norm and is_settled(state.local))
    if state.criteria.rounding_suffices and (is_stuck or is_rounding) and examine(state, True):
        return state.evaluator.stop.reason
    if has_drifted or is_rounding:
        state.direction.restart()
    return stop(state, STALLED, 0, 0) if is_stuck and not state.local.has_lower else RUNNING


cdef Reason test_step(State state, const Point* previous) noexcept nogil:
    """The tests on the last step, which are made only on request. They are SciPy's."""
    cdef Py_ssize_t i, n = state.ray.n
    cdef const Point* point = state.current
    cdef Criteria* criteria = &state.criteria
    cdef double size
    if criteria.xtol:
        state.mean_move = 0
        for i in range(n):
            state.mean_move += fabs(point.x[i] - previous.x[i]) / n
    if point.norm <= criteria.gtol and criteria.gradient_suffices:
        return RUNNING
    if is_coarse(state.oracle) and state.rule.searches and (
            state.oracle.within_difference_steps(previous.x, point.x, DIFFERENCE_STEPS)):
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
