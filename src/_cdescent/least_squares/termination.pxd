from _cdescent.common.stop cimport Reason
from _cdescent.least_squares.state cimport State


# RUNNING means that the solve should linearize and go on.
# A success has been recorded: withdraw it unless the Jacobian behind it holds up.
cdef Reason confirm(State state) except -1 nogil
# No step was accepted: remove the cause, or stop. A stop that was recorded is confirmed or stands.
cdef Reason recover(State state) except -1 nogil
# Gives the final stop if the supplied Jacobian is wrong, and else changes nothing.
cdef Reason check_jacobian(State state) except -1 nogil
# The least share of the cost that counts as progress.
cdef double least_gain(State state) noexcept nogil
# Whether the last step gained nothing, and passed a minimum that the linear model cannot see.
cdef bint straddles_minimum(State state, double norm_before) noexcept nogil
