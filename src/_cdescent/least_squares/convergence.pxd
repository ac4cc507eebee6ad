from _cdescent.common.stop cimport Reason
from _cdescent.least_squares.state cimport State


# To be made once for each linearization.
cdef Reason test_convergence(State state) noexcept nogil
# Whether that many more steps are likely to be enough.
cdef bint converges_within(State state, int steps) noexcept nogil
