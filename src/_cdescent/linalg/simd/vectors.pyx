"""The long-vector half of vectors.pxd."""
from libc.math cimport isfinite, isnan, sqrt


cdef extern from *:
    """
    #define CD_KERNELS "linalg/simd/vector_kernels.h"
    #include "linalg/simd/instantiate.h"
    """
    const char* CD_PATH_NAME
    void cd_select_lanes()
    double dot_kernel "CD_DISPATCH(dot)"(Py_ssize_t, const double*, const double*) noexcept nogil
    void add_scaled_kernel "CD_DISPATCH(add_scaled)"(
        Py_ssize_t, const double*, double, const double*, double*) noexcept nogil
    double add_scaled_dot_kernel "CD_DISPATCH(add_scaled_dot)"(
        Py_ssize_t, double*, double, const double*, const double*) noexcept nogil
    double turn_kernel "CD_DISPATCH(turn)"(
        Py_ssize_t, double, const double*, double*) noexcept nogil
    void scale_kernel "CD_DISPATCH(scale)"(
        Py_ssize_t, double, const double*, double*) noexcept nogil
    double largest_kernel "CD_DISPATCH(largest_magnitude)"(
        Py_ssize_t, const double*) noexcept nogil

cd_select_lanes()


def kernel_path() -> str:
    """The kernels in use: "avx2", "neon" or "portable"."""
    return CD_PATH_NAME.decode()


cdef double long_dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    return dot_kernel(n, x, y)


cdef void long_add_scaled(Py_ssize_t n, const double* x, double t, const double* d,
                          double* out) noexcept nogil:
    add_scaled_kernel(n, x, t, d, out)


cdef double add_scaled_dot(Py_ssize_t n, double* x, double t, const double* d,
                           const double* other) noexcept nogil:
    return add_scaled_dot_kernel(n, x, t, d, other)


cdef double long_turn(Py_ssize_t n, double t, const double* g, double* d) noexcept nogil:
    return turn_kernel(n, t, g, d)


cdef void long_scale(Py_ssize_t n, double t, const double* x, double* out) noexcept nogil:
    scale_kernel(n, t, x, out)


cdef double largest_magnitude(Py_ssize_t n, const double* x) noexcept nogil:
    return largest_kernel(n, x)


cdef double rescaled_norm(Py_ssize_t n, const double* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef double largest = largest_magnitude(n, x), total = 0
    for i in range(n):
        if isnan(x[i]):
            return x[i]
    if largest == 0 or not isfinite(largest):
        return largest
    for i in range(n):
        total += (x[i] / largest) * (x[i] / largest)
    return largest * sqrt(total)


cdef bint all_finite(Py_ssize_t n, const double* x) noexcept nogil:
    cdef Py_ssize_t i
    if isfinite(dot(n, x, x)):
        return True
    for i in range(n):
        if not isfinite(x[i]):
            return False
    return True
