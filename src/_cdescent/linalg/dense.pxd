# Dense symmetric algebra: inline loops for small n, so that no BLAS thread wakes; else BLAS/LAPACK.

# out = A v, for a symmetric A that is stored whole or kept by symmetric_update.
cdef void symmetric_product(Py_ssize_t n, const double* a, const double* v,
                            double* out) noexcept nogil
# A += u v' + v u'. Of a large A, only the lower triangle (row-major) is kept up to date.
cdef void symmetric_update(Py_ssize_t n, double* a, const double* u, const double* v) noexcept nogil
# Overwrites the lower triangle of row-major A with L, A = L L'. False unless positive definite.
cdef bint cholesky(Py_ssize_t n, double* a) noexcept nogil
# Overwrites b with the solution of L L' x = b.
cdef void cholesky_solve(Py_ssize_t n, const double* factor, double* b) noexcept nogil
# Overwrites row-major A with its LU factors and b with the solution. False if A is singular.
cdef bint lu_solve(Py_ssize_t n, double* a, int* pivots, double* b) noexcept nogil
