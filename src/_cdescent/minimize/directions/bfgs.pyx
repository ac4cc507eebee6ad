"""d = -H g, with the BFGS estimate H of the inverse Hessian, in O(n^2) an iteration."""
cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from _cdescent.common.arrays cimport data_of, new_array, require_memory
from _cdescent.common.stop cimport RUNNING, Reason
from _cdescent.linalg.dense cimport symmetric_product, symmetric_update
from _cdescent.linalg.simd.vectors cimport add_scaled, all_finite, dot, scale
from _cdescent.minimize.directions.direction cimport (
    Direction, Move, Proposal, aim_downhill, descends, find_slope,
)
from _cdescent.minimize.directions.problem cimport Problem
from _cdescent.minimize.directions.secant cimport secant_pair
from _cdescent.minimize.steps.rule cimport repeating_step


# H starts as I, as in SciPy, if that is between 1 and this many times the inverse curvature along
# the first step. BFGS shrinks an H that is too large far sooner than it enlarges a small one, but
# rounding limits how far.
cdef double WIDEST_START = 1e12


@cython.final
cdef class BFGS(Direction):
    cdef Py_ssize_t n
    cdef object array, memory
    cdef double* h
    cdef double* vectors
    cdef const double[:, ::1] start
    cdef bint has_start, informed
    cdef double decrease

    def __init__(self, Py_ssize_t n, start=None):
        require_memory(8.0 * n * n, f"BFGS in {n} variables", "use method='L-BFGS-B'")
        self.n = n
        self.learns = True
        self.array, self.memory = new_array(n * n), new_array(3 * n)
        self.h, self.vectors = data_of(self.array), data_of(self.memory)
        self.has_start = start is not None
        if self.has_start:
            self.start = start

    def inverse_hessian(self):
        """The estimate after a solve. The array is this object's own."""
        cdef Py_ssize_t i, j, n = self.n
        if not self.informed:
            self.set_identity(1)
        for i in range(n):
            for j in range(i):
                self.h[j * n + i] = self.h[i * n + j]
        return self.array.reshape(n, n)

    cdef void reset(self) noexcept nogil:
        self.informed = self.has_start
        self.decrease = 0
        if self.has_start:
            memcpy(self.h, &self.start[0, 0], self.n * self.n * sizeof(double))

    cdef bint restart(self) noexcept nogil:
        cdef bint informed = self.informed
        self.informed = False
        return informed

    cdef bint knows_scales(self, const Problem* problem) noexcept nogil:
        return self.informed

    cdef void set_identity(self, double multiple) noexcept nogil:
        cdef Py_ssize_t i
        memset(self.h, 0, self.n * self.n * sizeof(double))
        for i in range(self.n):
            self.h[i * self.n + i] = multiple

    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        if self.informed:
            symmetric_product(self.n, self.h, proposal.origin.g, proposal.direction)
            scale(self.n, -1, proposal.direction, proposal.direction)
            find_slope(self.n, proposal)
            self.informed = descends(proposal)
        if not self.informed:
            aim_downhill(problem.n, proposal)
        proposal.natural_step = self.informed
        if self.informed and self.decrease > 0:
            # H starts as I, which may be far too large where it has not yet been corrected.
            proposal.natural_step = min(1.0, repeating_step(proposal.slope, self.decrease))
        return RUNNING

    cdef int update(self, const Problem* problem, const Move* move) except -1 nogil:
        """H += s w' + w s', w = ((1 + y'Hy / s'y) s / 2 - H y) / s'y."""
        cdef Py_ssize_t n = self.n
        cdef double* s = self.vectors
        cdef double* y = s + n
        cdef double* w = y + n
        cdef double least, sy = secant_pair(problem, move, s, y)
        self.decrease = move.origin.f - move.end.f
        if not 0 < sy < INFINITY:
            return 0
        if not self.informed:
            least = sy / dot(n, y, y)
            self.set_identity(min(max(1.0, least), WIDEST_START * least) if least > 0 else 1)
            self.informed = True
        symmetric_product(n, self.h, y, w)
        add_scaled(n, w, -0.5 * (1 + dot(n, y, w) / sy), s, w)
        scale(n, -1 / sy, w, w)
        if all_finite(n, w):
            symmetric_update(n, self.h, s, w)
        return 0
