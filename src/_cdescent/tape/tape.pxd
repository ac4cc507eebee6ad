from libc.stdint cimport intptr_t

from _cdescent.objectives.objective cimport Objective
from _cdescent.objectives.residuals cimport Residuals
from _cdescent.tape.slopes cimport SlopeCheck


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
    # Whether it holds only where its guards do, and whether a derivative can be lost to the range
    # of float64 or to a pole.
    cdef readonly bint guarded
    cdef bint nonlinear


cdef class Workspace:
    cdef readonly Tape tape
    cdef object allocation
    cdef void* instructions
    cdef double* memory
    # Whether the work that depends only on the inputs is done, and a count of changes to them.
    cdef bint prepared
    cdef size_t version
    # The version when VALUES last ran, plus one; 0 if it has not.
    cdef size_t values_version
    # What the tape stands for: a Source of cdescent/_jit/variants.py, or None.
    cdef readonly object source
    # A solve's first workspace heads a list of those for other branches, which copy its inputs.
    # `active` is the one whose guards held last.
    cdef Workspace following
    cdef void* active
    cdef size_t copied_version
    # The tape of Hessian products, made on first use.
    cdef Workspace products
    # The check of doubtful derivatives, made on first use, and the count of ties that it last
    # found harmless.
    cdef SlopeCheck slope_check
    cdef double harmless_ties

    # The number of elements of args[slot] (xdata is slot 0), or -1 if the tape holds its value,
    # so that it cannot be rebound.
    cpdef Py_ssize_t input_size(self, Py_ssize_t slot) noexcept nogil
    # Copies input_size(slot) numbers, in C order. Allocates nothing.
    cdef void bind(self, Py_ssize_t slot, const double* values) noexcept nogil


cdef class TapeObjective(Objective):
    cdef readonly Workspace workspace
    # Whether the gradient is the user's own, and so beyond doubt.
    cdef bint paired
    # Whether a short chord stands in for an infinite slope, from which no solver can step.
    cdef public bint finite_slopes


cdef class TapeResiduals(Residuals):
    cdef readonly Workspace workspace
