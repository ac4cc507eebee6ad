# The pair (s, y) from which quasi-Newton methods learn.
from libc.math cimport fabs

from _cdescent.evaluator cimport noise_ceiling
from _cdescent.line cimport Line
from _cdescent.simd.vectors cimport add_scaled, dot, scale


cdef inline double secant_pair(Line line, double* s, double* y) noexcept nogil:
    """Fill in the move and the change in gradient, and return s.y.

    y shows the mean curvature over the step, but the next step starts at its end. The cubic
    through both values and slopes gives the curvature there, and y is scaled to match (Biggs,
    1971). On a quadratic this changes nothing.
    """
    cdef double decrease = line.origin.f - line.trial.f, factor = 1
    cdef double noise = max(line.noise, noise_ceiling(line.evaluator) * fabs(line.origin.f))
    add_scaled(line.n, line.trial.x, -1, line.origin.x, s)
    add_scaled(line.n, line.trial.g, -1, line.origin.g, y)
    cdef double sy = dot(line.n, s, y)
    if sy > 100 * noise and not line.objective.is_quadratic:
        factor = min(max(4 + 6 * (decrease + line.step * line.slope) / sy, 0.25), 4.0)
        scale(line.n, factor, y, y)
    return factor * sy
