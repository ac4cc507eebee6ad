"""Recognizing that a solve is going wrong, and the remedies that come before giving up."""
from libc.math cimport INFINITY, fabs, isfinite

from _cdescent.common.stop cimport DIVERGED, NOT_FINITE, RUNNING, SEARCH_FAILED, STALLED, UNBOUNDED
from _cdescent.minimize.calibration cimport adopt_scales, calibrate
from _cdescent.minimize.components cimport is_settled
from _cdescent.minimize.evaluator cimport can_afford, evaluate, noise_ceiling
from _cdescent.minimize.examination cimport examine, judge_kink
from _cdescent.minimize.gradient_check cimport check_gradient
from _cdescent.minimize.oracle cimport is_coarse
from _cdescent.minimize.state cimport (
    Probes, Remedies, centre_neighbourhood, judges_components, keep_lowest_trial, reevaluate,
    run_probes, stop, tolerate_noise,
)


# A solve has stalled after this many iterations in a row, plus a quarter of all, that lower
# neither f nor the gradient. The noise is measured after fewer, where that can end the solve.
cdef Py_ssize_t PATIENCE = 20, PATIENCE_WITH_NOISE = 3
# Real progress lowers f by this share of its magnitude, or halves the gradient.
cdef double PROGRESS = 1e-6
# A change in f is judged by slopes if it is within this many times the noise.
cdef double NOISE_MARGIN = 5
# Forward differences serve again where this many times the noise is left to gain.
cdef double FAR_FROM_NOISE = 1e6
# On a singular quadratic, rounding alone can tilt a level direction by this share of the first
# gradient.
cdef double TILT = 1e-10
# A value that was too low by this share, of itself and of the whole decrease, was no mere noise.
cdef double GLITCH = 0.5


cdef Reason stop_at_bad_point(State state, const Point* point) noexcept nogil:
    """Only finite points are committed."""
    if point.f <= state.ray.floor:
        return stop(state, UNBOUNDED, point.f, state.ray.floor)
    return stop(state, NOT_FINITE, point.f, point.norm)


cdef Reason note_setback(State state, Point* previous) except -1 nogil:
    """The step did not lower the best value: keep the best point, and watch for a dead end."""
    cdef Point* point = state.current
    centre_neighbourhood(state)
    if judges_components(state) and not is_settled(state.local):
        state.best = point  # the step went by the parabola, which knows better than f
        return RUNNING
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
    if state.idle > PATIENCE + state.nit // 4 or (
            state.idle > PATIENCE_WITH_NOISE and state.criteria.rounding_suffices
            and not state.remedies.calibrated):
        state.idle = 0
        return stop(state, STALLED, 0, 0)
    return RUNNING


cdef Reason recover(State state) except -1 nogil:
    """After a stop was recorded: withdraw it and try the next remedy, or let a stop stand."""
    cdef Reason reason = state.evaluator.stop.reason
    cdef Point* point = state.current
    if reason == UNBOUNDED and state.ray.line.is_parabola and point.norm < TILT * state.start_norm:
        reason = STALLED
    if reason != SEARCH_FAILED and reason != STALLED:
        return reason
    if state.ray.met_minus_infinity:
        return stop(state, UNBOUNDED, -INFINITY, 0)
    keep_lowest_trial(state)
    if state.ray.line.is_parabola:
        reevaluate(state)
    centre_neighbourhood(state)
    if has_progressed(state):
        state.remedies = Remedies(state.nit, point.f, point.norm, False, False, False, False, False)

    state.evaluator.stop.reason = RUNNING
    if not run_probes(state, <Probes>(
            remedy_by_probing if state.criteria.rounding_suffices else remedy)):
        return state.evaluator.stop.reason or stop(state, reason, 0, 0)
    if not isfinite(point.norm):
        return stop(state, NOT_FINITE, point.f, point.norm)
    state.rule.reset()
    return RUNNING


cdef bint has_progressed(State state) noexcept nogil:
    cdef const Remedies* tried = &state.remedies
    return tried.f == INFINITY or state.nit > tried.nit and (
        state.current.f < tried.f - max(PROGRESS * state.local.magnitude(), state.local.noise())
        or state.current.norm < 0.5 * tried.norm)


cdef bint remedy(State state) except -1 nogil:
    """For the textbook methods, which take no steps but their own. False if none is left."""
    cdef Remedies* tried = &state.remedies
    if state.oracle.estimated and not tried.calibrated:
        tried.calibrated = True
        calibrate(state)
        return True
    if not tried.restarted and state.direction.restart():
        tried.restarted = True
        return True
    if tried.relaxed:
        return False
    tried.relaxed = True
    calibrate(state)
    judge_by_slopes(state)
    return state.oracle.estimated or not check_gradient(state.local)


cdef bint remedy_by_probing(State state) except -1 nogil:
    """For SciPy's methods. False if none is left, or if the probes have decided the outcome."""
    cdef Remedies* tried = &state.remedies
    cdef double gain
    cdef bint is_first = not tried.calibrated
    if is_first or is_coarse(state.oracle):
        tried.calibrated = True
        if is_first and was_glitch(state):
            reevaluate(state)
            return True
        calibrate(state)
        gain = state.local.diagonal_gain()
        if not state.oracle.estimated:
            judge_by_slopes(state)
        if gain > FAR_FROM_NOISE * state.local.noise() and is_first:
            state.oracle.differences.central = state.oracle.differences.starts_central
            adopt_scales(state, False)
        if state.local.has_lower or gain > state.local.least_gain():
            return True
    if not tried.examined:
        if examine(state, True):
            return False
        tried.examined = not state.local.has_lower
        if state.local.has_lower:
            return True
    if not tried.restarted:
        tried.restarted = True
        if adopt_scales(state, False) or state.direction.restart():
            return True
    # f seemed smooth, and yet no step lowers it.
    judge_kink(state)
    return state.local.has_lower


cdef bint was_glitch(State state) except -1 nogil:
    """Whether a second call gives quite another value. One that was far too low, as from a failed
    simulation, would look like a minimum from all sides."""
    cdef double value, stored = state.current.f
    if not state.evaluator.objective.needs_gil or not can_afford(state.evaluator, 1):
        return False
    evaluate(state.evaluator, state.current.x, &value)
    return value - stored > GLITCH * state.local.total_decrease() and (
        value - stored > GLITCH * fabs(stored) and isfinite(value))


cdef void judge_by_slopes(State state) noexcept nogil:
    """Where noise hides the change in f, let the searches go by the gradient."""
    tolerate_noise(state, max(NOISE_MARGIN * state.local.noise(),
                              noise_ceiling(state.evaluator) * fabs(state.current.f)))
