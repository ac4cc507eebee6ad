"""phi(t) = f(x + t d): all that a step rule sees of the objective."""
cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from _cdescent.arrays cimport new_array
from _cdescent.evaluator cimport evaluate, keep_responsive, projected
from _cdescent.simd.vectors cimport add_scaled, all_finite, dot, norm
from _cdescent.stop cimport EVALUATION_BUDGET, NOT_FINITE, UNBOUNDED, stop_with


cdef inline int out_of_budget(Evaluator evaluator) noexcept nogil:
    if evaluator.nfev < evaluator.max_evaluations:
        return 0
    return stop_with(&evaluator.stop, EVALUATION_BUDGET, 0, evaluator.max_evaluations)


cdef void keep_inside(Line line) noexcept nogil:
    """Clip the trial, and put a variable that missed its bound only by rounding on that bound."""
    cdef Py_ssize_t i
    cdef double* x = line.trial.x
    cdef double slack
    for i in range(line.n):
        slack = 2 * DBL_EPSILON * fabs(x[i] - line.origin.x[i])
        if line.direction[i] < 0 and x[i] - line.evaluator.lower[i] <= slack:
            x[i] = line.evaluator.lower[i]
        elif line.direction[i] > 0 and line.evaluator.upper[i] - x[i] <= slack:
            x[i] = line.evaluator.upper[i]


cdef bint drop_walls(Line line, Point* point) noexcept nogil:
    """Zero each infinite slope that only presses a variable to its bound, as that of sqrt at 0.

    Returns whether the gradient is finite then.
    """
    cdef Py_ssize_t i
    for i in range(line.n):
        if fabs(point.g[i]) == INFINITY and projected(line.evaluator, point, i) == 0:
            point.g[i] = 0
    point.square = dot(line.n, point.g, point.g)
    return all_finite(line.n, point.g)


@cython.final
cdef class Line:
    def __init__(self, Differences differences not None, bint searching):
        self.differences = differences
        self.evaluator = differences.evaluator
        self.objective = self.evaluator.objective
        self.n = self.evaluator.n
        self.estimated = not self.objective.has_gradient
        self.closed_form = searching and self.objective.is_quadratic
        self.memory = new_array((1 + self.closed_form) * self.n)
        self.direction = &self.memory[0]
        self.bent = self.direction + self.n

    cdef int begin_search(self) except -1 nogil:
        self.lowest_value = INFINITY
        self.met_minus_infinity = False
        if not descends(self):
            return fail_search(self)
        if self.closed_form:
            self.objective.hessian_product(self.origin.x, self.direction, self.bent)
            self.curvature = dot(self.n, self.direction, self.bent)
            if not isfinite(self.curvature):
                return stop_with(&self.evaluator.stop, NOT_FINITE, NAN, self.curvature)
        return 0

    cdef int probe(self, double step) except -1 nogil:
        """Try a step, and set `change`."""
        if out_of_budget(self.evaluator):
            return 1
        self.step = step
        self.has_gradient = False
        self.change = INFINITY
        if self.closed_form:
            self.evaluator.nfev += 1
            keep_responsive(self.evaluator, self.evaluator.nfev)
            self.change = step * (self.slope + 0.5 * step * self.curvature)
            if not isfinite(self.change):
                self.change = INFINITY
            if self.origin.f + self.change < self.floor:
                return stop_with(&self.evaluator.stop, UNBOUNDED, self.origin.f + self.change, 0)
            return 0
        if not self.place(step):
            return 0
        evaluate(self.evaluator, self.trial.x, &self.trial.f)
        if not isfinite(self.trial.f):
            self.met_minus_infinity |= self.trial.f == -INFINITY
            return 0
        self.change = self.trial.f - self.origin.f
        if self.trial.f < self.lowest_value:
            self.lowest_value, self.lowest_step = self.trial.f, step
            if self.trial.f < self.floor:
                return stop_with(&self.evaluator.stop, UNBOUNDED, self.trial.f, self.floor)
        if self.noise and lost_in_noise(self.change, step, self.slope, self.noise):
            self.measure_slope()
            if self.change < INFINITY and self.has_moved():
                self.change = 0.5 * step * (self.slope + self.trial_slope)
        return 0

    cdef int measure_slope(self) except -1 nogil:
        """Set `trial_slope`. A gradient that is not finite spoils the trial."""
        if self.closed_form:
            self.trial_slope = self.slope + self.step * self.curvature
        else:
            self.accept()
            self.trial_slope = dot(self.n, self.trial.g, self.direction)
        if not isfinite(self.trial_slope):
            self.change = INFINITY
        return 0

    cdef int accept(self) except -1 nogil:
        """Complete the latest trial. The caller checks that `trial.norm` is finite."""
        cdef Point* trial = self.trial
        if self.has_gradient:
            return 0
        self.has_gradient = True
        if not self.closed_form:
            return add_gradient(self, trial)
        self.evaluator.njev += 1
        self.place(self.step)
        add_scaled(self.n, self.origin.g, self.step, self.bent, trial.g)
        trial.f = self.objective.value_from_gradient(trial.x, trial.g)
        measure(self, trial)
        if not isfinite(trial.f):
            trial.norm = NAN
        return 0

    cdef int jump(self, double step) except -1 nogil:
        """Take a step without looking first."""
        self.lowest_value = INFINITY
        self.met_minus_infinity = False
        if out_of_budget(self.evaluator):
            return 1
        self.step = min(step, self.max_step)
        if self.place(self.step):
            self.evaluate_point(self.trial)
        else:
            self.trial.f = self.trial.norm = NAN
        return 0

    cdef bint has_moved(self) noexcept nogil:
        """Whether the latest trial differs from the origin."""
        cdef Py_ssize_t i
        if self.closed_form:
            return self.step * self.slope != 0
        for i in range(self.n):
            if self.trial.x[i] != self.origin.x[i]:
                return True
        return False

    cdef bint within_difference_steps(self, const double* x, const double* other,
                                      double count) noexcept nogil:
        cdef Py_ssize_t i
        cdef double reach = count * sqrt(self.objective.epsilon)
        for i in range(self.n):
            if not fabs(other[i] - x[i]) <= reach * max(fabs(x[i]), 1):
                return False
        return True

    cdef bint place(self, double step) noexcept nogil:
        """Set trial.x, and say whether it is finite."""
        add_scaled(self.n, self.origin.x, step, self.direction, self.trial.x)
        if not isfinite(dot(self.n, self.trial.x, self.trial.x)):
            if not all_finite(self.n, self.trial.x):
                return False
        if self.evaluator.bounded:
            keep_inside(self)
        return True

    cdef int evaluate_point(self, Point* point) except -1 nogil:
        """Complete a point from its x. Its norm is finite only if the value and gradient are."""
        cdef Py_ssize_t i
        if self.estimated or self.objective.needs_gil and not self.objective.is_quadratic:
            # Python code is not asked for a gradient where its value is not finite.
            evaluate(self.evaluator, point.x, &point.f)
            if isfinite(point.f):
                add_gradient(self, point)
        else:
            self.evaluator.nfev += 1
            self.evaluator.njev += 1
            self.objective.value_and_gradient(point.x, &point.f, point.g)
            measure(self, point)
        if not isfinite(point.f):
            point.norm = point.square = NAN
            for i in range(self.n):
                point.g[i] = NAN
        return 0

    cdef int gradient_at(self, const double* x, double* g) except -1 nogil:
        cdef double f
        self.evaluator.njev += 1
        keep_responsive(self.evaluator, self.evaluator.njev)
        if not self.estimated:
            return self.objective.gradient(x, g)
        evaluate(self.evaluator, x, &f)
        return self.differences.gradient(x, f, g)

    cdef void measure_carefully(self, Point* point) noexcept nogil:
        if self.evaluator.bounded and (all_finite(self.n, point.g) or drop_walls(self, point)):
            point.norm = self.evaluator.projected_norm(point, 2)
        else:
            point.norm = norm(self.n, point.g)
