"""d = -g + momentum * (the previous d): Polyak's method when the step is constant."""
cimport cython

from _cdescent.directions.direction cimport Direction
from _cdescent.line cimport Line, aim_downhill, aim_with_momentum


@cython.final
cdef class HeavyBall(Direction):
    """A line search needs a descent direction, so under one the ball stops where it would climb."""

    cdef double momentum
    cdef bint must_descend, rolling

    def __init__(self, double momentum, bint must_descend):
        self.momentum = momentum
        self.must_descend = must_descend
        self.learns = True

    cdef int propose(self, Line line) except -1 nogil:
        if self.rolling:
            aim_with_momentum(line, self.momentum, self.must_descend)
        else:
            aim_downhill(line)
        self.rolling = False
        return 0

    cdef int update(self, Line line) except -1 nogil:
        self.rolling = True
        return 0

    cdef bint restart(self) noexcept nogil:
        self.rolling = False
        return True
