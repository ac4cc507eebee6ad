cimport cython

from _cdescent.minimize.directions.direction cimport Direction, Point, Problem, Proposal


@cython.final
cdef class Rescaled(Direction):
    cdef readonly Direction inner
    cdef Py_ssize_t n
    # The inner direction sees x / scales and f / unit, which are powers of two.
    cdef bint active
    cdef double* scales
    cdef double unit
    cdef Problem problem
    cdef Proposal proposal
    cdef Point origin, end
    cdef double* bounds
    cdef object memory

    # Work in these units from now on, rounded to powers of two.
    cdef void rescale(self, const Problem* problem, const double* scales,
                      double unit) noexcept nogil
    cdef void convert(self, const Point* point, Point* scaled) noexcept nogil
