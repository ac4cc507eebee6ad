"""Armijo's rule."""
cimport cython
from libc.math cimport isfinite

from _cdescent.hints cimport likely
from _cdescent.line cimport fail_search, measure_plainly, too_short
from _cdescent.objectives.objective cimport TRIALS, Trials
from _cdescent.steps.rule cimport StepRule


cdef int backtrack(Line line, double step, double alpha, double beta,
                   double allowance) except -1 nogil:
    """Shrink the step until f falls by alpha t |slope|, less the allowance."""
    if line.begin_search():
        return 1
    step = min(step, line.max_step)
    while True:
        if line.probe(step):
            return 1
        if too_short(line):
            return fail_search(line)
        if allowance - line.change >= alpha * step * -line.slope:
            line.accept()
            if isfinite(line.trial.norm):
                return 0
        if not 0 < step * beta < step:
            return fail_search(line)
        step *= beta


@cython.final
cdef class Backtracking(StepRule):
    """Try s, s beta, s beta^2, ... An objective with lanes tries several at once."""

    cdef double alpha, beta, least_descent
    cdef Trials trials

    def __init__(self, double s, double alpha, double beta):
        cdef int k
        self.searches = True
        self.alpha = alpha
        self.beta = beta
        for k in range(TRIALS):
            self.trials.steps[k] = s
            self.trials.margins[k] = alpha * s
            s *= beta
        # Above this no margin underflows, so a step that passes has really lowered f.
        self.least_descent = 1e-300 / self.trials.margins[TRIALS - 1]

    cdef int choose(self, Line line) except -1 nogil:
        cdef Py_ssize_t k
        # Anything unusual is left to the one-at-a-time search, which starts afresh.
        if likely(line.lanes_allowed) and likely(-line.slope > self.least_descent):
            k = line.objective.first_passing(
                &self.trials, line.origin, line.direction, -line.slope, line.trial)
            if (likely(k < TRIALS) and likely(line.trial.f > line.floor)
                    and likely(measure_plainly(line.n, line.trial))):
                line.step = self.trials.steps[k]
                line.evaluator.nfev += k + 1
                line.evaluator.njev += 1
                return 0
        return backtrack(line, self.trials.steps[0], self.alpha, self.beta, 0)
