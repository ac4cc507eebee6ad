"""Armijo's rule."""
cimport cython
from libc.math cimport INFINITY, isfinite

from _cdescent.hints cimport likely
from _cdescent.line cimport add_gradient, fail_search, too_short
from _cdescent.objectives.objective cimport Trials
from _cdescent.simd.vectors cimport add_scaled
from _cdescent.steps.rule cimport StepRule


cdef enum:
    TABLE = 64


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

    cdef double alpha, beta
    cdef double steps[TABLE]
    cdef double margins[TABLE]
    cdef Trials trials

    def __init__(self, double s, double alpha, double beta):
        cdef int k
        self.searches = True
        self.alpha = alpha
        self.beta = beta
        for k in range(TABLE):
            self.steps[k] = s
            self.margins[k] = alpha * s
            s *= beta
        self.trials.steps = self.steps
        self.trials.margins = self.margins
        self.trials.count = TABLE

    cdef int choose(self, Line line) except -1 nogil:
        cdef Py_ssize_t k
        if likely(line.lanes_allowed) and likely(line.slope < 0):
            self.trials.x = line.origin.x
            self.trials.direction = line.direction
            self.trials.value = line.origin.f
            self.trials.descent = -line.slope
            k = line.evaluator.objective.first_passing(&self.trials)
            # Anything unusual is left to the one-at-a-time search, which starts afresh.
            if (likely(k < TABLE) and likely(line.floor < self.trials.accepted_value) and likely(self.trials.accepted_value < line.origin.f)
                    and likely(line.evaluator.nfev + k < line.evaluator.max_evaluations)):
                line.step = self.steps[k]
                add_scaled(line.n, line.origin.x, line.step, line.direction, line.trial.x)
                line.trial.f = self.trials.accepted_value
                add_gradient(line, line.trial)
                if likely(line.trial.norm < INFINITY):
                    line.evaluator.nfev += k + 1
                    return 0
                line.evaluator.njev -= 1
        return backtrack(line, self.steps[0], self.alpha, self.beta, 0)
