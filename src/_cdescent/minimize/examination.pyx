"""Whether a point is a minimum, by probes. termination.pyx and recovery.pyx say when to ask."""
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from _cdescent.common.stop cimport (
    CONFIRMED_GRADIENT, JAMMED, NOISE_LIMIT, PLATEAU, RUNNING, SMALL_DECREASE, SMALL_GAIN,
    SMALL_GRADIENT, STATIONARY_KINK,
)
from _cdescent.minimize.calibration cimport (
    adopt_scales, calibrate, can_probe_all, current_scales, knows_scales, probe_allowance,
    probe_unexplored,
)
from _cdescent.minimize.components cimport is_settled, softest_decrease
from _cdescent.minimize.definiteness cimport test_way
from _cdescent.minimize.evaluator cimport can_afford
from _cdescent.minimize.gain cimport Gain, estimate_gain
from _cdescent.minimize.gradient_check cimport check_gradient
from _cdescent.minimize.kink cimport Kink, examine_kink
from _cdescent.minimize.local cimport Neighbourhood, is_fixed, room_downhill, row
from _cdescent.minimize.noise cimport finds_jumps
from _cdescent.minimize.oracle cimport is_coarse
from _cdescent.minimize.plateaus cimport leave_plateau, leave_tails, suspect_tails
from _cdescent.minimize.saturation cimport find_saturated
from _cdescent.minimize.state cimport is_small, judges_components, reevaluate, run_probes, stop


# The gain that may be left, as a share of the decrease so far; x is right to about its root. The
# looser share needs a small gradient that has also fallen to the last share of the first one.
# They were chosen on the problems of benchmarks/minimize, for the fewest evaluations that leave a
# margin of 1e4 to a false success.
cdef double LOOSE_SHARE = 1e-8, STRICT_SHARE = 1e-11, FALLEN = 1e-5
# Without a small gradient, the gain must be below this share of both f and its decrease.
cdef double STRICTEST_SHARE = 1e-12
# A gain at a kink counts from this share of both.
cdef double KINK_SHARE = 1e-6
# SciPy's L-BFGS-B has this ftol even beside the user's gtol. Here it only calls for probes, and
# holds if they find no gain of this share at a kink, or of ftol itself elsewhere.
cdef double SCIPY_FTOL = 2.220446049250313e-09, CRAWL_SHARE = 1e-4
# Past this cancellation, a kink is too sharp for probes to find the way along it.
cdef double TOO_SHARP = 1e-4
# While a method converges, the probes allow for this condition number of the scaled Hessian, and
# there are at most so many. Once it is stuck they allow for any.
cdef double USUAL_CONDITION = 1e3, ANY_CONDITION = 1 / DBL_EPSILON
cdef Py_ssize_t USUAL_PROBES = 3
# So they do after this many iterations a variable, which a usual condition does not take.
cdef Py_ssize_t ILL_CONDITIONED = 50
# A diagonal gain this far below the tolerance allows for any likely condition, and needs no probe.
cdef double BEYOND_DOUBT = 1e-6
# Steps show the curvature of about this many variables in full, and less of more.
cdef double SHOWN = 4
# Forward differences feign gains of up to this many times the noise.
cdef double COARSE = 100
# A change within this many times the noise is level, as it is to the probes of gain.pyx.
cdef double LEVEL = 30
# Noise above this share of f and of its decrease hides too much for any success.
cdef double NOISIEST = 1e-2


cdef inline bint has_scipy_ftol(State state) noexcept nogil:
    return state.criteria.gradient_suffices and state.criteria.gain_suffices


cdef double gain_tolerance(State state) except? -1 nogil:
    if not state.criteria.gain_suffices:
        return 0
    if has_scipy_ftol(state):
        if not is_late(state):
            return 0
        return SCIPY_FTOL * telling_part(state, max(fabs(state.current.f), 1))
    cdef double decrease = telling_part(state, state.local.typical_decrease())
    if not is_small(state):
        return STRICTEST_SHARE * min(decrease, fabs(state.current.f))
    return decrease * (
        LOOSE_SHARE if state.current.norm <= FALLEN * state.start_norm else STRICT_SHARE)


cdef double telling_part(State state, double decrease) except? -1 nogil:
    return min(decrease, softest_decrease(state.local)) if judges_components(state) else decrease


cdef double least_visible(State state) except? -1 nogil:
    """A lesser gain is lost in rounding. A quadratic shows any, until its gradient is rounding."""
    if judges_components(state) and not is_settled(state.local):
        return 0 if state.local.has_uneven_rows else state.local.least_gain()
    return state.local.resolution()


cdef bint is_late(State state) noexcept nogil:
    """Whether half of a budget is spent. Until then a method may go on towards a small gradient."""
    return (state.nit >= state.criteria.max_iterations // 2
            or not can_afford(state.evaluator, state.evaluator.nfev))


cdef bint seems_finished(State state) except -1 nogil:
    """Whether so little is in sight that probes are worth their cost."""
    cdef double threshold = state.local.least_gain() * (COARSE if is_coarse(state.oracle) else 1)
    cdef double allowance = max(state.local.n / SHOWN, 1.0)
    if has_scipy_ftol(state) and state.local.last_decrease <= SCIPY_FTOL * max(
            fabs(state.current.f), 1) and (is_late(state) or not state.seemed_smooth):
        return True
    if state.criteria.gain_suffices and (is_small(state) or is_late(state)):
        threshold = max(threshold, gain_tolerance(state), least_visible(state))
    if is_small(state):
        return state.local.explored_gain() <= allowance * threshold
    return threshold > 0 and state.local.diagonal_gain() <= allowance * threshold


cdef Reason examine(State state, bint is_stuck) except -1 nogil:
    """Probe the current point. RUNNING if it is no minimum; a lower one may be in `state.local`."""
    return run_probes(state, examine_stuck if is_stuck else examine_moving)


cdef Reason examine_stuck(State state) except -1 nogil:
    return unless_on_tail(state, judge_point(state, True))


cdef Reason examine_moving(State state) except -1 nogil:
    cdef Reason reason = judge_point(state, False)
    return unless_on_tail(state, reason) if reason else RUNNING


cdef Reason unless_on_tail(State state, Reason reason) except -1 nogil:
    """Do not stop if f is lower beyond a level stretch, or if the budget ends the look."""
    if state.local.has_lower or state.criteria.gradient_suffices or state.local.is_constant:
        return reason
    cdef Py_ssize_t before = state.evaluator.nfev
    if leave_tails(state.local, probe_allowance(state)) or (
            state.evaluator.nfev > before and not can_afford(state.evaluator, 1)):
        reason = state.evaluator.stop.reason = RUNNING
    return reason


cdef Reason judge_point(State state, bint is_stuck) except -1 nogil:
    cdef Gain gain
    state.next_examination = state.nit + 1 + state.nit // 8
    state.evaluator.stop.reason = RUNNING
    if state.ray.line.is_parabola and state.evaluated_at != state.nit:
        reevaluate(state)
    if judges_components(state) and test_way(state):
        return state.evaluator.stop.reason
    if all_held(state.local):
        return stop(state, SMALL_GRADIENT, 0, state.criteria.gtol)

    if is_stuck or state.oracle.estimated:
        calibrate(state)
    elif state.calibrated_at != state.nit:
        probe_unexplored(state)
    if has_found_lower(state) or not can_afford(state.evaluator, 4):
        return RUNNING
    suspect_tails(state.local)
    if state.local.is_flat:
        return RUNNING if leave_plateau(state.local) else stop(state, PLATEAU, state.current.f, 0)

    measure_gain(state, is_stuck, &gain)
    # What seems rough may be noise.
    if not gain.is_smooth and state.calibrated_at != state.nit:
        calibrate(state)
        measure_gain(state, True, &gain)
    if not gain.is_smooth and finds_jumps(state.local):
        calibrate_again(state)
        measure_gain(state, True, &gain)
    if not gain.is_smooth and not state.local.has_lower and can_probe_all(state):
        measure_without_saturated(state, &gain)
    # Probes that the budget cut short prove nothing. The loop will find it spent.
    if has_found_lower(state) or not can_afford(state.evaluator, 4):
        return RUNNING
    if has_run_into_noise(state.local):
        return RUNNING
    state.seemed_smooth = gain.is_smooth
    return judge_gain(state, gain.size, is_stuck) if gain.is_smooth else judge_kink(state)


cdef int calibrate_again(State state) except -1 nogil:
    state.calibrated_at = -1
    return calibrate(state)


cdef int measure_without_saturated(State state, Gain* gain) except -1 nogil:
    cdef double goal = max(gain_tolerance(state), LEVEL * state.local.resolution())
    if not goal < NOISIEST * state.local.magnitude():
        return 0
    if find_saturated(state.local, goal) and not state.local.has_lower:
        measure_gain(state, True, gain)
    state.local.has_saturated = False
    return 0


cdef bint has_found_lower(State state) except -1 nogil:
    """A point that is lower only within the tolerance is dropped."""
    if state.local.has_lower and state.local.lower_f >= state.current.f - gain_tolerance(state):
        state.local.has_lower = False
    return state.local.has_lower


cdef int measure_gain(State state, bint is_thorough, Gain* gain) except -1 nogil:
    cdef double tolerance = gain_tolerance(state)
    cdef double coarsest = max(tolerance, least_visible(state))
    cdef double finest = coarsest if is_small(state) else max(tolerance, state.local.least_gain())
    gain[0] = Gain(state.local.diagonal_gain(), True)
    if is_thorough or state.nit >= ILL_CONDITIONED * state.local.n:
        return estimate_gain(state.local, coarsest, finest / ANY_CONDITION, state.local.n, gain)
    if state.nit and is_small(state) and gain.size <= BEYOND_DOUBT * tolerance and (
            not state.oracle.estimated):
        return 0
    return estimate_gain(state.local, coarsest, finest / USUAL_CONDITION, USUAL_PROBES, gain)


cdef Reason judge_gain(State state, double gain, bint is_stuck) except -1 nogil:
    """Where f is smooth. The step that would make this gain is in row 0."""
    cdef double tolerance = gain_tolerance(state), noise = state.local.resolution()
    cdef bint is_noise = gain <= least_visible(state)
    if not state.criteria.gradient_suffices and is_small(state) and (gain <= tolerance or is_noise):
        return stop(state, CONFIRMED_GRADIENT, gain, max(tolerance, noise))
    if is_noise:
        if not (is_stuck or is_late(state) or state.local.least_gain()):
            return RUNNING  # nothing speaks against the gradient yet
        if gain > state.local.least_gain() and polish(state):
            return RUNNING
        return stop(state, NOISE_LIMIT, gain, noise)
    if gain <= tolerance and tolerance > 0:
        return stop(state, SMALL_GAIN, gain, tolerance)
    if state.local.descend_along(row(state.local, 0), 1, noise):
        if state.calibrated_at == state.nit and not knows_scales(state):
            adopt_scales(state, False)
        return RUNNING
    # Not even the model's own step makes the gain. Errors have inflated it, or the model is wrong.
    tolerance = STRICT_SHARE * telling_part(state, state.local.typical_decrease())
    if state.criteria.gain_suffices and gain <= tolerance:
        return stop(state, SMALL_GAIN, gain, tolerance)
    return RUNNING


cdef bint polish(State state) except -1 nogil:
    """Once, take a step that the values cannot confirm, on the word of a precise gradient."""
    cdef double value
    if state.remedies.polished or state.oracle.estimated:
        return False
    state.remedies.polished = True
    value = state.local.value_along(row(state.local, 0), 1)
    if value <= state.current.f + state.local.noise():
        state.local.keep_as_lower(state.local.probe.x, value)
    return state.local.has_lower


cdef Reason judge_kink(State state) except -1 nogil:
    """Where f departs from the model that its gradient makes."""
    cdef Kink kink
    cdef double gtol = state.criteria.gtol if state.criteria.gradient_suffices else 0
    if has_run_into_noise(state.local):
        return RUNNING
    if not state.oracle.estimated and check_gradient(state.local):
        return state.evaluator.stop.reason
    examine_kink(state.local, current_scales(state),
                 CRAWL_SHARE if has_scipy_ftol(state) else KINK_SHARE, gtol, &kink)
    if state.local.has_lower or not can_afford(state.evaluator, 4):
        return RUNNING
    if kink.is_stationary:
        return stop(state, STATIONARY_KINK, kink.cancellation, kink.tolerance)
    if has_scipy_ftol(state) and TOO_SHARP < kink.cancellation < 1:
        return stop(state, SMALL_DECREASE, 0, SCIPY_FTOL)
    return stop(state, JAMMED, kink.cancellation, kink.tolerance)


cdef bint has_run_into_noise(Neighbourhood local) noexcept nogil:
    """Far enough down an endless valley, rounding hides any slope."""
    cdef Py_ssize_t j
    if local.resolution() > NOISIEST * max(fabs(local.centre.f), local.total_decrease()):
        for j in range(local.n):
            if fabs(local.centre.x[j]) > 2 * fabs(local.start[j]):
                return True
    return False


cdef bint all_held(Neighbourhood local) noexcept nogil:
    """Whether every variable is fixed, or pressed to a bound."""
    cdef Py_ssize_t j
    cdef double slope
    for j in range(local.n):
        slope = local.centre.g[j]
        if not is_fixed(local, j) and (slope == 0 or room_downhill(local, j, slope) > 0):
            return False
    return True
