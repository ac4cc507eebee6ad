from _cdescent.common.stop cimport Reason
from _cdescent.least_squares.search cimport Search


# RUNNING means that the search should linearize and go on.
# A success has been recorded: withdraw it unless the Jacobian behind it holds up.
cdef Reason confirm(Search search) except -1 nogil
# No step was accepted: remove the cause, or stop.
cdef Reason diagnose(Search search) except -1 nogil
# Gives the final stop if the supplied Jacobian is wrong, and else changes nothing.
cdef Reason check_jacobian(Search search) except -1 nogil
# The least share of the cost that counts as progress.
cdef double least_gain(Search search) noexcept nogil
