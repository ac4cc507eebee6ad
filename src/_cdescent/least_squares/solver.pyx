"""The driver of the trust-region Levenberg-Marquardt method, and what it reports."""
cimport cython
from libc.math cimport INFINITY, NAN, isfinite, sqrt
from libc.string cimport memcpy

from _cdescent.common.arrays cimport copy_to_array, new_array, require_memory
from _cdescent.common.monitor cimport Monitor
from _cdescent.common.stop cimport (
    CALLBACK, NOT_FINITE, ROUNDING_LIMIT, RUNNING, stop_tuple, stop_with,
)
from _cdescent.least_squares.jacobian cimport Jacobian
from _cdescent.least_squares.linear_model cimport LinearModel
from _cdescent.least_squares.loss cimport Loss
from _cdescent.least_squares.problem cimport Problem
from _cdescent.least_squares.search cimport Search
from _cdescent.least_squares.subspace cimport Subspace
from _cdescent.least_squares.termination cimport confirm, diagnose
from _cdescent.least_squares.trust_region cimport TrustRegion
from _cdescent.linalg.simd.vectors cimport largest_magnitude, norm
from _cdescent.objectives.residuals cimport Residuals

import numpy as np


@cython.final
cdef class Solver(Search):
    """A workspace for any number of solves of `residuals`, one at a time.

    An infinite `ftol` or `xtol` leaves the decision to the other. `budget` limits the evaluations
    of candidates, or with `budget_counts_all` those for differences too.
    """

    def __init__(self, Residuals residuals not None, Monitor monitor not None, double ftol,
                 double xtol, double gtol, Py_ssize_t budget, bint budget_counts_all=False,
                 bint central=False, Loss loss=None, const double[::1] lower=None,
                 const double[::1] upper=None, const double[::1] x_scale=None,
                 const double[::1] diff_step=None):
        cdef double n = residuals.n, m = residuals.m
        if n < 1 or m < 1:
            raise ValueError("there must be at least one parameter and one residual")
        if 8 * (n * m + 12 * n * n) > 1e7:
            require_memory(8 * (n * m + 12 * n * n), f"a dense Jacobian of {m:.0f} by {n:.0f}",
                           "give least_squares a sparse jac, or jac_sparsity")
        self.n = residuals.n
        self.problem = Problem(residuals, loss, monitor)
        self.jacobian = Jacobian(self.problem)
        self.model = LinearModel(self.problem, self.jacobian)
        self.subspace = Subspace(self.model)
        self.region = TrustRegion(self.subspace)
        self.ftol, self.xtol, self.gtol = ftol, xtol, gtol
        self.budget, self.budget_counts_all, self.central = budget, budget_counts_all, central
        self.needs_gil = (residuals.needs_gil or monitor.needs_gil
                          or (loss is not None and loss.needs_gil))
        self.region.has_scales = x_scale is not None
        copy_setting(self.n, lower, self.problem.lower)
        copy_setting(self.n, upper, self.problem.upper)
        copy_setting(self.n, x_scale, self.region.user_scales)
        copy_setting(self.n, diff_step, self.jacobian.relative_steps)

    cdef int solve(self, const double* x0) except -1 nogil:
        cdef Py_ssize_t nit
        cdef bint keep_jacobian
        if self.begin(x0, self.central):
            return 0
        self.problem.monitor.start(self.problem.x, self.problem.cost(),
                                   self.gradient_norm())
        while self.stop.reason == RUNNING:
            nit = self.nit
            keep_jacobian = self.iterate()
            if self.stop.reason != RUNNING:
                break
            if not self.linearize(keep_jacobian):
                stop_with(&self.stop, NOT_FINITE, self.problem.residual_norm, 0)
            elif self.nit > nit and self.nit >= self.problem.monitor.next_visit:
                if self.problem.monitor.visit(self.nit, self.problem.x,
                                              self.problem.cost(), self.gradient_norm(),
                                              self.step_length):
                    stop_with(&self.stop, CALLBACK, 0, 0)
        return self.problem.monitor.finish(self.nit, self.problem.x, self.problem.cost(),
                                           self.gradient_norm(), self.step_length)

    cdef bint iterate(self) except -1 nogil:
        """One step or one remedy. Returns whether the Jacobian still serves."""
        cdef bint nearly
        if self.test_convergence():
            confirm(self)
            return False
        if self.accurate:
            # Differences would not change over a last, tiny step.
            nearly = not self.jacobian.supplied and self.converges_within(1)
        else:
            nearly = self.converges_within(2) or self.subspace.cosine < self.subspace.cosine_error
        if self.advance():
            if self.accurate:
                return nearly and self.region.plain
            self.jacobian.central = nearly
        elif self.stop.reason == RUNNING:
            diagnose(self)
        elif self.stop.reason == ROUNDING_LIMIT:
            confirm(self)
        return False

    cdef const double* free_gradient(self) noexcept nogil:
        """The gradient, without the components that press on a bound."""
        cdef Py_ssize_t j
        cdef double* gradient = self.region.correction
        self.model.gradient(gradient)
        for j in range(self.n):
            if self.region.active[j]:
                gradient[j] = 0
        return gradient

    cdef double gradient_norm(self) noexcept nogil:
        return norm(self.n, self.free_gradient()) if self.linearized else NAN

    cdef int select_all(self) except -1 nogil:
        """Free the parameters that rest on a bound, and give a robust loss its own curvature."""
        cdef Py_ssize_t j, n = self.n
        if self.problem.loss is not None:
            self.model.build(0)
        if self.problem.loss is not None or self.subspace.k < n or self.region.any_pinned:
            for j in range(n):
                self.subspace.held[j] = self.model.units[j] == 0
                self.subspace.step[j] = 0
            self.subspace.select()
        return 0

    cdef Py_ssize_t covariance(self, bint absolute_sigma, double* out) except? -1 nogil:
        cdef Py_ssize_t i, j, freedom, n = self.n
        cdef double spread = 1
        if not self.linearized:
            for i in range(n * n):
                out[i] = INFINITY
            return 0
        self.select_all()
        freedom = self.problem.observations() - self.subspace.rank
        if not absolute_sigma:
            spread = self.problem.residual_norm / sqrt(freedom) if freedom > 0 else INFINITY
        self.subspace.covariance(spread, out)
        for j in range(n):
            if self.subspace.held[j] and self.problem.lower[j] != self.problem.upper[j]:
                for i in range(n):
                    if self.problem.lower[i] != self.problem.upper[i]:
                        out[i * n + j] = out[j * n + i] = INFINITY
        return freedom

    def run(self, const double[::1] x0 not None):
        """Solve. Returns the stop and x."""
        copy_setting(self.n, x0, self.problem.start)
        if self.needs_gil:
            self.solve(self.problem.start)
        else:
            with nogil:
                self.solve(self.problem.start)
        return stop_tuple(&self.stop), copy_to_array(self.n, self.problem.x)

    def examine(self, const double[::1] x not None):
        """Stand at x without solving, so that the reports below are about x."""
        copy_setting(self.n, x, self.problem.start)
        self.begin(self.problem.start, True)

    def covariance_matrix(self, bint absolute_sigma):
        """Returns the matrix, the degrees of freedom, and whether all variances are finite."""
        cdef Py_ssize_t j, n = self.n
        cdef double[::1] out
        out = matrix = new_array(n * n)
        freedom = self.covariance(absolute_sigma, &out[0])
        finite = True
        for j in range(n):
            finite &= isfinite(out[j * n + j])
        return matrix.reshape(n, n), freedom, finite

    def residuals(self):
        return copy_to_array(self.problem.m, self.problem.r)

    def counts(self):
        """Evaluations of candidates, evaluations for differences and probes, and Jacobians."""
        return self.problem.trials, self.problem.samples, self.jacobian.evaluations

    def details(self):
        """(cost, Jacobian, gradient, optimality, active bounds, undetermined directions)."""
        cdef Py_ssize_t j, n = self.n, m = self.problem.m
        cdef double cost = self.problem.cost()
        cdef double[::1] out
        active = copy_to_array(n, self.region.active).astype(int)
        if not self.linearized:
            return cost, np.full((m, n), NAN), np.full(n, NAN), NAN, active, 0
        self.select_all()
        undetermined = n - self.subspace.rank
        for j in range(n):
            undetermined -= self.problem.lower[j] == self.problem.upper[j]
        matrix = copy_to_array(n * m, self.jacobian.matrix).reshape(n, m).T
        if self.problem.loss is not None:
            matrix *= copy_to_array(m, self.model.row_weights)[:, None]
        out = gradient = new_array(n)
        self.model.gradient(&out[0])
        optimality = largest_magnitude(n, self.free_gradient())
        return cost, matrix, gradient, optimality, active, undetermined


cdef int copy_setting(Py_ssize_t n, const double[::1] setting, double* out) except -1:
    if setting is not None:
        if setting.shape[0] != n:
            raise ValueError(f"expected {n} numbers, one for each parameter")
        memcpy(out, &setting[0], n * sizeof(double))
    return 0
