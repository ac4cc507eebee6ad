from _cdescent.common.stop cimport Reason
from _cdescent.minimize.state cimport State


cdef Reason out_of_iterations(State state) except -1 nogil
