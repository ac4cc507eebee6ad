"""Why no step makes progress: rounding, a wrong gradient, or noise in the values."""
from libc.math cimport NAN, cbrt, copysign, fabs, isfinite, pow
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from _cdescent.differences cimport Differences, Estimate
from _cdescent.evaluator cimport Evaluator, evaluate, noise_ceiling, projected
from _cdescent.stop cimport WRONG_GRADIENT, stop_with


cdef enum:
    PROBES = 3
    # Components that are checked one by one; among more, bisection picks the block.
    BLOCK = 32
    # How many units in the last place of x may separate it from a stationary point.
    ULPS = 64


cdef void jiggle(Line line, const double* x, double size, int probe) noexcept nogil:
    """trial.x = x with each component changed by up to `size` of itself, in a fixed pattern."""
    cdef Py_ssize_t i
    cdef uint32_t scramble
    for i in range(line.n):
        scramble = <uint32_t>(i * PROBES + probe + 1) * 2654435761U
        scramble = (scramble ^ scramble >> 15) * 2246822519U
        line.trial.x[i] = x[i] * (1 + size * (scramble / 2147483648.0 - 1))
    line.evaluator.clip(line.trial.x)


cdef int at_rounding_limit(Line line, const Point* point, double tolerance) except -1 nogil:
    """Whether each component of the gradient is within the tolerance or explained by rounding.

    Rounding explains a component that moving x by a few units in the last place would cancel,
    one that is lost beside f, and one within the error of its difference quotient. The first is
    extrapolated from a far larger move, so that the jump at a kink does not pass for it.
    """
    cdef Py_ssize_t i
    cdef int probe
    cdef double epsilon = line.objective.epsilon, size = pow(epsilon, 0.4)
    cdef double noise = noise_ceiling(line.evaluator) * fabs(point.f), component, shift
    cdef double* allowance = line.direction
    memset(allowance, 0, line.n * sizeof(double))
    for probe in range(PROBES):
        jiggle(line, point.x, size, probe)
        line.gradient_at(line.trial.x, line.trial.g)
        for i in range(line.n):
            shift = fabs(line.trial.g[i] - point.g[i])
            if isfinite(shift):
                allowance[i] = max(allowance[i], shift * min(ULPS * epsilon / size, 0.01))
    for i in range(line.n):
        component = fabs(projected(line.evaluator, point, i))
        if component <= max(tolerance, allowance[i]):
            continue
        if component * max(fabs(point.x[i]), 1) <= ULPS * epsilon * fabs(point.f):
            continue
        if line.estimated and component <= 4 * line.differences.errors[i]:
            if component * line.differences.steps[i] <= 4 * noise:
                continue
        return 0
    return 1


cdef double block_discrepancy(Line line, const Point* point, Py_ssize_t first,
                              Py_ssize_t last) except? -1 nogil:
    """How far f departs from its gradient when components first..last - 1 move together."""
    cdef Py_ssize_t i
    cdef int side
    cdef double size = cbrt(line.objective.epsilon), value, total = 0
    cdef double* x = line.trial.x
    for side in range(-1, 2, 2):
        memcpy(x, point.x, line.n * sizeof(double))
        for i in range(first, last):
            x[i] += side * copysign(size * max(fabs(x[i]), 1), point.g[i])
        line.evaluator.clip(x)
        evaluate(line.evaluator, x, &value)
        value -= point.f
        for i in range(first, last):
            value -= point.g[i] * (x[i] - point.x[i])
        total += side * value
    return fabs(total)


cdef int gradient_is_wrong(Line line, const Point* point) except -1 nogil:
    """Compare the gradient with differences, and record a stop if they clearly disagree."""
    cdef Py_ssize_t i, middle, first = 0, last = line.n
    cdef double gap, worst = 0
    cdef Estimate estimate
    while last - first > BLOCK and has_budget(line.evaluator):
        middle = (first + last) // 2
        gap = block_discrepancy(line, point, first, middle)
        if gap >= block_discrepancy(line, point, middle, last):
            last = middle
        else:
            first = middle
    memcpy(line.differences.x, point.x, line.n * sizeof(double))
    line.differences.central = True
    for i in range(first, last):
        if not has_budget(line.evaluator):
            break
        line.differences.partial(i, point.f, point.g[i], 1e-4 * fabs(point.g[i]), &estimate)
        if fabs(estimate.slope) < 0.1 * fabs(point.g[i]):
            # The goal came from the gradient under suspicion, and may have been far too loose.
            line.differences.partial(i, point.f, NAN, 1e-4 * fabs(estimate.slope), &estimate)
        gap = fabs(estimate.slope - point.g[i])
        if gap > worst and clearly_apart(line.differences, &estimate, gap, point):
            worst = gap
            line.evaluator.stop.index = i
            stop_with(&line.evaluator.stop, WRONG_GRADIENT, point.g[i], estimate.slope)
    return worst > 0


cdef inline bint has_budget(Evaluator evaluator) noexcept nogil:
    return evaluator.nfev + 4 <= evaluator.max_evaluations


cdef bint clearly_apart(Differences differences, const Estimate* estimate, double gap,
                        const Point* point) noexcept nogil:
    # At a kink any slope between the two one-sided ones is right; `bend` measures that range.
    cdef double doubt = fabs(estimate.bend) + noise_ceiling(differences.evaluator) * fabs(point.f)
    return (
        estimate.step > 0 and not estimate.flat
        and gap > 10 * estimate.error + doubt / estimate.step + 1e-3 * fabs(estimate.slope)
    )


cdef double measure_noise(Line line, const Point* point) except? -1 nogil:
    """How much f scatters about its tangent plane very near the point, with a margin."""
    cdef Py_ssize_t i
    cdef int probe
    cdef double value, noise = noise_ceiling(line.evaluator) * fabs(point.f)
    for probe in range(PROBES):
        if not has_budget(line.evaluator):
            break
        jiggle(line, point.x, pow(line.objective.epsilon, 0.65), probe)
        evaluate(line.evaluator, line.trial.x, &value)
        value -= point.f
        for i in range(line.n):
            value -= point.g[i] * (line.trial.x[i] - point.x[i])
        if isfinite(value):
            noise = max(noise, 16 * fabs(value))
    return noise
