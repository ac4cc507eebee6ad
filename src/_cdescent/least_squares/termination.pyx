"""Decides whether a solve that has come to rest is at a minimum."""
from _cdescent.common.stop cimport (
    EVALUATION_BUDGET, NOT_FINITE, ROUNDING_LIMIT, RUNNING, SEARCH_FAILED, SMALL_DECREASE,
    SMALL_STEP, STALLED, Stop, stop_with,
)
from _cdescent.least_squares.probes cimport (
    BETTER, FLAT, JUMP, KINK, SMOOTH, WALL, Finding, probe_null_space, probe_plateau, probe_slope,
)
from _cdescent.least_squares.problem cimport clip
from _cdescent.least_squares.state cimport USUAL_TOLERANCE, State, evaluations_left


# Progress is a gain of ftol, kept between this and the usual ftol, and this many times the noise.
cdef double FINEST_GAIN = 1e-12, CLEAR = 4
# A wrong Jacobian has still found a root if the step and the residuals are down to this share.
cdef double NEAR_ROOT = 1e-6
# The noise is measured at most this often. Each time must find it several times larger.
cdef Py_ssize_t NOISE_CHECKS = 5
# However noisy the cost, a solve that has gained this share deserves a fresh start.
cdef double SURE_PROGRESS = 0.1
# A parameter that alone promises this many times the least gain is far from a minimum of the model.
cdef double STEEP = 100


cdef double least_gain(State state) noexcept nogil:
    return max(clip(state.ftol, FINEST_GAIN, USUAL_TOLERANCE), CLEAR * state.model.cost_noise())


cdef bint straddles_minimum(State state, double norm_before) noexcept nogil:
    """A parameter that enters as its square has such a minimum at zero, as does one that lmfit
    holds at a bound. Steps to and fro are accepted, and keep the region too small for the others.
    """
    cdef Py_ssize_t j
    cdef double least = least_gain(state)
    if 1 - (state.problem.residual_norm / norm_before) ** 2 > least:
        return False
    for j in range(state.n):
        if (state.region.last_move[j] * state.model.cosines[j] > 0
                and state.model.cosines[j] ** 2 > STEEP * least and not state.subspace.held[j]):
            return True
    return False


cdef Reason confirm(State state) except -1 nogil:
    cdef Finding finding
    if not (state.jacobian.central or (state.accurate and state.jacobian.passes_spot_check())):
        state.jacobian.central = True
        state.stop.reason = RUNNING
        state.streaks.hidden_gains = 0
        state.last_change = 0
        return state.stop.reason
    if state.blocking:
        state.stop.reason = RUNNING
        return recover(state)
    if (state.jacobian.supplied and not state.jacobian.passes_spot_check()
            and check_jacobian(state)):
        return state.stop.reason
    if state.model.noise_share >= 1 or state.problem.residual_norm == 0:
        return state.stop.reason
    finding = probe_plateau(state.model, least_gain(state))
    if finding == SMOOTH and not state.subspace.regular:
        finding = probe_null_space(state.subspace, least_gain(state))
    if finding == FLAT:
        stop_with(&state.stop, STALLED, state.problem.residual_norm, 0)
    elif finding == BETTER:
        resume(state)
    return state.stop.reason


cdef void resume(State state) noexcept nogil:
    """Go on from the better point that a probe has found."""
    if evaluations_left(state) <= 0:
        stop_with(&state.stop, EVALUATION_BUDGET, state.problem.trial_gain(), state.budget)
        return
    state.stop.reason = RUNNING
    state.problem.trials += 1
    state.problem.samples -= 1
    state.move()
    start_afresh(state)


cdef void start_afresh(State state) noexcept nogil:
    state.region.reset()
    state.blocking = False
    state.last_change = 0


cdef Reason check_jacobian(State state) except -1 nogil:
    cdef Stop mismatch = state.stop
    if not state.jacobian.find_wrong_column(&mismatch):
        return RUNNING
    state.stop = mismatch
    # An approximate Jacobian may still have led to the minimum. Differences decide.
    state.jacobian.supplied = False
    if state.linearize(False) and state.subspace.k:
        if state.subspace.cosine ** 2 <= least_gain(state):
            stop_with(&state.stop, SMALL_DECREASE, state.subspace.cosine ** 2, least_gain(state))
        elif (state.relative_step <= NEAR_ROOT
              and state.problem.residual_norm <= NEAR_ROOT * state.start_norm):
            stop_with(&state.stop, SMALL_STEP, state.relative_step, NEAR_ROOT)
    return state.stop.reason


cdef Reason recover(State state) except -1 nogil:
    cdef double gain = state.subspace.cosine ** 2
    if state.stop.reason:
        return confirm(state) if state.stop.reason == ROUNDING_LIMIT else state.stop.reason
    state.region.fresh = True
    state.last_change = 0
    if not state.jacobian.central:
        state.jacobian.central = True
        return state.stop.reason
    if gain <= least_gain(state) and not state.blocking:
        stop_with(&state.stop, SMALL_DECREASE, gain, least_gain(state))
        return confirm(state)
    state.noise_checks += 1
    if state.noise_checks <= NOISE_CHECKS and state.jacobian.measure_noise():
        return state.stop.reason
    if state.jacobian.supplied and check_jacobian(state):
        return state.stop.reason
    if state.problem.residual_norm < state.stall_norm * (
            1 - min(least_gain(state), SURE_PROGRESS)):
        # The scales or the radius may be left over from another part of the space.
        state.stall_norm = state.problem.residual_norm
        start_afresh(state)
        return state.stop.reason
    return probe_slopes(state)


cdef Reason probe_slopes(State state) except -1 nogil:
    """Even a fresh start failed: is this a minimum that the linear model cannot see?"""
    cdef Py_ssize_t j, kinks = 0, blocked = 0
    cdef Finding finding
    cdef bint wall = False, jump = False
    cdef double least = least_gain(state)
    for j in range(state.n):
        if state.region.active[j] or not state.model.cosines[j] ** 2 > least:
            continue
        finding = probe_slope(state.model, j, least)
        if finding == BETTER:
            resume(state)
            return state.stop.reason
        state.region.blocked[j] = True
        blocked += 1
        kinks += finding == KINK
        wall |= finding == WALL
        jump |= finding == JUMP
    state.blocking = blocked and not state.blocking
    if state.blocking:
        # Give the other parameters their turn without these.
        return state.stop.reason
    if wall:
        return stop_with(&state.stop, NOT_FINITE, state.problem.residual_norm, 0)
    # Corners in several parameters may be one ridge, which falls in an oblique direction.
    if jump or kinks > 1:
        return stop_with(&state.stop, SEARCH_FAILED, state.problem.residual_norm, 0)
    stop_with(&state.stop, SMALL_DECREASE, 0, least)
    return confirm(state)
