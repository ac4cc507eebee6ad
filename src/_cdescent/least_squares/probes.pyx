"""Looks at the cost itself, where the linear model says too little."""
from libc.math cimport INFINITY, copysign, fabs, ldexp
from libc.string cimport memcpy

from _cdescent.least_squares.linear_model cimport LinearModel
from _cdescent.least_squares.problem cimport Problem, clip
from _cdescent.least_squares.subspace cimport UNIT_COLUMNS


# A step below this share of a parameter's size is short enough to show a corner or a wall.
cdef double SHORT = 1e-3
# A parameter is nudged by this share of its size.
cdef double NUDGE = 0.01
# Its effect shows above this many times the noise, and is slight below this share of the values.
cdef double CLEAR = 100, SLIGHT = 1e-6
# A null direction is followed for these shares of the parameters' sizes. Equal components part with
# a gain of second order, which needs a long step, but a sharp model may allow only a short one.
cdef double LONGEST_PARTING = 0.3, SHORTEST_PARTING = 1e-4
# Less than this share is what a fit that runs away gains along its null direction.
cdef double PARTING_GAIN = 1e-4


cdef double gain_at(Problem problem, Py_ssize_t j, double value) except? -1 nogil:
    memcpy(problem.trial_x, problem.x, problem.n * sizeof(double))
    problem.trial_x[j] = clip(value, problem.lower[j], problem.upper[j])
    return probe_gain(problem)


cdef double probe_gain(Problem problem) except? -1 nogil:
    problem.monitor.poll()
    problem.probe(problem.trial_x, problem.trial_r, True)
    problem.measure_trial()
    return problem.trial_gain()


cdef Finding probe_slope(LinearModel model, Py_ssize_t j, double least_gain) except FAILED nogil:
    cdef double x = model.problem.x[j], slope = fabs(model.cosines[j])
    cdef double unit = copysign(model.units[j], -model.cosines[j])
    cdef double room = ((model.problem.upper[j] if unit > 0 else model.problem.lower[j]) - x) / unit
    cdef double t = min(slope, room), gain, shortfall = 0, previous = 0
    while slope * t > least_gain:
        gain = gain_at(model.problem, j, x + t * unit)
        if gain > least_gain:
            return BETTER
        previous, shortfall = shortfall, 2 * slope * t - gain
        t /= 4
    if shortfall == INFINITY:
        # A vanishing column makes every such step a long one, which may overflow.
        return WALL if fabs(t * unit) < SHORT * model.problem.reach[j] else SMOOTH
    # A quarter of the step leaves a sixteenth of a smooth shortfall, and a quarter of a corner's.
    if previous == 0 or shortfall < previous / 8:
        return SMOOTH
    if fabs(t * unit) > SHORT * (model.problem.reach[j] or 1):
        return SMOOTH
    return KINK if shortfall < previous / 2 else JUMP


cdef enum:
    SMALLER = 12
    LARGER = 6
    CANDIDATES = SMALLER + LARGER + 4


cdef double candidate(Problem problem, Py_ssize_t j, int k) noexcept nogil:
    """A little to either side, back toward the start, and then other powers of 4."""
    cdef double x = problem.x[j]
    if k < 2:
        return x + (NUDGE if k else -NUDGE) * (problem.reach[j] or 1)
    if k < 4:
        return problem.start[j] if k == 2 else 0.5 * (x + problem.start[j])
    k -= 3
    return ldexp(x, -2 * k if k <= SMALLER else 2 * (k - SMALLER))


cdef bint is_slight(double column_norm, double reach, double magnitude) noexcept nogil:
    return not column_norm * max(reach, 1) > SLIGHT * magnitude


cdef Finding probe_plateau(LinearModel model, double least_gain) except FAILED nogil:
    cdef Py_ssize_t j, best_j = -1
    cdef int k, rises
    cdef double effect, value, gain, best_gain = least_gain, best_value = 0
    cdef bint any_free = False, any_effect = False
    for j in range(model.n):
        if model.problem.lower[j] == model.problem.upper[j]:
            continue
        any_free = True
        effect = model.jacobian.norms[j] * max(model.problem.reach[j], 1)
        any_effect |= effect > CLEAR * model.jacobian.noise
        if not is_slight(model.jacobian.norms[j], model.problem.reach[j], model.jacobian.magnitude):
            continue
        rises = 0
        for k in range(CANDIDATES):
            value = candidate(model.problem, j, k)
            if not model.problem.lower[j] <= value <= model.problem.upper[j]:
                rises += k < 2
            elif value != model.problem.x[j]:
                gain = gain_at(model.problem, j, value)
                rises += k < 2 and gain < -model.cost_noise()
                if gain > best_gain:
                    best_j, best_gain, best_value = j, gain, value
        any_effect |= rises == 2
    if best_j >= 0 and gain_at(model.problem, best_j, best_value) > 0:
        return BETTER
    return FLAT if any_free and not any_effect else SMOOTH


cdef Finding probe_null_space(Subspace subspace, double least_gain) except FAILED nogil:
    cdef Py_ssize_t k
    cdef double share
    subspace.decompose(UNIT_COLUMNS)
    for k in range(subspace.k):
        share = 0 if subspace.values[k] else LONGEST_PARTING
        while share > SHORTEST_PARTING:
            if gain_along(subspace, subspace.right + k * subspace.k, share) > max(
                    least_gain, PARTING_GAIN):
                return BETTER
            share /= 10
    return SMOOTH


cdef double gain_along(Subspace subspace, const double* direction, double share) except? -1 nogil:
    """Move until some parameter has changed by this share of its size."""
    cdef Py_ssize_t i, j
    cdef double longest = 0
    cdef double* x = subspace.model.problem.trial_x
    memcpy(x, subspace.model.problem.x, subspace.n * sizeof(double))
    for i in range(subspace.k):
        j = subspace.free[i]
        longest = max(longest, fabs(direction[i]) * subspace.model.units[j]
                      / (fabs(x[j]) or subspace.model.problem.reach[j] or 1))
    for i in range(subspace.k):
        j = subspace.free[i]
        x[j] = clip(x[j] + share / longest * direction[i] * subspace.model.units[j],
                    subspace.model.problem.lower[j], subspace.model.problem.upper[j])
    return probe_gain(subspace.model.problem)
