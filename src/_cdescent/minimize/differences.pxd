cimport cython

from _cdescent.minimize.evaluator cimport Evaluator


cdef struct Estimate:
    double slope
    double error
    double step
    double second_difference  # f'' step^2
    bint flat  # f did not change at all


@cython.final
cdef class Differences:
    cdef Evaluator evaluator
    cdef bint starts_central, central, tuned, chosen, relative
    cdef const double[::1] chosen_steps
    cdef double[::1] memory
    cdef double* x
    # Per component, once tuned. A step of 0 stands for the usual one.
    cdef double* steps
    cdef double* errors

    cdef void reset(self) noexcept nogil
    cdef int gradient(self, const double* x, double f, double* g) except -1 nogil
    cdef int refine(self, const double* x, double f, double* g, double goal) except -1 nogil
    cdef bint confirm(self, Py_ssize_t i, double f, double* slope, double goal) except -1 nogil
    cdef int partial(self, Py_ssize_t i, double f, double expected, double goal,
                     Estimate* best) except -1 nogil
    cdef double usual_step(self, Py_ssize_t i) noexcept nogil
    cdef void room(self, Py_ssize_t i, double* below, double* above) noexcept nogil
    cdef int secant(self, Py_ssize_t i, double f, double* offset, double* slope) except -1 nogil
    cdef int two_point(self, Py_ssize_t i, double f, double h, double* slope) except -1 nogil
    cdef int three_point(self, Py_ssize_t i, double f, double h, Estimate* out) except -1 nogil
