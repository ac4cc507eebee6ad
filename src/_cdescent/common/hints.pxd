# Branch hints, which Cython defines for every compiler. A processor predicts a line search from
# the branches taken before it, so the fewer an iteration takes, the more iterations it remembers.
cdef extern from *:
    bint likely(bint) noexcept nogil
    bint unlikely(bint) noexcept nogil
