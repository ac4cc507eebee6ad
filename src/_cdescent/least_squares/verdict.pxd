from _cdescent.least_squares.search cimport Search


# Both leave search.stop final, or RUNNING for a search that should linearize and go on.
# A success has been recorded: withdraw it unless the Jacobian behind it holds up.
cdef int confirm(Search search) except -1 nogil
# No step was accepted: remove the cause, or stop.
cdef int diagnose(Search search) except -1 nogil
# Returns 1, with the final stop, if the supplied Jacobian is wrong.
cdef int check_jacobian(Search search) except -1 nogil
# The least share of the cost that counts as progress.
cdef double least_gain(Search search) noexcept nogil
