cimport cython
from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport int64_t, uint8_t

from _cdescent.common.monitor cimport Monitor
from _cdescent.common.stop cimport Fault, Stop


@cython.final
cdef class Queue:
    cdef PyThread_type_lock lock
    cdef Py_ssize_t first, end, threads

    # Takes the next few problems, from first[0] on. Returns their number, which is 0 at the end.
    cdef Py_ssize_t claim(self, Py_ssize_t* first) noexcept nogil


cdef class Job:
    cdef readonly Monitor monitor
    cdef readonly Py_ssize_t done
    cdef readonly bint needs_gil
    cdef Py_ssize_t n
    cdef double[:, ::1] x, figures
    cdef double[::1] value
    cdef int64_t[::1] nit
    cdef uint8_t[::1] codes

    # Takes one problem, which ends with record() or refuse(): at the latest, in finish().
    cdef int solve(self, Py_ssize_t problem) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef int record(self, Py_ssize_t problem, const double* x, double value, Py_ssize_t nit,
                    const Stop* stop) except -1 nogil
    cdef int refuse(self, Py_ssize_t problem, Fault fault) except -1 nogil
    cdef int drain(self, Queue queue, report) except -1 nogil
