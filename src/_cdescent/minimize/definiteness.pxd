from _cdescent.common.stop cimport Reason
from _cdescent.minimize.state cimport State


cdef Reason watch_for_runaway(State state) except -1 nogil
cdef Reason test_way(State state) except -1 nogil
cdef int name_cause(State state) except -1 nogil
