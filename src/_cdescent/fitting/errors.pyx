"""The errors of a curve fit, under either likelihood."""
from libc.math cimport sqrt

from _cdescent.common.arrays cimport data_of, new_array
from _cdescent.least_squares.covariance cimport covariance
from _cdescent.least_squares.linear_model cimport UNWEIGHTED
from _cdescent.linalg.factors cimport column_norms, weigh_rows
from _cdescent.objectives.misfit cimport Misfit
from _cdescent.objectives.poisson cimport ZERO_COUNT_EXCESS, deviance_residual


cdef Py_ssize_t fit_covariance(Solver solver, bint absolute_sigma, double* out) except? -1 nogil:
    cdef bint poisson = (<Misfit>solver.problem.residuals).poisson
    if poisson and solver.linearized:
        weigh_by_means(solver)
    return covariance(solver, absolute_sigma or poisson, out)


cdef int weigh_by_means(Solver solver) except -1 nogil:
    """Turn the Jacobian of the deviance residuals into that of the model over its root.

    At low counts the first has as little as half of the information.
    """
    cdef Py_ssize_t i, j, n = solver.n, m = solver.problem.m
    cdef const double* counts = (<Misfit>solver.problem.residuals).y
    cdef double* factors = solver.jacobian.near
    cdef double mean, slope
    (<Misfit>solver.problem.residuals).means(solver.problem.x, factors)
    cdef double least = 1.0 / m if is_held(solver, factors) else ZERO_COUNT_EXCESS
    for i in range(m):
        mean = factors[i]
        deviance_residual(mean, counts[i], &slope)
        factors[i] = 1 / (slope * sqrt(mean if counts[i] else max(mean, least)))
    for j in range(n):
        weigh_rows(m, factors, solver.jacobian.matrix + j * m)
    column_norms(n, m, solver.jacobian.matrix, solver.jacobian.norms)
    solver.model.build(UNWEIGHTED)
    for j in range(n):
        solver.subspace.held[j] = solver.model.units[j] == 0
        solver.subspace.step[j] = 0
    solver.subspace.select()
    return 0


cdef bint is_held(Solver solver, const double* means) noexcept nogil:
    """Whether a bound or a mean of zero has stopped the fit.

    A vanishing mean then promises endless information on a background. But m empty samples only
    show that it is below about 1 / m.
    """
    cdef Py_ssize_t i, j
    for i in range(solver.problem.m):
        if means[i] < 0:
            return True
    for j in range(solver.n):
        if solver.region.active[j] and solver.problem.lower[j] < solver.problem.upper[j]:
            return True
    return False


def covariance_of(Solver solver not None, bint absolute_sigma):
    """The matrix, the degrees of freedom, and chi-square or the deviance. Once for each solve."""
    cdef Misfit misfit = solver.problem.residuals
    matrix = new_array(solver.n * solver.n)
    freedom = fit_covariance(solver, absolute_sigma, data_of(matrix))
    return matrix.reshape(solver.n, solver.n), freedom, misfit.statistic(solver.problem.cost())
