cimport cython

from _cdescent.objectives.objective cimport Objective, Point, Trials


# For loops that want the function inline. A module that dispatches must call cd_select_lanes().
cdef extern from *:
    """
    #include "objectives/point.h"
    #define CD_KERNELS "objectives/rosenbrock_kernels.h"
    #include "linalg/simd/instantiate.h"
    """
    void cd_select_lanes()
    Py_ssize_t first_passing_in_plane "CD_DISPATCH(rosenbrock_plane_search)"(
        const Trials*, double, double, double, double, double, double, double*) noexcept nogil
    void short_gradient "portable_rosenbrock_gradient"(
        Py_ssize_t, const double*, double*) noexcept nogil


@cython.final
cdef class Rosenbrock(Objective):
    # The search that the blocks of a long chain are working on.
    cdef const Point* origin
    cdef const double* direction
    cdef double step
    cdef Point* trial
    cdef double[:, ::1] sums


cdef inline double sum_of_terms(Py_ssize_t count, const double* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef double valley, offset, total = 0
    for i in range(count):
        valley = x[i + 1] - x[i] * x[i]
        offset = 1 - x[i]
        total += 100 * (valley * valley) + offset * offset
    return total
