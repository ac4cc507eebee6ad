"""Points on a line, where the sum of distances has no curvature and may have a flat bottom.

Their median is found by selection. Of a flat bottom the middle is taken, which does not depend on
the order or the orientation of the points. The solver then certifies it like any other start.
"""
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isnan

from _cdescent.median.sums cimport Points, coordinate, weight


cdef enum:
    BINS = 32

cdef struct Bin:
    double weight, least, greatest
    Py_ssize_t row


cdef inline double scaled(const Points* data, Py_ssize_t row, Py_ssize_t j) noexcept nogil:
    return data.scale * coordinate(data, row, j)


cdef inline bint counts(const Points* data, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(data.dimension):
        if isnan(coordinate(data, row, j)):
            return False
    return weight(data, row) > 0


cdef Py_ssize_t line_axis(const Points* data, double* slope) noexcept nogil:
    """The axis along which a line through all the points runs most, or -1 if there is none.

    The line joins the first point and the farthest one so far, so points that are not collinear
    are usually found out at the third row.
    """
    cdef Py_ssize_t row, j, first = 0, far, axis = 0, d = data.dimension
    cdef double length = 0, size, along, off
    while not counts(data, first):
        first += 1
    far = first
    for row in range(first + 1, data.count if d > 1 else 0):
        if not counts(data, row):
            continue
        size = 0
        for j in range(d):
            size = max(size, fabs(scaled(data, row, j) - scaled(data, first, j)))
        if size > length:
            length = size
            far, row = row, far
            for j in range(d):
                slope[j] = (scaled(data, far, j) - scaled(data, first, j)) / length
                if fabs(slope[j]) == 1:
                    axis = j
        if row == first or size == 0:
            continue
        along = (scaled(data, row, axis) - scaled(data, first, axis)) * slope[axis]
        size = fabs(scaled(data, row, axis)) + fabs(scaled(data, first, axis))
        for j in range(d):
            off = scaled(data, row, j) - scaled(data, first, j) - along * slope[j]
            if fabs(off) > 8 * DBL_EPSILON * (size + fabs(scaled(data, first, j))):
                return -1
    return axis


cdef Py_ssize_t quantile_row(Cloud cloud, Py_ssize_t axis, double target) except -1 nogil:
    """The row at which the weight, added up along the axis, first exceeds the target.

    Each pass keeps one bin of a histogram, so nothing is sorted and nothing is stored.
    """
    cdef const Points* data = &cloud.data
    cdef Bin[BINS] bins
    cdef Py_ssize_t row, k, chosen = 0
    cdef double t, low = -INFINITY, high = INFINITY
    while low < high:
        for k in range(BINS):
            bins[k] = Bin(0, INFINITY, -INFINITY, 0)
        for row in range(data.count):
            t = scaled(data, row, axis)
            if low <= t <= high and counts(data, row):
                k = <Py_ssize_t>((t - low) / (high - low) * (BINS - 1)) if high < INFINITY else 0
                bins[k] = Bin(bins[k].weight + weight(data, row), min(bins[k].least, t),
                              max(bins[k].greatest, t), row)
        for k in range(BINS):
            if bins[k].weight:
                chosen = k
                if bins[k].weight > target:
                    break
                target -= bins[k].weight
        else:
            target = INFINITY  # only rounding can use up the bins; stay with the last point
        low, high = bins[chosen].least, bins[chosen].greatest
        if data.count > 4096 and cloud.monitor is not None:
            cloud.monitor.poll()
    return bins[chosen].row


cdef int place_if_collinear(Cloud cloud, Probe* probe, double* scratch) except -1 nogil:
    cdef Py_ssize_t j, left, right, axis = line_axis(&cloud.data, scratch)
    if axis < 0:
        return 0
    # Halves that differ by no more than rounding count as a tie.
    left = quantile_row(cloud, axis, cloud.total_weight / 2 * (1 - cloud.rounding))
    right = quantile_row(cloud, axis, cloud.total_weight / 2 * (1 + cloud.rounding))
    cloud.place_on_row(probe, left)
    for j in range(cloud.data.dimension):
        probe.at[j] = (probe.at[j] + scaled(&cloud.data, right, j)) / 2
    return 1
