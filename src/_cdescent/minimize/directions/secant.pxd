# The pair (s, y) from which quasi-Newton methods learn.
from _cdescent.linalg.simd.vectors cimport add_scaled, dot, scale
from _cdescent.minimize.directions.direction cimport Move, Problem


cdef inline double secant_pair(const Problem* problem, const Move* move, double* s,
                               double* y) noexcept nogil:
    """Fill in the change in x and the change in gradient, and return s.y.

    y shows the mean curvature over the step, but the next step starts at its end. The cubic
    through both values and slopes gives the curvature there, and y is scaled to match (Biggs,
    1971). On a quadratic this changes nothing.
    """
    cdef Py_ssize_t n = problem.n
    cdef double decrease = move.origin.f - move.end.f, factor = 1
    add_scaled(n, move.end.x, -1, move.origin.x, s)
    add_scaled(n, move.end.g, -1, move.origin.g, y)
    cdef double sy = dot(n, s, y)
    if sy > 100 * move.noise and not problem.is_quadratic:
        factor = min(max(4 + 6 * (decrease + move.step * move.slope) / sy, 0.25), 4.0)
        scale(n, factor, y, y)
    return factor * sy
