from _cdescent.common.stop cimport Reason
from _cdescent.minimize.evaluator cimport Point
from _cdescent.minimize.state cimport State


cdef Reason test_convergence(State state) except -1 nogil
cdef Reason test_step(State state, const Point* previous) noexcept nogil
