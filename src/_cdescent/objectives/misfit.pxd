cimport cython

from _cdescent.objectives.residuals cimport Residuals


# The predictors as numbers: `count` of them, for `length` samples that repeat if there are more.
cdef struct Predictors:
    const double* values
    Py_ssize_t count, length
    Py_ssize_t across, along  # the strides between predictors and between samples


cdef inline double predictor(const Predictors* x, Py_ssize_t k, Py_ssize_t i) noexcept nogil:
    return x.values[k * x.across + (i if i < x.length else i % x.length) * x.along]


@cython.final
cdef class Misfit(Residuals):
    cdef readonly Residuals model
    # Borrowed from the caller of aim(); weights may be NULL.
    cdef const double* y
    cdef const double* weights
    cdef const double[::1] own_y, own_weights
    cdef const double[:, ::1] factor
    cdef bint correlated
    # Whether y are counts. Then the residuals are those of poisson.pxd, and `weights` only give the
    # least-squares problem that resembles them, for the search.
    cdef readonly bint poisson
    cdef Py_ssize_t zero_counts
    cdef double[::1] count_weights
    # The residuals' derivatives by the model's values, and the point that they belong to.
    cdef double[::1] slopes, sloped_at
    cdef bint has_slopes
    # The number of samples that count, and the norm of the weighted data.
    cdef readonly Py_ssize_t observations
    cdef double data_norm
    # Only for judging a fit and guessing a start; the model has its own.
    cdef Predictors x
    cdef object own_x
    # Exceptions of these classes only spoil their point. The first is kept.
    cdef public object forgiven, first_error

    # Turns to other data, which must outlive the solve. A weight is 1 / sigma. A weight of zero
    # omits its sample, whatever y and the model hold there. Counts take no weights.
    cdef void aim(self, const double* y, const double* weights) noexcept nogil
    cdef void whiten(self, double* column) noexcept nogil
    # The weighted model, without the data.
    cdef int predict(self, const double* x, double* out) except -1 nogil
    # The model alone.
    cdef int means(self, const double* x, double* out) except -1 nogil
    # Chi-square or the deviance, from a solver's cost.
    cpdef double statistic(self, double cost) noexcept nogil
    cdef int require_ready(self, Py_ssize_t n) except -1
