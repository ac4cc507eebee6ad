# The `count` strongest frequencies of y along x, in cycles per unit. The m samples were taken from
# `samples`, which sets the highest frequency. The scratch space holds 4 m numbers.
cdef void find_frequencies(Py_ssize_t m, const double* x, const double* y, Py_ssize_t samples,
                           Py_ssize_t count, double* scratch, double* out) noexcept nogil
