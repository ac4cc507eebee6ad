from _cdescent.evaluator cimport Point
from _cdescent.state cimport State

# Each returns 1 if it recorded a stop.
cdef int converged(State state) except -1 nogil
cdef int declare_convergence(State state) except -1 nogil
cdef int settle_for_rounding(State state) except -1 nogil
cdef int judge_step(State state, const Point* previous) noexcept nogil
