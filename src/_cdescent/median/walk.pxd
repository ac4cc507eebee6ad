from _cdescent.median.cloud cimport Cloud, Probe
from _cdescent.median.curvature cimport Curvature


cdef enum:
    REMEMBERED = 8


cdef class Walk:
    cdef Cloud cloud
    cdef Curvature curvature
    cdef Py_ssize_t d
    cdef double[::1] room
    cdef Probe here, trial, corner
    cdef double* direction
    # A place this flat is good enough.
    cdef double flat_enough
    cdef double last_length
    cdef bint struggling
    cdef Py_ssize_t passes, tried_count
    cdef Py_ssize_t[REMEMBERED] tried

    # Measures `here`, where the caller has placed it.
    cdef int begin(self, double flat_enough) except -1 nogil
    # Moves `here` downhill. Returns 0 if it finds no way to.
    cdef int advance(self) except -1 nogil
    cdef int measure(self, Probe* probe) except -1 nogil

    cdef int search(self, double length) except -1 nogil
    cdef int measure_along(self, double length) except -1 nogil
    cdef int try_point(self, const Probe* near, double best_change) except -1 nogil
    cdef double change_to(self, const Probe* there) noexcept nogil
    cdef double noise(self) noexcept nogil
    cdef int accept(self, Probe* probe, double length) noexcept nogil
