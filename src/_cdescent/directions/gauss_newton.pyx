"""The Gauss-Newton direction: the least-squares solution of J d = -r."""
cimport cython
from libc.math cimport INFINITY, NAN
from libc.string cimport memcmp, memcpy

from _cdescent.directions.direction cimport Direction
from _cdescent.least_squares.solver cimport Solver
from _cdescent.least_squares.verdict cimport check_jacobian, confirm, least_gain
from _cdescent.line cimport Line
from _cdescent.objectives.objective cimport Objective
from _cdescent.simd.vectors cimport dot
from _cdescent.stop cimport (
    EVALUATION_BUDGET,
    ROUNDING_LIMIT,
    RUNNING,
    SEARCH_FAILED,
    SMALL_DECREASE,
    STALLED,
    Reason,
    Stop,
    stop_tuple,
    stop_with,
)


@cython.final
cdef class SumOfSquares(Objective):
    """The cost of `fit`'s problem. `fit` must have examined the start; it follows the gradients."""

    cdef Solver fit
    # Whether the problem's candidate has been evaluated.
    cdef bint has_trial

    def __init__(self, Solver fit not None):
        self.fit, self.n, self.needs_gil = fit, fit.n, fit.needs_gil
        self.has_gradient = True
        self.epsilon = fit.problem.residuals.epsilon

    cdef inline bint same(self, const double* x, const double* other) noexcept nogil:
        return memcmp(x, other, self.n * sizeof(double)) == 0

    cdef int value(self, const double* x, double* f) except -1 nogil:
        if self.same(x, self.fit.problem.x):
            f[0] = 0.5 * self.fit.problem.size ** 2
            return 0
        if not (self.has_trial and self.same(x, self.fit.problem.trial_x)):
            memcpy(self.fit.problem.trial_x, x, self.n * sizeof(double))
            self.fit.problem.evaluate_trial()
            self.has_trial = True
        f[0] = 0.5 * self.fit.problem.trial_size ** 2
        return 0

    cdef int go_to(self, const double* x) except -1 nogil:
        cdef double f
        if not self.same(x, self.fit.problem.x):
            self.value(x, &f)
            self.fit.problem.accept()
            self.fit.linearized = self.fit.problem.size < INFINITY and self.fit.linearize(False)
        return 0

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        cdef Py_ssize_t j
        self.go_to(x)
        if self.fit.linearized:
            self.fit.model.gradient(g)
        else:
            for j in range(self.n):
                g[j] = NAN
        return 0

    def review(self, const double[::1] x not None, tuple stop):
        """Put the loop's `stop` at x to the tests that end every least-squares solve."""
        cdef Solver fit = self.fit
        cdef Reason reason = stop[0]
        cdef double gain
        if x.shape[0] != self.n:
            raise ValueError(f"x must have {self.n} elements")
        cdef bint passed = fit.stop.reason != RUNNING
        self.go_to(&x[0])
        self.has_trial = False
        gain = fit.subspace.cosine ** 2
        if reason == EVALUATION_BUDGET:
            return stop[0], gain, fit.budget, 0
        if not fit.linearized or (
            reason > ROUNDING_LIMIT and reason not in (SEARCH_FAILED, STALLED)
        ):
            return stop
        if not passed and not fit.converged():
            if gain > least_gain(fit) and fit.jacobian.measure_noise() and fit.linearize(False):
                gain = fit.subspace.cosine ** 2
            if gain <= least_gain(fit):
                stop_with(&fit.stop, SMALL_DECREASE, gain, least_gain(fit))
        if fit.stop.reason != RUNNING:
            confirm(fit)
            if fit.stop.reason == RUNNING:
                # A probe found a way off the plateau, but that is no step of this method.
                fit.problem.accept()
                fit.stop = Stop(STALLED, fit.problem.size, 0, 0)
        elif not (fit.jacobian.supplied and check_jacobian(fit)):
            stop_with(&fit.stop, SEARCH_FAILED, fit.problem.size, 0)
        return stop_tuple(&fit.stop)


@cython.final
cdef class GaussNewton(Direction):
    """Of least scaled length, where the Jacobian is rank deficient."""

    cdef SumOfSquares objective
    cdef Solver fit

    def __init__(self, SumOfSquares objective not None):
        self.objective, self.fit = objective, objective.fit

    cdef int propose(self, Line line) except -1 nogil:
        cdef Py_ssize_t j
        self.objective.go_to(line.origin.x)
        if self.fit.converged():
            line.evaluator.stop = self.fit.stop
            return 1
        self.fit.last_pull = self.fit.pull
        self.fit.subspace.solve(INFINITY)
        for j in range(line.n):
            line.direction[j] = self.fit.subspace.step[j] * self.fit.model.units[j]
        line.slope = dot(line.n, line.origin.g, line.direction)
        line.natural_step = 1
        return 0
