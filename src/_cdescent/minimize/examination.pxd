from _cdescent.common.stop cimport Reason
from _cdescent.minimize.state cimport State


cdef bint seems_finished(State state) except -1 nogil
cdef Reason examine(State state, bint is_stuck) except -1 nogil
cdef Reason judge_kink(State state) except -1 nogil
