from _cdescent.least_squares.solver cimport Solver


# As `covariance`, for the solver of a Misfit. That of counts is the inverse of Fisher's
# information and is never scaled; the solver keeps the Jacobian that belongs to it.
cdef Py_ssize_t fit_covariance(Solver solver, bint absolute_sigma, double* out) except? -1 nogil
