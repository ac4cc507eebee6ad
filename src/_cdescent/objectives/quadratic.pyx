"""f = x'Ax + 2b'x + c."""
cimport cython
from libc.string cimport memset

from _cdescent.common.arrays cimport new_array
from _cdescent.common.team cimport block_start, count_blocks, share
from _cdescent.linalg.operators cimport Operator
from _cdescent.linalg.simd.vectors cimport SHORT, add_scaled, dot, scale
from _cdescent.objectives.objective cimport Objective, Point


cdef extern from *:
    """
    #define CD_KERNELS "objectives/quadratic_kernels.h"
    #include "linalg/simd/instantiate.h"
    """
    void cd_select_lanes()
    void move_kernel "CD_DISPATCH(quadratic_move)"(
        Py_ssize_t, const double*, const double*, const double*, const double*, const double*,
        double, double*, double*, double*) noexcept nogil

cd_select_lanes()

# A faster form of the matrix costs about six plain products, and saves half of each. So it is built
# only for a solve that has taken this many: enough to lose little if it ends right then.
cdef Py_ssize_t PRODUCTS_BEFORE_BUILDING = 24


# What the blocks of a pass work on.
cdef struct Pass:
    void* quadratic
    const double* d
    double* hd
    const Point* origin
    double step
    Point* trial


cdef void multiply_blocks(void* context, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef const Pass* work = <const Pass*>context
    cdef Py_ssize_t block, i, n = (<Quadratic>work.quadratic).n
    for block in range(first, end):
        i = block_start(block, n)
        (<Quadratic>work.quadratic).matrix.apply_block(block, 2, work.d, work.hd)
        (<Quadratic>work.quadratic).sums[2 * block] = dot(
            block_start(block + 1, n) - i, work.d + i, work.hd + i)


cdef void move_blocks(void* context, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef const Pass* work = <const Pass*>context
    cdef Py_ssize_t block, i, n = (<Quadratic>work.quadratic).n
    for block in range(first, end):
        i = block_start(block, n)
        move_kernel(block_start(block + 1, n) - i, work.origin.x + i, work.origin.g + i,
                    work.d + i, work.hd + i, &(<Quadratic>work.quadratic).b[i], work.step,
                    work.trial.x + i, work.trial.g + i,
                    (<Quadratic>work.quadratic).sums + 2 * block)


@cython.final
cdef class Quadratic(Objective):
    cdef Operator matrix
    cdef object linear
    cdef const double[::1] b
    cdef double c
    cdef double[::1] scratch
    cdef double* sums  # two for each block
    cdef Py_ssize_t blocks, products

    def __init__(self, Operator matrix not None, b, double c):
        self.n = matrix.n
        self.needs_gil = matrix.needs_gil
        self.has_gradient = self.has_hessian = self.has_hessian_product = self.is_quadratic = True
        self.matrix = matrix
        self.pass_size = matrix.entry_count
        self.b = self.linear = b
        self.c = c
        self.blocks = count_blocks(self.n)
        self.scratch = new_array(self.n + 2 * self.blocks)
        self.sums = &self.scratch[self.n]

    cpdef Objective for_solve(self):
        return Quadratic(self.matrix.fastest(False), self.linear, self.c)

    cdef inline double total(self, Py_ssize_t which) noexcept nogil:
        cdef Py_ssize_t block
        cdef double total = self.sums[which]
        for block in range(1, self.blocks):
            total += self.sums[2 * block + which]
        return total

    cdef int multiply(self, const double* v, double* out) except -1 nogil:
        """out = 2 A v. A matrix with blocks leaves their products with v in the sums."""
        cdef Pass work = Pass(<void*>self, v, out, NULL, 0, NULL)
        if not self.matrix.has_blocks:
            self.matrix.apply(v, out)
            scale(self.n, 2, out, out)
            return 0
        self.products += 1
        if self.products == PRODUCTS_BEFORE_BUILDING and not self.matrix.is_fastest:
            with gil:
                self.matrix = self.matrix.fastest(True)
        share(self.team, multiply_blocks, &work, self.blocks)
        return 0

    cdef double curvature_along(self, const double* d, double* hd) except? -1 nogil:
        self.multiply(d, hd)
        return self.total(0) if self.matrix.has_blocks else dot(self.n, d, hd)

    cdef void move_along(self, const Point* origin, const double* d, const double* hd, double step,
                         Point* trial) noexcept nogil:
        cdef Pass work = Pass(<void*>self, d, <double*>hd, origin, step, trial)
        if self.n < SHORT:
            add_scaled(self.n, origin.x, step, d, trial.x)
            add_scaled(self.n, origin.g, step, hd, trial.g)
            trial.square = dot(self.n, trial.g, trial.g)
            trial.f = self.value_from_gradient(trial.x, trial.g)
        else:
            share(self.team, move_blocks, &work, self.blocks)
            trial.square, trial.f = self.total(0), self.total(1) + self.c

    cdef int value(self, const double* x, double* f) except -1 nogil:
        return self.value_and_gradient(x, f, &self.scratch[0])

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        self.multiply(x, g)
        add_scaled(self.n, g, 2, &self.b[0], g)
        return 0

    cdef int value_and_gradient(self, const double* x, double* f, double* g) except -1 nogil:
        self.gradient(x, g)
        f[0] = self.value_from_gradient(x, g)
        return 0

    cdef double value_from_gradient(self, const double* x, const double* g) noexcept nogil:
        return 0.5 * dot(self.n, x, g) + dot(self.n, x, &self.b[0]) + self.c

    cdef int hessian_product(self, const double* x, const double* v, double* out) except -1 nogil:
        return self.multiply(v, out)

    cdef int hessian(self, const double* x, double* h) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* unit = &self.scratch[0]
        if self.matrix.entries(h):
            scale(self.n * self.n, 2, h, h)
            return 0
        memset(unit, 0, self.n * sizeof(double))
        for i in range(self.n):
            unit[i] = 1
            self.hessian_product(x, unit, h + i * self.n)
            unit[i] = 0
        return 0

    cdef bint hessian_diagonal(self, const double* x, double* out) except -1 nogil:
        if not self.matrix.diagonal(out):
            return False
        scale(self.n, 2, out, out)
        return True
