"""Decides whether a search that has come to rest is at a minimum."""
from _cdescent.common.stop cimport (
    EVALUATION_BUDGET, NOT_FINITE, RUNNING, SEARCH_FAILED, SMALL_DECREASE, SMALL_STEP, STALLED,
    Stop, stop_with,
)
from _cdescent.least_squares.probes cimport (
    BETTER, FLAT, JUMP, KINK, WALL, Finding, probe_plateau, probe_slope,
)
from _cdescent.least_squares.problem cimport clip
from _cdescent.least_squares.search cimport Search


cdef double least_gain(Search search) noexcept nogil:
    return max(clip(search.ftol, 1e-12, 1e-8), 4 * search.model.cost_noise())


cdef Reason confirm(Search search) except -1 nogil:
    cdef Finding finding
    if not (search.jacobian.central or (search.accurate and search.jacobian.passes_spot_check())):
        search.jacobian.central = True
        search.stop.reason = RUNNING
        search.hidden_gains = 0
        search.last_change = 0
        return search.stop.reason
    if search.blocking:
        search.stop.reason = RUNNING
        return diagnose(search)
    if (search.jacobian.supplied and not search.jacobian.passes_spot_check()
            and check_jacobian(search)):
        return search.stop.reason
    if search.model.noise_share >= 1 or search.problem.residual_norm == 0:
        return search.stop.reason
    finding = probe_plateau(search.model, least_gain(search))
    if finding == FLAT:
        stop_with(&search.stop, STALLED, search.problem.residual_norm, 0)
    elif finding == BETTER:
        resume(search)
    return search.stop.reason


cdef void resume(Search search) noexcept nogil:
    """Go on from the better point that a probe has found."""
    if search.evaluations_left() <= 0:
        stop_with(&search.stop, EVALUATION_BUDGET, search.problem.trial_gain(), search.budget)
        return
    search.stop.reason = RUNNING
    search.problem.trials += 1
    search.problem.samples -= 1
    search.move()
    start_afresh(search)


cdef void start_afresh(Search search) noexcept nogil:
    search.region.reset()
    search.blocking = False
    search.last_change = 0


cdef Reason check_jacobian(Search search) except -1 nogil:
    cdef Stop mismatch = search.stop
    if not search.jacobian.find_wrong_column(&mismatch):
        return RUNNING
    search.stop = mismatch
    # An approximate Jacobian may still have led to the minimum. Differences decide.
    search.jacobian.supplied = False
    if search.linearize(False) and search.subspace.k:
        if search.subspace.cosine ** 2 <= least_gain(search):
            stop_with(&search.stop, SMALL_DECREASE, search.subspace.cosine ** 2, least_gain(search))
        elif (search.relative_step <= 1e-6
              and search.problem.residual_norm <= 1e-6 * search.start_norm):
            stop_with(&search.stop, SMALL_STEP, search.relative_step, 1e-6)
    return search.stop.reason


cdef Reason diagnose(Search search) except -1 nogil:
    cdef double gain = search.subspace.cosine ** 2
    search.region.fresh = True
    search.last_change = 0
    if not search.jacobian.central:
        search.jacobian.central = True
        return search.stop.reason
    if gain <= least_gain(search) and not search.blocking:
        stop_with(&search.stop, SMALL_DECREASE, gain, least_gain(search))
        return confirm(search)
    search.noise_checks += 1
    if search.noise_checks < 6 and search.jacobian.measure_noise():
        return search.stop.reason
    if search.jacobian.supplied and check_jacobian(search):
        return search.stop.reason
    if search.problem.residual_norm < search.stall_norm * (1 - min(least_gain(search), 0.1)):
        # The scales or the radius may be left over from another part of the space.
        search.stall_norm = search.problem.residual_norm
        start_afresh(search)
        return search.stop.reason
    return probe_slopes(search)


cdef Reason probe_slopes(Search search) except -1 nogil:
    """Even a fresh start failed: is this a minimum that the linear model cannot see?"""
    cdef Py_ssize_t j, kinks = 0, blocked = 0
    cdef Finding finding
    cdef bint wall = False, jump = False
    cdef double least = least_gain(search)
    for j in range(search.n):
        if search.region.active[j] or not search.model.cosines[j] ** 2 > least:
            continue
        finding = probe_slope(search.model, j, least)
        if finding == BETTER:
            resume(search)
            return search.stop.reason
        search.region.blocked[j] = True
        blocked += 1
        kinks += finding == KINK
        wall |= finding == WALL
        jump |= finding == JUMP
    search.blocking = blocked and not search.blocking
    if search.blocking:
        # Give the other parameters their turn without these.
        return search.stop.reason
    if wall:
        return stop_with(&search.stop, NOT_FINITE, search.problem.residual_norm, 0)
    # Corners in several parameters may be one ridge, which falls in an oblique direction.
    if jump or kinks > 1:
        return stop_with(&search.stop, SEARCH_FAILED, search.problem.residual_norm, 0)
    stop_with(&search.stop, SMALL_DECREASE, 0, least)
    return confirm(search)
