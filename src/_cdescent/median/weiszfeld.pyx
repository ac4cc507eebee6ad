"""Weiszfeld's iteration: the gradient step of length 1 / sum(w / |x - a|).

On a data point the same formula, with the least subgradient and the other points' sum, is the
step of Vardi and Zhang.
"""
cimport cython

from _cdescent.common.arrays cimport new_array
from _cdescent.common.stop cimport RUNNING, Reason
from _cdescent.linalg.simd.vectors cimport add_scaled, norm
from _cdescent.median.fermat_weber cimport FermatWeber
from _cdescent.median.sums cimport STRONGEST_ROW, coordinate
from _cdescent.minimize.directions.direction cimport Direction, Proposal, aim_downhill, find_slope
from _cdescent.minimize.directions.problem cimport Problem, gradient_at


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

    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        cdef Py_ssize_t j, previous = self.strongest
        cdef double pull = self.objective.pull(proposal.origin.x)
        self.strongest = <Py_ssize_t>self.objective.sums[<Py_ssize_t>STRONGEST_ROW]
        if self.strongest == previous != self.tested and not self.optimal:
            self.tested = previous
            for j in range(problem.n):
                self.point[j] = coordinate(&self.objective.point_set.data, previous, j)
            gradient_at(problem, &self.point[0], &self.gradient[0])
            self.optimal = norm(problem.n, &self.gradient[0]) == 0
        if self.optimal:
            add_scaled(problem.n, &self.point[0], -1, proposal.origin.x, proposal.direction)
            find_slope(problem.n, proposal)
            proposal.natural_step = 1
        else:
            aim_downhill(problem.n, proposal)
            proposal.natural_step = 1 / pull
        return RUNNING

    cdef void reset(self) noexcept nogil:
        self.strongest = self.tested = -1
        self.optimal = False
