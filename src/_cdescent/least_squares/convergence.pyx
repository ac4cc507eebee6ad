"""The tests for convergence. termination.pyx then confirms them.

They judge the undamped step, which says how far the minimum is. The step that was taken says only
how far the trust region allowed.
"""
from libc.math cimport INFINITY

from _cdescent.common.stop cimport (
    ROUNDING_LIMIT, RUNNING, SMALL_DECREASE, SMALL_GRADIENT, SMALL_STEP, stop_with,
)
from _cdescent.least_squares.problem cimport clip
from _cdescent.least_squares.state cimport USUAL_TOLERANCE


# After this many iterations within ftol, a parameter that still drifts no longer delays the stop.
cdef Py_ssize_t PATIENCE = 40
# Steps that shrink by less than this factor have stopped shrinking.
cdef double SLOWEST_RATE = 0.9
# At a multiple root they shrink by a steady factor of 1/2 or more. Near a simple one, the factor
# falls below this within the second number of small steps.
cdef double STEADY_RATE = 0.01
cdef Py_ssize_t STEADY_STEPS = 2
# A forecast trusts no rate below the first, and no next step to leave less than the second share.
cdef double FASTEST_RATE = 1e-3, LEAST_LEFT = 0.01


cdef Reason test_convergence(State state) noexcept nogil:
    cdef double cosine = state.subspace.cosine, gain = cosine * cosine, rate = 0
    cdef double xtol = state.xtol if state.xtol < INFINITY else USUAL_TOLERANCE
    cdef double ftol = state.ftol if state.ftol < INFINITY else USUAL_TOLERANCE
    cdef double size = state.problem.data_norm() or state.start_norm
    cdef bint within = gain <= state.ftol and state.relative_step <= state.xtol
    if state.last_change:
        rate = min(state.change / state.last_change, SLOWEST_RATE)
    state.small_steps = state.small_steps + 1 if state.relative_step <= xtol else 0
    state.small_gains = state.small_gains + 1 if gain <= ftol else 0
    state.hidden_gains = state.hidden_gains + 1 if gain <= state.model.cost_noise() else 0

    # Under slow convergence, the steps still to come add up to several times this one.
    if cosine <= state.gtol * (1 - rate):
        return stop_with(&state.stop, SMALL_GRADIENT, cosine, state.gtol)
    if within and state.ftol == INFINITY:
        return stop_with(&state.stop, SMALL_STEP, state.relative_step, state.xtol)
    if within or state.small_gains > PATIENCE:
        return stop_with(&state.stop, SMALL_DECREASE, gain, ftol)
    # Residuals that vanish promise a large relative gain to the very end.
    if state.small_steps and cosine <= state.model.noise_share:
        return stop_with(&state.stop, SMALL_STEP, state.relative_step, xtol)
    # At a multiple root they never reach their noise.
    if (state.small_steps > STEADY_STEPS and rate > STEADY_RATE
            and state.problem.residual_norm <= ftol * size):
        return stop_with(&state.stop, SMALL_STEP, state.relative_step, xtol)
    if state.hidden_gains > 1 and state.change > SLOWEST_RATE * state.last_change:
        return stop_with(&state.stop, ROUNDING_LIMIT, gain, state.model.cost_noise())
    return RUNNING


cdef bint converges_within(State state, int steps) noexcept nogil:
    cdef double rate = 1
    if state.last_change:
        rate = clip(state.change / state.last_change, FASTEST_RATE, 1)
    # What is left after a step is the sum of a geometric series.
    cdef double shrinkage = clip(rate / (1 - rate), LEAST_LEFT, 1) if rate < 1 else 1
    for _ in range(1, steps):
        shrinkage *= rate
    cdef double cosine = state.subspace.cosine * shrinkage
    return cosine <= state.gtol or (
        cosine * cosine <= state.ftol and state.relative_step * shrinkage <= state.xtol)
