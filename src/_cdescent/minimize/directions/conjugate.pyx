"""Conjugate gradients by Polak and Ribière: with exact steps on a quadratic, the linear method."""
cimport cython

from _cdescent.common.stop cimport RUNNING, Reason
from _cdescent.linalg.simd.vectors cimport dot
from _cdescent.minimize.directions.direction cimport (
    Direction, Move, Proposal, aim_downhill, aim_with_momentum,
)
from _cdescent.minimize.directions.problem cimport Problem


# The method restarts when successive gradients overlap by more than this share (Powell, "Restart
# procedures for the conjugate gradient method", Math. Programming 12, 1977).
cdef double MOST_OVERLAP = 0.2


@cython.final
cdef class ConjugateGradient(Direction):
    cdef double beta

    def __cinit__(self):
        self.learns = True

    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        if self.beta > 0:
            aim_with_momentum(problem.n, proposal, self.beta, True)
        else:
            aim_downhill(problem.n, proposal)
        self.beta = 0
        return RUNNING

    cdef int update(self, const Problem* problem, const Move* move) except -1 nogil:
        cdef double overlap = dot(problem.n, move.origin.g, move.end.g)
        self.beta = (move.end.square - overlap) / move.origin.square
        if abs(overlap) > MOST_OVERLAP * move.end.square:
            self.beta = 0
        return 0

    cdef bint restart(self) noexcept nogil:
        self.beta = 0
        return True

    cdef bint knows_scales(self, const Problem* problem) noexcept nogil:
        """On a quadratic this is the linear method, step for step."""
        return problem.is_quadratic
