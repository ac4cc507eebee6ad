"""Conjugate gradients by Polak and Ribière: with exact steps on a quadratic, the linear method."""
cimport cython

from _cdescent.directions.direction cimport Direction
from _cdescent.line cimport Line, aim_downhill, aim_with_momentum
from _cdescent.simd.vectors cimport dot


@cython.final
cdef class ConjugateGradient(Direction):
    cdef double beta

    def __init__(self):
        self.learns = True

    cdef int propose(self, Line line) except -1 nogil:
        if self.beta > 0:
            aim_with_momentum(line, self.beta, True)
        else:
            aim_downhill(line)
        self.beta = 0
        return 0

    cdef int update(self, Line line) except -1 nogil:
        cdef double overlap = dot(line.n, line.origin.g, line.trial.g)
        self.beta = (line.trial.square - overlap) / line.origin.square
        return 0

    cdef bint restart(self) noexcept nogil:
        self.beta = 0
        return True
