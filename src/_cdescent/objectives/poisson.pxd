# The Poisson likelihood as least squares: the squares of these residuals add up to the deviance
# (McCullagh and Nelder, Generalized Linear Models, 1989, section 2.4.3).
from libc.math cimport copysign, fabs, log, sqrt


cdef extern from *:
    # Added to the squared residual of a zero count. That moves no minimum, and keeps the slope
    # finite at a mean of zero. From 1e-10 down, fits that end there take hundreds of steps.
    const double ZERO_COUNT_EXCESS "1e-7"
    # Within this share of the count, the series below is exact and the logarithm cancels.
    const double NEAR_COUNT "1e-3"


cdef inline double deviance_residual(double mean, double count, double* slope) noexcept nogil:
    """Also writes its derivative by the mean. It is not finite unless the mean is positive.

    But at a zero count the best mean may be zero, and a solver cannot move along a wall of NaN.
    There the residual goes on along its tangent, whose steepness refuses a negative mean.
    """
    cdef double root, ratio, gap, stretch
    if count == 0:
        root = sqrt(2 * (0 if mean < 0 else mean) + ZERO_COUNT_EXCESS)
        slope[0] = 1 / root
        return root + mean * slope[0] if mean < 0 else root
    ratio = mean / count
    gap = ratio - 1
    if fabs(gap) < NEAR_COUNT:
        stretch = sqrt(count * (1 - gap * (2.0 / 3 - gap * (0.5 - gap * (0.4 - gap / 3)))))
        slope[0] = 1 / (ratio * stretch)
        return gap * stretch
    root = copysign(sqrt(2 * count * (gap - log(ratio))), gap)
    slope[0] = gap / (ratio * root)
    return root
