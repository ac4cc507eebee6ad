from libc.stdint cimport intptr_t

from _cdescent.objectives.objective cimport Objective
from _cdescent.objectives.residuals cimport Residuals


cdef class Tape:
    cdef const Py_ssize_t[:, ::1] rows
    cdef const double[::1] constants
    cdef const intptr_t[::1] tables
    cdef const Py_ssize_t[:, ::1] slots
    cdef const Py_ssize_t[:, ::1] programs
    cdef tuple ufuncs
    cdef Py_ssize_t x_address, direction_address
    cdef readonly Py_ssize_t n, memory_size
    cdef readonly bint has_lanes
    # Whether DERIVATIVES reads what VALUES left in memory at the same x.
    cdef bint carries


cdef class Workspace:
    cdef readonly Tape tape
    cdef object allocation
    cdef void* instructions
    cdef double* memory
    # Whether the work that depends only on the inputs is done, and a count of changes to them.
    cdef bint prepared
    cdef size_t version

    # The number of elements of args[slot] (xdata is slot 0), or -1 if the tape holds its value,
    # so that it cannot be rebound.
    cpdef Py_ssize_t input_size(self, Py_ssize_t slot) noexcept nogil
    # Copies input_size(slot) numbers, in C order. Allocates nothing.
    cdef void bind(self, Py_ssize_t slot, const double* values) noexcept nogil


cdef class TapeObjective(Objective):
    cdef readonly Workspace workspace
    # Hessian products have a tape of their own, which second_order() makes on first use.
    cdef object second_order
    cdef Workspace products
    cdef size_t products_version


cdef class TapeResiduals(Residuals):
    cdef readonly Workspace workspace
    # The workspace's version when VALUES last ran, plus one; 0 if it has not.
    cdef size_t values_version
