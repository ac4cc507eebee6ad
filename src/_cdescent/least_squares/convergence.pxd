from _cdescent.common.stop cimport Reason, Stop
from _cdescent.least_squares.state cimport State, Streaks


# What the tests look at; state.pxd explains the names. `size` is that of the data.
cdef struct Progress:
    double ftol, xtol, gtol
    double cosine, relative_step, change, last_change, noise_share, residual_norm, size


# To be made once for each linearization.
cdef Reason test_convergence(State state) noexcept nogil
cdef Reason test_progress(const Progress* now, Streaks* streaks, Stop* stop) noexcept nogil
# Whether that many more steps are likely to be enough.
cdef bint converges_within(State state, int steps) noexcept nogil
