"""Steps that are fixed in advance."""
cimport cython

from _cdescent.minimize.steps.line cimport Line, jump
from _cdescent.minimize.steps.rule cimport SCHEDULE, StepRule, scheduled_step


@cython.final
cdef class Schedule(StepRule):
    """t = c / k^power for k = 1, 2, ...; power 0 is a constant step."""

    def __init__(self, double c, double power):
        self.recipe.kind, self.recipe.c, self.recipe.power = SCHEDULE, c, power
        self.recovers = power > 0

    cdef bint choose(self, const Line* line) except -1 nogil:
        self.recipe.count += 1
        return jump(line, scheduled_step(&self.recipe, 0))

    cdef void reset(self) noexcept nogil:
        self.recipe.count = 0
