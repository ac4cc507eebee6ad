# Factorizations of column-major matrices: inline loops for few columns, LAPACK for many.

cdef enum:
    # Up to this many columns, no LAPACK routine is called and no BLAS thread wakes.
    FEW = 40

# The numbers of scratch space that the functions below need for up to n + 1 columns.
cdef Py_ssize_t scratch_size(Py_ssize_t n) noexcept nogil
# Replaces [R q], of k rows and k + 1 columns that are k + 1 apart, by the same part of the QR
# factor of [R q] stacked on `block`. The block has k + 1 columns, and is destroyed.
cdef void absorb_rows(Py_ssize_t k, double* triangle, Py_ssize_t rows, double* block,
                      double* scratch) noexcept nogil
# Row i of R^-1 goes to inverse[i * k:]. R is stored as above.
cdef void invert_triangle(Py_ssize_t k, const double* triangle, double* inverse) noexcept nogil
# A = U S V' for a square A, which is replaced by U S. The values are in no particular order.
cdef void singular_values(Py_ssize_t k, double* a, double* values, double* v,
                          double* scratch) noexcept nogil
