"""The peaks of a periodogram, for samples at any spacing."""
from libc.math cimport INFINITY, M_PI, cos, sin

from _cdescent.linalg.simd.vectors cimport dot


# A peak is one cycle over the span wide, and is sampled this often.
cdef double STEPS_PER_CYCLE = 3
# The most products of a sample and a frequency: a few milliseconds.
cdef double MOST_WORK = 1e7

cdef enum:
    MOST_PEAKS = 4


cdef void find_frequencies(Py_ssize_t m, const double* x, const double* y, Py_ssize_t samples,
                           Py_ssize_t count, double* scratch, double* out) noexcept nogil:
    cdef Py_ssize_t i, k, step
    cdef double low = INFINITY, high = -INFINITY, power, last = 0, older = 0, peak
    cdef double[MOST_PEAKS] powers
    cdef double* real = scratch
    cdef double* imaginary = scratch + m
    cdef double* cosines = scratch + 2 * m
    cdef double* sines = scratch + 3 * m
    for i in range(m):
        low, high = min(low, x[i]), max(high, x[i])
    for i in range(m):
        imaginary[i] = (x[i] - low) / (high - low)
        cosines[i] = cos(2 * M_PI / STEPS_PER_CYCLE * imaginary[i])
        sines[i] = sin(2 * M_PI / STEPS_PER_CYCLE * imaginary[i])
    remove_line(m, imaginary, y, real)
    for i in range(m):
        imaginary[i] = 0
    for k in range(count):
        powers[k], out[k] = 0, (k + 1) / (high - low)

    for step in range(1, <Py_ssize_t>min(STEPS_PER_CYCLE * (samples - 1) / 2, MOST_WORK / m) + 2):
        power = turn(m, real, imaginary, cosines, sines)
        if older < last >= power:
            peak = step - 1 + (older - power) / (2 * (older - 2 * last + power))
            insert(count, powers, out, last, peak / STEPS_PER_CYCLE / (high - low))
        older, last = last, power


cdef void remove_line(Py_ssize_t m, double* x, const double* y, double* out) noexcept nogil:
    """A trend would outweigh any oscillation. This centres x, and gives `out` a size near 1."""
    cdef Py_ssize_t i
    cdef double mean_x = 0, mean_y = 0, largest = 0
    for i in range(m):
        mean_x += x[i] / m
        mean_y += y[i] / m
    for i in range(m):
        x[i] -= mean_x
        out[i] = y[i] - mean_y
        largest = max(largest, abs(out[i]))
    cdef double slope = dot(m, x, out) / dot(m, x, x)
    for i in range(m):
        out[i] = (out[i] - slope * x[i]) / largest


cdef double turn(Py_ssize_t m, double* real, double* imaginary, const double* cosines,
                 const double* sines) noexcept nogil:
    """Turn each sample on to the next frequency, and return the power there."""
    cdef Py_ssize_t i
    cdef double across = 0, up = 0
    for i in range(m):
        real[i], imaginary[i] = (real[i] * cosines[i] - imaginary[i] * sines[i],
                                 real[i] * sines[i] + imaginary[i] * cosines[i])
        across += real[i]
        up += imaginary[i]
    return across * across + up * up


cdef void insert(Py_ssize_t count, double* powers, double* frequencies, double power,
                 double frequency) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if power > powers[k]:
            powers[k], power = power, powers[k]
            frequencies[k], frequency = frequency, frequencies[k]
