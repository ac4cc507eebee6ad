"""f = sum of 100 (x[i+1] - x[i]^2)^2 + (1 - x[i])^2."""
cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from _cdescent.common.team cimport block_start, count_blocks, share
from _cdescent.objectives.objective cimport TRIALS

import numpy as np


cdef extern from *:
    enum:
        LANES
    Py_ssize_t short_first_passing "CD_DISPATCH(rosenbrock_first_passing)"(
        Py_ssize_t, const Trials*, const Point*, const double*, double, Point*) noexcept nogil
    bint add_trial_terms "CD_DISPATCH(rosenbrock_trial_terms)"(
        Py_ssize_t, const double*, const double*, const double*, double, const double*, double*,
        double*) noexcept nogil
    void move_kernel "CD_DISPATCH(rosenbrock_move)"(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, const double*, const double*, double, double*,
        double*) noexcept nogil

cd_select_lanes()

# Above this many variables, lanes run along the chain and failing trials are cut short.
cdef Py_ssize_t SHORT_CHAIN = 24
# A term takes about as long as this many entries of a sparse matrix.
cdef Py_ssize_t ENTRIES_PER_TERM = 5


cdef bint try_block(Rosenbrock self, Py_ssize_t block, double* running) noexcept nogil:
    """False once all four trials have failed. No term is negative, so later ones cannot help."""
    cdef Py_ssize_t i = block_start(block, self.n - 1)
    return add_trial_terms(block_start(block + 1, self.n - 1) - i, self.origin.x + i,
                           self.direction + i, self.steps, self.origin.f, self.needed, running,
                           &self.sums[block, 0])


cdef void try_later_blocks(void* context, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t block, lane
    cdef double[4] running
    for lane in range(LANES):
        running[lane] = (<Rosenbrock>context).sums[0, lane]
    for block in range(first + 1, end + 1):
        if not try_block(<Rosenbrock>context, block, running):
            for lane in range(LANES):
                (<Rosenbrock>context).sums[block, lane] = INFINITY
            return


cdef void move_blocks(void* context, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t n = (<Rosenbrock>context).n
    cdef Point* trial = (<Rosenbrock>context).trial
    move_kernel(n, block_start(first, n), block_start(end, n), (<Rosenbrock>context).origin.x,
                (<Rosenbrock>context).direction, (<Rosenbrock>context).steps[0], trial.x, trial.g)


cdef Py_ssize_t long_first_passing(Rosenbrock self, const Trials* trials,
                                   double descent) noexcept nogil:
    cdef Py_ssize_t group, lane, block, blocks = count_blocks(self.n - 1)
    cdef double[4] running
    for group in range(TRIALS // LANES):
        self.steps = &trials.steps[group * LANES]
        for lane in range(LANES):
            self.needed[lane], running[lane] = trials.margins[group * LANES + lane] * descent, 0
        # Most trials fail within the first block, which is not worth waking a team for.
        if not try_block(self, 0, running):
            continue
        share(self.team, try_later_blocks, <void*>self, blocks - 1)
        for lane in range(LANES):
            self.trial.f = 0
            for block in range(blocks):
                self.trial.f += self.sums[block, lane]
            if self.origin.f - self.trial.f >= self.needed[lane]:
                self.steps += lane
                share(self.team, move_blocks, <void*>self, count_blocks(self.n))
                return group * LANES + lane
    return TRIALS


cdef inline double diagonal_entry(Py_ssize_t n, const double* x, Py_ssize_t i) noexcept nogil:
    cdef double entry = 200 if i else 0
    if i < n - 1:
        entry += 1200 * (x[i] * x[i]) - 400 * x[i + 1] + 2
    return entry


@cython.final
cdef class Rosenbrock(Objective):
    def __init__(self, Py_ssize_t n):
        self.n = n
        self.has_gradient = self.has_hessian = self.has_hessian_product = self.has_lanes = True
        self.pass_size = ENTRIES_PER_TERM * n

    cpdef Objective for_solve(self):
        if self.n <= SHORT_CHAIN:
            return self
        cdef Rosenbrock copy = Rosenbrock(self.n)
        copy.sums = np.zeros((count_blocks(self.n), LANES))
        return copy

    cdef int value(self, const double* x, double* f) except -1 nogil:
        cdef Py_ssize_t block, i, terms = self.n - 1
        cdef double total = 0
        for block in range(count_blocks(terms)):
            i = block_start(block, terms)
            total += sum_of_terms(block_start(block + 1, terms) - i, x + i)
        f[0] = total
        return 0

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        if self.n <= SHORT_CHAIN:
            short_gradient(self.n, x, g)
        else:
            move_kernel(self.n, 0, self.n, x, NULL, 0, NULL, g)
        return 0

    cdef int hessian(self, const double* x, double* h) except -1 nogil:
        cdef Py_ssize_t i, n = self.n
        memset(h, 0, n * n * sizeof(double))
        for i in range(n):
            h[i * n + i] = diagonal_entry(n, x, i)
            if i:
                h[i * n + i - 1] = h[(i - 1) * n + i] = -400 * x[i - 1]
        return 0

    cdef int hessian_product(self, const double* x, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = diagonal_entry(self.n, x, i) * v[i]
            if i:
                out[i] -= 400 * x[i - 1] * v[i - 1]
                out[i - 1] -= 400 * x[i - 1] * v[i]
        return 0

    cdef bint hessian_diagonal(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = diagonal_entry(self.n, x, i)
        return True

    cdef Py_ssize_t first_passing(self, const Trials* trials, const Point* origin,
                                  const double* direction, double descent,
                                  Point* trial) except -1 nogil:
        if self.n <= SHORT_CHAIN:
            return short_first_passing(self.n, trials, origin, direction, descent, trial)
        self.origin, self.direction, self.trial = origin, direction, trial
        return long_first_passing(self, trials, descent)
