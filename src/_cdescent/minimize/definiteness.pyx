"""Telling that a quadratic has no minimum, and why.

Rounding gives a singular matrix a least eigenvalue near 1e-16, and so a false minimum far away. A
method that gets there has gone a way along which the curvature is only rounding.
"""
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs

from _cdescent.common.stop cimport INDEFINITE, NO_SOLUTION, RUNNING, UNBOUNDED
from _cdescent.linalg.simd.vectors cimport add_scaled, dot, largest_magnitude, scale
from _cdescent.minimize.components cimport measure_rows
from _cdescent.minimize.local cimport Neighbourhood, row
from _cdescent.minimize.state cimport stop


# A curvature within this share of the diagonal's is rounding: a few errors from each product.
cdef double LEVEL = 16 * DBL_EPSILON
# The way is first tested when f has fallen this many times as far as in the first step, which few
# sound problems do, and again each time that it has fallen by the second factor more.
cdef double FIRST_TEST = 1e3, NEXT_TEST = 4


cdef double relative_curvature(Neighbourhood local, const double* direction) except? -1 nogil:
    """d'Hd over d' diag(H) d, which no change of units alters. The rows must be measured."""
    cdef Py_ssize_t j
    cdef double* unit = row(local, 0)
    cdef double curvature, diagonal = 0, longest = largest_magnitude(local.n, direction)
    if not longest > 0:
        return NAN
    scale(local.n, 1 / longest, direction, unit)
    local.evaluator.objective.hessian_product(local.start, unit, row(local, 1))
    for j in range(local.n):
        diagonal += unit[j] * (local.row_sizes[j] or local.softest) * unit[j]
    curvature = dot(local.n, unit, row(local, 1))
    return curvature / diagonal if curvature else 0


cdef double curvature_of_way(State state) except? -1 nogil:
    measure_rows(state.local)
    add_scaled(state.local.n, state.current.x, -1, state.local.start, row(state.local, 0))
    return relative_curvature(state.local, row(state.local, 0))


cdef Reason watch_for_runaway(State state) except -1 nogil:
    """After each step of one of SciPy's methods."""
    cdef double decrease = state.local.decrease
    if not state.next_way_test:
        state.next_way_test = FIRST_TEST * decrease
    elif decrease > state.next_way_test:
        state.next_way_test = NEXT_TEST * decrease
        return test_way(state)
    return RUNNING


cdef Reason test_way(State state) except -1 nogil:
    if not state.evaluator.bounded and fabs(curvature_of_way(state)) <= LEVEL:
        return stop(state, UNBOUNDED, state.current.f, 0)
    return RUNNING


cdef int name_cause(State state) except -1 nogil:
    """Of an unbounded run. It has none if the minimum is just too low to be believed."""
    cdef double way = curvature_of_way(state)
    cdef double last = relative_curvature(state.local, state.ray.direction)
    if way < -LEVEL or last < -LEVEL:
        stop(state, INDEFINITE, 0, 0)
    elif way <= LEVEL or last <= LEVEL:
        stop(state, NO_SOLUTION, 0, 0)
    return 0
