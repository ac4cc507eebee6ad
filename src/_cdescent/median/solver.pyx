"""The geometric median's driver, and the proof of its error bound.

Let W be the total weight, x* a minimum and G the norm of the least subgradient at x. The triangle
inequality gives W |x - x*| <= f(x) + f(x*) <= 2 f(x), and so by convexity

    f(x) - f(x*) <= G |x - x*| <= (2 G / W) f(x).

The computed G is within `rounding` W of the true one, and the computed f within `rounding` f.
The solver stops on 2 G / W, which no change of units or offset alters and no outlier inflates.
"""
cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, ilogb, isfinite, ldexp, nextafter
from libc.string cimport memset

from _cdescent.common.arrays cimport new_array
from _cdescent.common.stop cimport (
    BAD_DATA, CALLBACK, ITERATION_BUDGET, LOCAL_ONLY, NOT_FINITE, ROUNDING_LIMIT, RUNNING,
    SMALL_GAP, STALLED, stop_tuple, stop_with,
)
from _cdescent.median.collinear cimport place_if_collinear
from _cdescent.median.points cimport Probe
from _cdescent.median.sums cimport VALUE


# The bound's allowance, in units of `rounding`: two for G, one for each of the two values that
# are compared, and one for the arithmetic of the bound itself.
cdef double ALLOWANCE = 5


@cython.final
cdef class MedianSolver:
    """Solves until the gap is at most `tolerance` times the value."""

    def __init__(self, PointSet point_set not None, Monitor monitor not None, double tolerance,
                 Py_ssize_t max_iterations, bint omit_missing):
        self.point_set = point_set
        self.monitor = point_set.monitor = monitor
        self.descent = Descent(point_set)
        self.tolerance = tolerance
        self.max_iterations = max_iterations
        self.omit_missing = omit_missing

    def run(self):
        """Solve for the points that the point set holds: (x, fun, gap, nit, passes, stop)."""
        cdef double[::1] x
        x = result = new_array(self.point_set.columns)
        with nogil:
            self.solve(&x[0])
        return result, self.fun, self.gap, self.nit, self.passes, stop_tuple(&self.stop)

    cdef int solve(self, double* x) except -1 nogil:
        cdef Probe* here = &self.descent.here
        cdef double rounding = self.point_set.rounding
        cdef Py_ssize_t j
        self.nit = self.passes = 0
        self.stop.reason = RUNNING
        if not self.point_set.survey(here, self.omit_missing):
            for j in range(self.point_set.columns):
                x[j] = NAN
            self.fun = self.gap = NAN
            stop_with(&self.stop, BAD_DATA, NAN, NAN)
            return 0
        if self.point_set.may_be_collinear:
            place_if_collinear(self.point_set, here, self.descent.direction)
        # A little under half the tolerance leaves room for the rounding of x.
        self.descent.begin(self.point_set.total_weight
                           * max(0.45 * (min(self.tolerance, 1) - ALLOWANCE * rounding), rounding))
        self.iterate(x)
        self.certify()
        self.passes = self.descent.passes + 1
        self.point_set.export(here, x)
        self.monitor.finish(self.nit, x, self.fun, self.gradient_norm(),
                            self.descent.last_length * self.point_set.unit if self.nit else NAN)
        return 0

    cdef Reason iterate(self, double* x) except -1 nogil:
        cdef Probe* here = &self.descent.here
        cdef double value
        cdef Reason stopped
        while True:
            if self.nit == 0 or self.nit >= self.monitor.next_visit:
                self.point_set.export(here, x)
                value = self.in_user_units(here.sums[VALUE])
                if self.nit == 0:
                    stopped = self.monitor.start(x, value, self.gradient_norm())
                else:
                    stopped = self.monitor.visit(self.nit, x, value, self.gradient_norm(),
                                                 self.descent.last_length * self.point_set.unit)
                if stopped:
                    return stop_with(&self.stop, CALLBACK, 0, 0)
            if here.subgradient_norm <= self.descent.gradient_goal:
                return RUNNING
            if self.nit >= self.max_iterations:
                return stop_with(&self.stop, ITERATION_BUDGET, 0, self.max_iterations)
            if not self.descent.advance():
                return stop_with(&self.stop, STALLED, 0, 0)
            self.nit += 1

    cdef int certify(self) except -1 nogil:
        """Set `fun` and `gap` for the x that is returned, and settle the reason."""
        cdef Probe* here = &self.descent.here
        cdef double total = self.point_set.total_weight, rounding = self.point_set.rounding
        cdef double value = here.sums[VALUE]
        cdef double gap = value * (2 * here.subgradient_norm / total + ALLOWANCE * rounding)
        cdef bint convex = self.point_set.is_convex_around(here)
        if here.shifted:
            memset(here.shift, 0, self.point_set.data.dimension * sizeof(double))
            here.shifted = False
            self.point_set.retract(here)
            self.descent.measure(here)
            gap += max(here.sums[VALUE] - value, 0) * (1 + 2 * rounding)
            value = here.sums[VALUE]
        # No sum of distances is negative, so the value itself is a bound too.
        gap = min(gap + 2 * self.point_set.distance_error * total, value * (1 + rounding))
        self.fun = self.in_user_units(value)
        self.gap = self.in_user_units(gap) if convex else INFINITY
        if gap and self.gap < DBL_MIN:
            self.gap = nextafter(nextafter(self.gap, 1), 1)
        if self.stop.reason != RUNNING:
            self.stop.measured = self.gap
        elif not isfinite(self.fun):
            stop_with(&self.stop, NOT_FINITE, self.fun, 0)
        elif not convex:
            stop_with(&self.stop, LOCAL_ONLY, self.gap, 0)
        else:
            stop_with(&self.stop, ROUNDING_LIMIT if gap > self.tolerance * value else SMALL_GAP,
                      self.gap, self.tolerance * self.fun if self.fun else 0)
        return 0

    cdef double in_user_units(self, double value) noexcept nogil:
        if self.point_set.data.weight_scale == 1:
            return value * self.point_set.unit
        # Either scale alone might overflow where both together do not.
        cdef int exponent = ilogb(self.point_set.unit)
        return ldexp(value * ldexp(self.point_set.unit, -exponent),
                     exponent - ilogb(self.point_set.data.weight_scale))

    cdef double gradient_norm(self) noexcept nogil:
        return self.descent.here.subgradient_norm / self.point_set.data.weight_scale
