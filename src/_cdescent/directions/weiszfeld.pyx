"""Weiszfeld's iteration: the gradient step of length 1 / sum(w / |x - a|).

On a data point the same formula, with the least subgradient and the other points' sum, is the
step of Vardi and Zhang.
"""
cimport cython

from _cdescent.arrays cimport new_array
from _cdescent.directions.direction cimport Direction
from _cdescent.line cimport Line, aim_downhill
from _cdescent.median.sums cimport STRONGEST_ROW, coordinate
from _cdescent.objectives.fermat_weber cimport FermatWeber
from _cdescent.simd.vectors cimport add_scaled, dot, norm


@cython.final
cdef class Weiszfeld(Direction):
    """The iteration would approach an optimal data point for ever, its gradient never small. So a
    point that pulls hardest twice running is tested, and if it is optimal the step goes there."""

    cdef FermatWeber objective
    cdef double[::1] point, gradient
    cdef Py_ssize_t strongest, tested
    cdef bint optimal

    def __init__(self, FermatWeber objective not None):
        self.objective = objective
        self.point = new_array(objective.n)
        self.gradient = new_array(objective.n)

    cdef int propose(self, Line line) except -1 nogil:
        cdef Py_ssize_t j, previous = self.strongest
        cdef double pull = self.objective.pull(line.origin.x)
        self.strongest = <Py_ssize_t>self.objective.sums[<Py_ssize_t>STRONGEST_ROW]
        if self.strongest == previous != self.tested and not self.optimal:
            self.tested = previous
            for j in range(line.n):
                self.point[j] = coordinate(&self.objective.cloud.data, previous, j)
            line.evaluator.njev += 1
            self.objective.gradient(&self.point[0], &self.gradient[0])
            self.optimal = norm(line.n, &self.gradient[0]) == 0
        if self.optimal:
            add_scaled(line.n, &self.point[0], -1, line.origin.x, line.direction)
            line.slope = dot(line.n, line.origin.g, line.direction)
            line.natural_step = 1
        else:
            aim_downhill(line)
            line.natural_step = 1 / pull
        return 0

    cdef void reset(self) noexcept nogil:
        self.strongest = self.tested = -1
        self.optimal = False
