"""d = -g + momentum * (the previous d): Polyak's method when the step is constant."""
cimport cython

from _cdescent.common.stop cimport RUNNING, Reason
from _cdescent.minimize.directions.direction cimport (
    Direction, Move, Proposal, aim_downhill, aim_with_momentum,
)
from _cdescent.minimize.directions.problem cimport Problem


@cython.final
cdef class HeavyBall(Direction):
    """A line search needs a descent direction, so under one the ball stops where it would climb."""

    cdef double momentum
    cdef bint has_momentum

    def __init__(self, double momentum):
        self.momentum = momentum
        self.learns = True

    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        if self.has_momentum:
            aim_with_momentum(problem.n, proposal, self.momentum, problem.needs_descent)
        else:
            aim_downhill(problem.n, proposal)
        self.has_momentum = False
        return RUNNING

    cdef int update(self, const Problem* problem, const Move* move) except -1 nogil:
        self.has_momentum = True
        return 0

    cdef bint restart(self) noexcept nogil:
        self.has_momentum = False
        return True
