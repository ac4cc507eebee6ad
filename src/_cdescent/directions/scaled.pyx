"""d = -D g, for a positive definite D."""
cimport cython
from libc.math cimport INFINITY, fabs

from _cdescent.arrays cimport copy_to_array, new_array
from _cdescent.callbacks cimport read_vector
from _cdescent.curvature cimport Curvature
from _cdescent.directions.direction cimport Direction
from _cdescent.line cimport Line
from _cdescent.operators cimport Operator
from _cdescent.simd.vectors cimport dot, scale


cdef inline int turn_downhill(Line line) noexcept nogil:
    """The direction holds D g."""
    scale(line.n, -1, line.direction, line.direction)
    line.slope = dot(line.n, line.origin.g, line.direction)
    return 0


@cython.final
cdef class FixedScaling(Direction):
    cdef Operator matrix

    def __init__(self, Operator matrix not None):
        self.matrix = matrix

    cdef int propose(self, Line line) except -1 nogil:
        self.matrix.apply(line.origin.g, line.direction)
        return turn_downhill(line)


@cython.final
cdef class VaryingScaling(Direction):
    """`apply(x, g)` returns D(x) g."""

    cdef object apply

    def __init__(self, apply):
        self.apply = apply
        self.needs_gil = True

    cdef int propose(self, Line line) except -1 nogil:
        with gil:
            x, g = copy_to_array(line.n, line.origin.x), copy_to_array(line.n, line.origin.g)
            read_vector(self.apply(x, g), line.n, line.direction, "scaling", NULL)
        return turn_downhill(line)


@cython.final
cdef class DiagonalScaling(Direction):
    """D = 1 / diag(H). A negative entry counts by its size, and a zero as the largest entry."""

    cdef Curvature curvature
    cdef double[::1] inverse
    cdef bint known

    def __init__(self, Py_ssize_t n):
        self.curvature = Curvature(n)
        self.inverse = new_array(n)

    cdef void reset(self) noexcept nogil:
        self.known = False

    cdef int propose(self, Line line) except -1 nogil:
        cdef Py_ssize_t i
        cdef double largest = 0
        if not self.known:
            self.curvature.diagonal(line, &self.inverse[0])
            for i in range(line.n):
                self.inverse[i] = fabs(self.inverse[i])
                if self.inverse[i] < INFINITY:
                    largest = max(largest, self.inverse[i])
            for i in range(line.n):
                self.inverse[i] = 1 / self.inverse[i]
                if not 0 < self.inverse[i] < INFINITY:
                    self.inverse[i] = 1 / largest if largest > 1e-300 else 1
            self.known = line.objective.is_quadratic
        for i in range(line.n):
            line.direction[i] = self.inverse[i] * line.origin.g[i]
        return turn_downhill(line)
