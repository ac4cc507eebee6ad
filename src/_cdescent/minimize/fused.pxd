from _cdescent.minimize.state cimport State


cdef bint can_fuse(State state) noexcept nogil
cdef bint is_in_plane(State state) noexcept
# Takes up to `most` iterations, and returns how many. They are not yet counted in `state.nit`.
cdef Py_ssize_t run_fused(State state, Py_ssize_t most) except -1 nogil
