"""The Gauss-Newton direction: the least-squares solution of J d = -r."""
cimport cython
from libc.math cimport INFINITY, NAN
from libc.string cimport memcmp, memcpy

from _cdescent.arrays cimport copy_to_array
from _cdescent.directions.direction cimport Direction
from _cdescent.least_squares.solver cimport Solver
from _cdescent.least_squares.verdict cimport check_jacobian, confirm, least_gain
from _cdescent.line cimport Line
from _cdescent.loop cimport Solver as Loop
from _cdescent.objectives.objective cimport Objective
from _cdescent.simd.vectors cimport dot
from _cdescent.stop cimport (
    DIVERGED,
    EVALUATION_BUDGET,
    NOT_FINITE,
    ROUNDING_LIMIT,
    RUNNING,
    SEARCH_FAILED,
    SMALL_DECREASE,
    STALLED,
    Stop,
    stop_tuple,
    stop_with,
)


@cython.final
cdef class SumOfSquares(Objective):
    """The cost of `fit`'s problem. `fit` has examined the start, and follows the gradients."""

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

    def review(self, Loop loop not None):
        """Put the end of a run to the tests that end every least-squares solve: (stop, x)."""
        cdef Solver fit = self.fit
        cdef Stop stop = loop.evaluator.stop
        if loop.evaluator.objective is not self or loop.current == NULL:
            raise ValueError("the loop has not run on this objective")
        self.go_to(loop.current.x)
        if stop.reason == EVALUATION_BUDGET:
            stop_with(&stop, EVALUATION_BUDGET, fit.subspace.cosine ** 2, fit.budget)
        elif fit.linearized and (stop.reason <= ROUNDING_LIMIT
                                 or stop.reason in (SEARCH_FAILED, STALLED)):
            self.has_trial = False
            judge(fit)
            stop = fit.stop
            if stop.reason > ROUNDING_LIMIT and loop.best.f < loop.current.f:
                if stop.reason == STALLED:
                    stop_with(&stop, DIVERGED, loop.current.f, loop.best.f)
                self.go_to(loop.best.x)
        return stop_tuple(&stop), copy_to_array(self.n, fit.problem.x)


cdef int judge(Solver fit) except -1:
    if fit.stop.reason == RUNNING and not fit.converged():
        if fit.subspace.cosine ** 2 > least_gain(fit) and fit.jacobian.measure_noise():
            if not fit.linearize(False):
                return stop_with(&fit.stop, NOT_FINITE, fit.problem.size, 0)
        if fit.subspace.cosine ** 2 > least_gain(fit):
            if fit.jacobian.supplied and check_jacobian(fit):
                return 1
            return stop_with(&fit.stop, SEARCH_FAILED, fit.problem.size, 0)
        stop_with(&fit.stop, SMALL_DECREASE, fit.subspace.cosine ** 2, least_gain(fit))
    confirm(fit)
    if fit.stop.reason == RUNNING:
        # A probe found a way off the plateau, but that is no step of this method.
        fit.problem.accept()
        stop_with(&fit.stop, STALLED, fit.problem.size, 0)
    return 1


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
