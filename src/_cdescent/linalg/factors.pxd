# Factorizations of column-major matrices: inline loops for few columns, LAPACK for many.

cdef enum:
    # Up to this many columns, no LAPACK routine is called and no BLAS thread wakes.
    FEW = 40

# x = (x - base) / step. Returns its norm.
cdef double difference_quotient(Py_ssize_t m, double* x, const double* base,
                                double step) noexcept nogil
# The norms of the n columns of an m by n matrix.
cdef void column_norms(Py_ssize_t n, Py_ssize_t m, const double* matrix, double* out) noexcept nogil
# out = t x, and then zeros up to padded(rows).
cdef void load_column(Py_ssize_t rows, double t, const double* x, double* out) noexcept nogil
# x *= weights, where a weight of zero gives zero whatever x holds.
cdef void weigh_rows(Py_ssize_t m, const double* weights, double* x) noexcept nogil
# The numbers of scratch space that the functions below need for up to n + 1 columns.
cdef Py_ssize_t scratch_size(Py_ssize_t n) noexcept nogil
# Replaces [R q], of k rows and k + 1 columns that are k + 1 apart, by the same part of the QR
# factor of [R q] stacked on `block`. The block has k + 1 columns of padded(rows) numbers, and is
# destroyed.
cdef void absorb_rows(Py_ssize_t k, double* triangle, Py_ssize_t rows, double* block,
                      double* scratch) noexcept nogil
# Row i of R^-1 goes to inverse[i * k:]. R is stored as above.
cdef void invert_triangle(Py_ssize_t k, const double* triangle, double* inverse) noexcept nogil
# A = U S V' for a square A, which is replaced by U S. The values are in no particular order.
cdef void singular_values(Py_ssize_t k, double* a, double* values, double* v,
                          double* scratch) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t rows) noexcept nogil:
    """The height of a block: the kernel wants whole vectors, so rows of zeros are added."""
    return (rows + 3) & ~3


cdef inline void pad(Py_ssize_t rows, double* column) noexcept nogil:
    """Call this before the column is filled."""
    cdef double* last = column + padded(rows) - 4
    last[0] = last[1] = last[2] = last[3] = 0
