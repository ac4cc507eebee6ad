"""The tests for convergence. termination.pyx then confirms them.

They judge the undamped step, which says how far the minimum is. The step that was taken says only
how far the trust region allowed.
"""
from libc.math cimport INFINITY

from _cdescent.common.stop cimport (
    ROUNDING_LIMIT, RUNNING, SMALL_DECREASE, SMALL_GRADIENT, SMALL_STEP, stop_with,
)
from _cdescent.least_squares.linear_model cimport cost_noise_of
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
    cdef Progress now = Progress(
        state.ftol, state.xtol, state.gtol, state.subspace.cosine, state.relative_step,
        state.change, state.last_change, state.model.noise_share, state.problem.residual_norm,
        state.problem.data_norm() or state.start_norm)
    return test_progress(&now, &state.streaks, &state.stop)


cdef Reason test_progress(const Progress* now, Streaks* streaks, Stop* stop) noexcept nogil:
    cdef double cosine = now.cosine, gain = cosine * cosine, rate = 0
    cdef double xtol = now.xtol if now.xtol < INFINITY else USUAL_TOLERANCE
    cdef double ftol = now.ftol if now.ftol < INFINITY else USUAL_TOLERANCE
    cdef double noise = cost_noise_of(now.noise_share)
    cdef bint within = gain <= now.ftol and now.relative_step <= now.xtol
    if now.last_change:
        rate = min(now.change / now.last_change, SLOWEST_RATE)
    streaks.small_steps = streaks.small_steps + 1 if now.relative_step <= xtol else 0
    streaks.small_gains = streaks.small_gains + 1 if gain <= ftol else 0
    streaks.hidden_gains = streaks.hidden_gains + 1 if gain <= noise else 0

    # Under slow convergence, the steps still to come add up to several times this one.
    if cosine <= now.gtol * (1 - rate):
        return stop_with(stop, SMALL_GRADIENT, cosine, now.gtol)
    if within and now.ftol == INFINITY:
        return stop_with(stop, SMALL_STEP, now.relative_step, now.xtol)
    if within or streaks.small_gains > PATIENCE:
        return stop_with(stop, SMALL_DECREASE, gain, ftol)
    # Residuals that vanish promise a large relative gain to the very end.
    if streaks.small_steps and cosine <= now.noise_share:
        return stop_with(stop, SMALL_STEP, now.relative_step, xtol)
    # At a multiple root they never reach their noise.
    if (streaks.small_steps > STEADY_STEPS and rate > STEADY_RATE
            and now.residual_norm <= ftol * now.size):
        return stop_with(stop, SMALL_STEP, now.relative_step, xtol)
    if streaks.hidden_gains > 1 and now.change > SLOWEST_RATE * now.last_change:
        return stop_with(stop, ROUNDING_LIMIT, gain, noise)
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
