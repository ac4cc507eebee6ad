from _cdescent.evaluator cimport Point
from _cdescent.state cimport State

# Each returns 1 if it recorded a stop.
cdef int reject(State state, const Point* point) noexcept nogil
cdef int note_setback(State state, Point* previous) noexcept nogil
cdef int out_of_iterations(State state) except -1 nogil

# Returns 1 if the solve may go on.
cdef int recover(State state) except -1 nogil
