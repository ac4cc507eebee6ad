"""Why no step makes progress: rounding, a wrong gradient, or noise in the values."""
from libc.math cimport NAN, cbrt, copysign, fabs, isfinite, pow
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from _cdescent.common.stop cimport RUNNING, WRONG_GRADIENT, stop_with
from _cdescent.minimize.differences cimport Differences, Estimate
from _cdescent.minimize.evaluator cimport Evaluator, evaluate, noise_ceiling, projected


cdef enum:
    PROBES = 3
    # Components that are checked one by one; among more, bisection picks the block.
    BLOCK = 32
    # How many units in the last place of x may separate it from a stationary point.
    ULPS = 64


cdef void perturb(Ray ray, const double* x, double size, int probe) noexcept nogil:
    """trial.x = x with each component changed by up to `size` of itself, in a fixed pattern."""
    cdef Py_ssize_t i
    cdef uint32_t scramble
    for i in range(ray.n):
        scramble = <uint32_t>(i * PROBES + probe + 1) * 2654435761U
        scramble = (scramble ^ scramble >> 15) * 2246822519U
        ray.trial.x[i] = x[i] * (1 + size * (scramble / 2147483648.0 - 1))
    ray.evaluator.clip(ray.trial.x)


cdef bint at_rounding_limit(Ray ray, const Point* point, double tolerance) except -1 nogil:
    """Whether each component of the gradient is within the tolerance or explained by rounding.

    Rounding explains a component that moving x by a few units in the last place would cancel,
    one that is lost beside f, and one within the error of its difference quotient. The first is
    extrapolated from a far larger move, so that the jump at a kink does not pass for it.
    """
    cdef Py_ssize_t i
    cdef int probe
    cdef double epsilon = ray.objective.epsilon, size = pow(epsilon, 0.4)
    cdef double noise = noise_ceiling(ray.evaluator) * fabs(point.f), component, shift
    cdef double* allowance = ray.direction
    memset(allowance, 0, ray.n * sizeof(double))
    for probe in range(PROBES):
        perturb(ray, point.x, size, probe)
        ray.oracle.gradient_at(ray.trial.x, ray.trial.g)
        for i in range(ray.n):
            shift = fabs(ray.trial.g[i] - point.g[i])
            if isfinite(shift):
                allowance[i] = max(allowance[i], shift * min(ULPS * epsilon / size, 0.01))
    for i in range(ray.n):
        component = fabs(projected(ray.evaluator, point, i))
        if component <= max(tolerance, allowance[i]):
            continue
        if component * max(fabs(point.x[i]), 1) <= ULPS * epsilon * fabs(point.f):
            continue
        if ray.oracle.estimated and component <= 4 * ray.oracle.differences.errors[i]:
            if component * ray.oracle.differences.steps[i] <= 4 * noise:
                continue
        return False
    return True


cdef double block_discrepancy(Ray ray, const Point* point, Py_ssize_t first,
                              Py_ssize_t last) except? -1 nogil:
    """How far f departs from its gradient when components first..last - 1 move together."""
    cdef Py_ssize_t i
    cdef int side
    cdef double size = cbrt(ray.objective.epsilon), value, total = 0
    cdef double* x = ray.trial.x
    for side in range(-1, 2, 2):
        memcpy(x, point.x, ray.n * sizeof(double))
        for i in range(first, last):
            x[i] += side * copysign(size * max(fabs(x[i]), 1), point.g[i])
        ray.evaluator.clip(x)
        evaluate(ray.evaluator, x, &value)
        value -= point.f
        for i in range(first, last):
            value -= point.g[i] * (x[i] - point.x[i])
        total += side * value
    return fabs(total)


cdef Reason check_gradient(Ray ray, const Point* point) except -1 nogil:
    """Compare the gradient with differences, and record a stop if they clearly disagree."""
    cdef Py_ssize_t i, middle, first = 0, last = ray.n
    cdef double gap, worst = 0
    cdef Estimate estimate
    while last - first > BLOCK and has_budget(ray.evaluator):
        middle = (first + last) // 2
        gap = block_discrepancy(ray, point, first, middle)
        if gap >= block_discrepancy(ray, point, middle, last):
            last = middle
        else:
            first = middle
    memcpy(ray.oracle.differences.x, point.x, ray.n * sizeof(double))
    ray.oracle.differences.central = True
    for i in range(first, last):
        if not has_budget(ray.evaluator):
            break
        ray.oracle.differences.partial(i, point.f, point.g[i], 1e-4 * fabs(point.g[i]), &estimate)
        if fabs(estimate.slope) < 0.1 * fabs(point.g[i]):
            # The goal came from the gradient under suspicion, and may have been far too loose.
            ray.oracle.differences.partial(i, point.f, NAN, 1e-4 * fabs(estimate.slope), &estimate)
        gap = fabs(estimate.slope - point.g[i])
        if gap > worst and clearly_apart(ray.oracle.differences, &estimate, gap, point):
            worst = gap
            ray.evaluator.stop.index = i
            stop_with(&ray.evaluator.stop, WRONG_GRADIENT, point.g[i], estimate.slope)
    return WRONG_GRADIENT if worst else RUNNING


cdef inline bint has_budget(Evaluator evaluator) noexcept nogil:
    return evaluator.nfev + 4 <= evaluator.max_evaluations


cdef bint clearly_apart(Differences differences, const Estimate* estimate, double gap,
                        const Point* point) noexcept nogil:
    # At a kink any slope between the two one-sided ones is right.
    cdef double uncertainty = (
        fabs(estimate.second_difference) + noise_ceiling(differences.evaluator) * fabs(point.f))
    return (
        estimate.step > 0 and not estimate.flat
        and gap > 10 * estimate.error + uncertainty / estimate.step + 1e-3 * fabs(estimate.slope)
    )


cdef double measure_noise(Ray ray, const Point* point) except? -1 nogil:
    """How much f scatters about its tangent plane very near the point, with a margin."""
    cdef Py_ssize_t i
    cdef int probe
    cdef double value, noise = noise_ceiling(ray.evaluator) * fabs(point.f)
    for probe in range(PROBES):
        if not has_budget(ray.evaluator):
            break
        perturb(ray, point.x, pow(ray.objective.epsilon, 0.65), probe)
        evaluate(ray.evaluator, ray.trial.x, &value)
        value -= point.f
        for i in range(ray.n):
            value -= point.g[i] * (ray.trial.x[i] - point.x[i])
        if isfinite(value):
            noise = max(noise, 16 * fabs(value))
    return noise
