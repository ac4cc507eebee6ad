"""Weighted points in Euclidean space, and passes over them on any number of threads."""
from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport ilogb, ldexp
from libc.string cimport memcpy, memset

from _cdescent.common.arrays cimport new_array
from _cdescent.common.team cimport share
from _cdescent.linalg.simd.vectors cimport add_scaled, largest_magnitude
from _cdescent.median.sums cimport (
    CHUNK_ROWS, FARTHEST, GRADIENT, MISSING, NARROW, PULL, RESTING, RESTING_ROW, STRONGEST,
    STRONGEST_ROW, SURVEY, TOUCHING, UNBOUNDED_ROWS, VALUE, coordinate, note_pull,
)


cdef extern from *:
    """
    #define CD_KERNELS "median/distance_kernels.h"
    #include "linalg/simd/instantiate.h"
    """
    void cd_select_lanes()
    void add_rows_kernel "CD_DISPATCH(add_rows)"(
        const Points*, const Query*, Py_ssize_t, Py_ssize_t, double*) noexcept nogil

cd_select_lanes()


cdef enum:
    # A chunk of long rows holds about this many numbers, so that a few hundred such rows already
    # make several chunks for threads to share.
    CHUNK_SIZE = 1 << 17
    # A thread reads about this many numbers between looks at Ctrl-C. That takes a millisecond, far
    # longer than waking a team, and on the sphere some tens of milliseconds.
    ROUND_SIZE = 1 << 21
    # Data is rescaled when its largest magnitude lies outside 2 ** +-SAFE_EXPONENT.
    SAFE_EXPONENT = 300


# The part of a pass that lies between two looks at Ctrl-C.
cdef struct Round:
    void* point_set
    Py_ssize_t first_chunk


cdef class PointSet:
    """Room for passes over up to `capacity` points. It serves one solve at a time."""

    def __init__(self, Py_ssize_t capacity, Py_ssize_t dimension):
        if capacity < 1 or dimension < 1:
            raise ValueError("a point set needs at least one point and one dimension")
        self.capacity = capacity
        self.columns = self.data.dimension = dimension
        self.may_be_collinear = True
        self.has_hessian = dimension <= NARROW
        self.width = GRADIENT + dimension + (dimension * dimension if dimension <= NARROW else 0)
        # Chunks depend on the shape alone, so any number of threads gives the same bits.
        self.chunk_rows = min(max(CHUNK_SIZE // dimension // 16 * 16, 16), <Py_ssize_t>CHUNK_ROWS)
        self.chunk_sums = new_array(((capacity - 1) // self.chunk_rows + 1) * self.width)

    def hold(self, points, const double[::1] weights):
        """Load C-ordered float32 or float64 points. False if a weight is negative or not finite."""
        cdef const float[:, ::1] singles
        cdef const double[:, ::1] doubles
        cdef const void* first
        cdef const double* first_weight = NULL
        cdef Py_ssize_t count, columns
        cdef bint single = points.itemsize == 4
        count, columns = points.shape
        if not 0 < count <= self.capacity or columns != self.columns:
            raise ValueError(f"points of shape {points.shape} do not fit this point set")
        if weights is not None:
            if weights.shape[0] != count:
                raise ValueError(f"there are {weights.shape[0]} weights for {count} points")
            first_weight = &weights[0]
        if single:
            singles = points
            first = &singles[0, 0]
        else:
            doubles = points
            first = &doubles[0, 0]
        self.arrays = points, None if weights is None else weights.base
        return self.load(first, single, first_weight, count)

    cdef bint load(self, const void* points, bint single, const double* weights,
                   Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i
        cdef double largest
        cdef bint valid = True
        self.data.points = points
        self.data.single = single
        self.data.weights = weights
        self.data.count = count
        self.data.scale = self.data.weight_scale = self.unit = 1
        self.distance_error = 2 * TOUCHING
        # A term is off by (dimension / 2 + 8) roundings at most, and then passes through the
        # additions of its chunk and of a binary tree of chunks.
        self.rounding = DBL_EPSILON / 2 * (
            self.data.dimension + min(count, self.chunk_rows) + min(24 + count // 16, 80))
        if weights != NULL:
            for i in range(count):
                valid &= (weights[i] >= 0) & (weights[i] <= DBL_MAX)
            largest = largest_magnitude(count, weights)
            if valid and largest > 0:
                self.data.weight_scale = ldexp(1, min(-ilogb(largest), 1000))
        return valid

    cdef void add_rows(self, Py_ssize_t first, Py_ssize_t end, double* sums) noexcept nogil:
        add_rows_kernel(&self.data, &self.query, first, end, sums)

    cdef int add_up(self, const Query* query, double* sums) except -1 nogil:
        return self.add_up_on(self.team, query, sums)

    cdef int add_up_on(self, Team team, const Query* query, double* sums) except -1 nogil:
        cdef Py_ssize_t chunks, per_round, first, span = 1
        cdef Round work = Round(<void*>self, 0)
        self.query = query[0]
        if self.data.count <= self.chunk_rows:
            memset(sums, 0, self.width * sizeof(double))
            self.add_rows(0, self.data.count, sums)
            return 0
        chunks = (self.data.count - 1) // self.chunk_rows + 1
        per_round = max(ROUND_SIZE // (self.chunk_rows * self.data.dimension), 1)
        if team is not None:
            per_round *= team.helpers + 1
        while work.first_chunk < chunks:
            if work.first_chunk and self.monitor is not None:
                self.monitor.poll()
            share(team, add_chunks, &work, min(per_round, chunks - work.first_chunk))
            work.first_chunk += per_round
        while span < chunks:
            first = 0
            while first + span < chunks:
                merge(self.width, &self.chunk_sums[first * self.width],
                      &self.chunk_sums[(first + span) * self.width])
                first += 2 * span
            span *= 2
        memcpy(sums, &self.chunk_sums[0], self.width * sizeof(double))
        return 0

    cdef bint survey(self, Probe* probe, bint omit_missing) except -1 nogil:
        cdef double* sums = probe.sums
        cdef Query query = Query(probe.at, NULL, SURVEY)
        cdef int exponent
        memset(probe.at, 0, self.data.dimension * sizeof(double))
        self.add_up(&query, sums)
        if sums[UNBOUNDED_ROWS] or (sums[MISSING] and not omit_missing) or sums[PULL] == 0:
            return False
        exponent = ilogb(sums[FARTHEST]) if sums[FARTHEST] > 0 else 0
        if not -SAFE_EXPONENT <= exponent <= SAFE_EXPONENT:
            self.data.scale = ldexp(1, min(SAFE_EXPONENT - exponent, 1000))
            self.unit = 1 / self.data.scale
            self.add_up(&query, sums)
        self.place_at_mean(probe)
        return True

    cdef Triangle outer_sum(self, const Probe* latest) noexcept nogil:
        return Triangle(latest.sums + GRADIENT + self.data.dimension, self.data.dimension)

    cdef void place_at_mean(self, Probe* probe) noexcept nogil:
        cdef Py_ssize_t j
        self.total_weight = probe.sums[PULL]
        for j in range(self.data.dimension):
            probe.at[j] = 0 - probe.sums[GRADIENT + j] / self.total_weight
            probe.shift[j] = 0
        probe.shifted = False
        self.retract(probe)

    cdef void place_on_row(self, Probe* probe, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.data.dimension):
            probe.at[j] = self.data.scale * coordinate(&self.data, row, j)
            probe.shift[j] = 0
        probe.shifted = False

    cdef void retract(self, Probe* probe) noexcept nogil:
        pass

    cdef bint is_convex_around(self, const Probe* probe) except -1 nogil:
        return True

    cdef void export(self, const Probe* probe, double* x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.columns):
            if probe.sums[RESTING]:
                x[j] = coordinate(&self.data, <Py_ssize_t>probe.sums[RESTING_ROW], j)
            else:
                x[j] = probe.at[j] * self.unit


cdef void add_chunks(void* context, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Round* work = <Round*>context
    cdef Py_ssize_t chunk
    for chunk in range(work.first_chunk + first, work.first_chunk + end):
        add_chunk(<PointSet>work.point_set, chunk)


cdef inline void add_chunk(PointSet point_set, Py_ssize_t chunk) noexcept nogil:
    cdef Py_ssize_t row = chunk * point_set.chunk_rows
    cdef double* sums = &point_set.chunk_sums[chunk * point_set.width]
    memset(sums, 0, point_set.width * sizeof(double))
    point_set.add_rows(row, min(row + point_set.chunk_rows, point_set.data.count), sums)


cdef inline void merge(Py_ssize_t width, double* sums, const double* other) noexcept nogil:
    sums[FARTHEST] = max(sums[FARTHEST], other[FARTHEST])
    note_pull(sums, other[STRONGEST], other[STRONGEST_ROW])
    if not sums[RESTING]:
        sums[RESTING_ROW] = other[RESTING_ROW]
    add_scaled(width - VALUE, sums + VALUE, 1, other + VALUE, sums + VALUE)
