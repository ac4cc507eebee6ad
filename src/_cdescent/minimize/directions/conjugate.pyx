"""Conjugate gradients by Polak and Ribière: with exact steps on a quadratic, the linear method."""
cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from _cdescent.common.arrays cimport new_array
from _cdescent.common.stop cimport RUNNING, Reason
from _cdescent.linalg.simd.vectors cimport add_scaled, dot
from _cdescent.minimize.directions.direction cimport (
    LEAST_DESCENT, Direction, Move, Proposal, aim_downhill, aim_with_momentum, find_slope,
)
from _cdescent.minimize.directions.problem cimport Problem


# The method restarts when successive gradients overlap by more than this share (Powell, "Restart
# procedures for the conjugate gradient method", Math. Programming 12, 1977).
cdef double MOST_OVERLAP = 0.2


cdef inline double momentum(double square, double overlap, double previous_square) noexcept nogil:
    return 0 if abs(overlap) > MOST_OVERLAP * square else (square - overlap) / previous_square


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
        self.beta = momentum(move.end.square, dot(problem.n, move.origin.g, move.end.g),
                             move.origin.square)
        return 0

    cdef bint restart(self) noexcept nogil:
        self.beta = 0
        return True

    cdef bint knows_scales(self, const Problem* problem) noexcept nogil:
        """On a quadratic this is the linear method, step for step."""
        return problem.is_quadratic


@cython.final
cdef class Preconditioned(Direction):
    """The same method in the inner product of D, where `scaling` is the direction -D g."""

    cdef Direction scaling
    cdef double[::1] downhill, previous_gradient
    cdef double previous_square  # g'Dg, or zero after a restart

    def __init__(self, Direction scaling not None, Py_ssize_t n):
        self.scaling = scaling
        self.needs_gil = scaling.needs_gil
        self.keeps_units = True
        self.downhill, self.previous_gradient = new_array(n), new_array(n)

    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        cdef Py_ssize_t n = problem.n
        cdef Proposal plain = proposal[0]
        cdef double beta = 0
        plain.direction = &self.downhill[0]
        self.scaling.propose(problem, &plain)
        if self.previous_square > 0:
            beta = momentum(-plain.slope, -dot(n, &self.previous_gradient[0], plain.direction),
                            self.previous_square)
        if beta > 0:
            add_scaled(n, plain.direction, beta, proposal.direction, proposal.direction)
            find_slope(n, proposal)
        if not (beta > 0 and -INFINITY < proposal.slope <= LEAST_DESCENT * plain.slope):
            memcpy(proposal.direction, plain.direction, n * sizeof(double))
            proposal.slope = plain.slope
        memcpy(&self.previous_gradient[0], proposal.origin.g, n * sizeof(double))
        self.previous_square = -plain.slope
        return RUNNING

    cdef bint restart(self) noexcept nogil:
        self.previous_square = 0
        return True

    cdef void reset(self) noexcept nogil:
        self.scaling.reset()
        self.restart()

    cdef bint knows_scales(self, const Problem* problem) noexcept nogil:
        return True
