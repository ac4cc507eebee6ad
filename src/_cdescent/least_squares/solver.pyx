"""The driver of the trust-region Levenberg-Marquardt method.

Convergence is judged by the undamped step, which says how far the minimum is. The step that was
taken says only how far the trust region allowed.
"""
cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from _cdescent.arrays cimport copy_to_array, new_array, require_memory
from _cdescent.least_squares.jacobian cimport Jacobian
from _cdescent.least_squares.linear_model cimport LinearModel
from _cdescent.least_squares.loss cimport Loss
from _cdescent.least_squares.probes cimport (
    BETTER,
    FLAT,
    JUMP,
    KINK,
    WALL,
    probe_plateau,
    probe_slope,
)
from _cdescent.least_squares.problem cimport Problem, clip
from _cdescent.least_squares.residuals cimport Residuals
from _cdescent.least_squares.subspace cimport Subspace
from _cdescent.least_squares.trust_region cimport TrustRegion
from _cdescent.monitor cimport Monitor
from _cdescent.simd.vectors cimport add_scaled, norm
from _cdescent.stop cimport (
    CALLBACK,
    EVALUATION_BUDGET,
    NOT_FINITE,
    ROUNDING_LIMIT,
    RUNNING,
    SEARCH_FAILED,
    SMALL_DECREASE,
    SMALL_GRADIENT,
    SMALL_STEP,
    STALLED,
    START_NOT_FINITE,
    Stop,
    stop_tuple,
    stop_with,
)

import numpy as np

cdef double USUAL_TOLERANCE = 1e-8
# After this many iterations within ftol, a parameter that still drifts no longer delays the stop.
cdef Py_ssize_t PATIENCE = 40


@cython.final
cdef class Solver:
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

    cdef int begin(self, const double* x0, bint central) except -1 nogil:
        """Returns 1 if the start is not finite."""
        self.stop = Stop(RUNNING, 0, 0, 0)
        self.nit = self.reported = 0
        self.small_steps = self.small_gains = self.blind_steps = self.noise_checks = 0
        self.caution, self.last_pull, self.stall_size = 1, 0, INFINITY
        self.blocking = self.linearized = False
        self.jacobian.reset(central)
        self.region.reset()
        self.problem.begin(x0)
        self.first_size = self.problem.size
        if self.first_size == INFINITY:
            return stop_with(&self.stop, START_NOT_FINITE, norm(self.problem.m, self.problem.r), NAN)
        if not self.linearize(False):
            return stop_with(&self.stop, START_NOT_FINITE, self.first_size, NAN)
        return 0

    cdef int solve(self, const double* x0) except -1 nogil:
        cdef Py_ssize_t nit
        cdef double rate, slack
        cdef bint nearly
        if self.begin(x0, self.central):
            return 0
        if self.problem.monitor.start(self.problem.x, 0.5 * self.problem.size ** 2,
                                      self.model.largest_gradient(self.region.active)):
            stop_with(&self.stop, CALLBACK, 0, 0)
        while self.stop.reason == RUNNING:
            nit, nearly = self.nit, False
            if self.converged():
                self.confirm()
            else:
                # How far the error is likely to shrink in one step.
                rate = clip(self.pull / self.last_pull, 1e-3, 1) if self.last_pull else 1
                slack = 1 / clip(2 * rate, 0.01, 1)
                if self.jacobian.central:
                    nearly = not self.jacobian.supplied and self.within(slack)
                self.last_pull = self.pull
                if not self.jacobian.central:
                    nearly = self.within(slack / rate) or self.subspace.cosine < self.subspace.doubt
                if not self.advance():
                    nearly = False
                    if self.stop.reason == RUNNING or self.stop.reason == ROUNDING_LIMIT:
                        self.diagnose()
                elif nearly and not self.jacobian.central:
                    self.jacobian.central, nearly = True, False
            if self.stop.reason != RUNNING:
                break
            # Differences would not change over a last, tiny step, so they are not taken again.
            if not self.linearize(nearly):
                stop_with(&self.stop, NOT_FINITE, self.problem.size, NAN)
            elif self.nit > nit:
                self.report()
        self.problem.monitor.finish(
            self.nit, self.problem.x, 0.5 * self.problem.size ** 2,
            self.model.largest_gradient(self.region.active) if self.linearized else NAN,
            self.step_length if self.nit else NAN)
        return 0

    cdef int linearize(self, bint keep_jacobian) except -1 nogil:
        """Returns 0 if the Jacobian is not finite."""
        cdef Py_ssize_t i, j
        cdef double size, floor = min(self.xtol, USUAL_TOLERANCE)
        self.linearized = keep_jacobian or self.jacobian.evaluate()
        if not self.linearized:
            return 0
        self.model.build(self.caution)
        self.region.prepare()
        self.pull = self.subspace.cosine * self.problem.size
        self.relative_step = 0
        for i in range(self.subspace.k):
            j = self.subspace.free[i]
            size = max(fabs(self.problem.x[j]), floor * self.problem.reach[j], 1e-300)
            self.relative_step = max(
                self.relative_step, fabs(self.subspace.newton[i]) * self.model.units[j] / size)
        return 1

    cdef int report(self) except -1 nogil:
        if self.nit >= self.problem.monitor.next_visit and self.problem.monitor.visit(
            self.nit, self.problem.x, 0.5 * self.problem.size ** 2,
            self.model.largest_gradient(self.region.active), self.step_length
        ):
            stop_with(&self.stop, CALLBACK, 0, 0)
        return 0

    cdef bint spent(self) noexcept nogil:
        return self.problem.trials + self.budget_counts_all * self.problem.samples >= self.budget

    cdef bint within(self, double slack) noexcept nogil:
        """Whether the undamped step is within `slack` times the tolerances."""
        cdef double cosine = self.subspace.cosine / slack
        return cosine <= self.gtol or (
            cosine * cosine <= self.ftol and self.relative_step <= slack * self.xtol)

    cdef bint converged(self) noexcept nogil:
        cdef double cosine = self.subspace.cosine, gain = cosine * cosine
        cdef double xtol = self.xtol if self.xtol < INFINITY else USUAL_TOLERANCE
        cdef double ftol = self.ftol if self.ftol < INFINITY else USUAL_TOLERANCE
        self.small_steps = self.small_steps + 1 if self.relative_step <= xtol else 0
        self.small_gains = self.small_gains + 1 if gain <= ftol else 0
        self.blind_steps = self.blind_steps + 1 if gain <= self.model.cost_noise() else 0
        if cosine <= self.gtol:
            return stop_with(&self.stop, SMALL_GRADIENT, cosine, self.gtol)
        if self.within(1) and self.ftol == INFINITY:
            return stop_with(&self.stop, SMALL_STEP, self.relative_step, self.xtol)
        if self.within(1) or self.small_gains > PATIENCE:
            return stop_with(&self.stop, SMALL_DECREASE, gain, ftol)
        # Residuals that vanish promise a large relative gain to the very end.
        if self.small_steps and cosine <= self.model.noise_share or (
            self.small_steps > 2 and self.problem.size <= ftol * self.first_size
        ):
            return stop_with(&self.stop, SMALL_STEP, self.relative_step, xtol)
        if self.blind_steps > 1 and self.pull > 0.9 * self.last_pull:
            return stop_with(&self.stop, ROUNDING_LIMIT, gain, self.model.cost_noise())
        return False

    cdef int advance(self) except -1 nogil:
        """Take one step. Returns 0 if none could be found, or the budget is spent."""
        cdef double predicted, gain, noise = self.model.cost_noise()
        cdef double promised = self.subspace.cosine ** 2
        # Rough differences are dropped early; they are the likeliest cause of a refusal.
        cdef double least = noise if self.jacobian.central else max(noise, 1e-9 * promised, 1e-10)
        cdef bint first = True
        for _ in range(500):
            if self.spent():
                stop_with(&self.stop, EVALUATION_BUDGET, promised, self.budget)
                return 0
            if not first:
                self.problem.monitor.poll()
            predicted = self.region.propose()
            if not predicted > 0 and self.region.any_pinned and self.region.length:
                self.region.adapt(predicted, 0)
                continue
            if not self.blind_steps and not predicted > (0 if first else least):
                return 0
            first = False
            self.problem.evaluate_trial()
            gain = self.problem.trial_gain()
            if self.blind_steps:
                # The cost can no longer show a gain, but the model still points the way.
                if gain < -noise:
                    stop_with(&self.stop, ROUNDING_LIMIT, promised, noise)
                    return 0
                gain = predicted
            elif -INFINITY < gain < 0.75 * predicted and not self.spent():
                self.region.bend()
                gain = self.problem.trial_gain()
            self.region.adapt(predicted, gain)
            if gain > 1e-4 * predicted or self.blind_steps:
                self.caution = clip(self.caution * (0.2 if gain > 0.75 * predicted else 5), 1e-3, 1)
                self.region.count_crossings()
                self.move()
                return 1
            if gain == -INFINITY:
                memset(self.region.crossings, 0, self.n * sizeof(double))
        return 0

    cdef void move(self) noexcept nogil:
        self.problem.accept()
        add_scaled(self.n, self.problem.x, -1, self.problem.trial_x, self.region.correction)
        self.step_length = norm(self.n, self.region.correction)
        self.nit += 1

    cdef double least_gain(self) noexcept nogil:
        return max(clip(self.ftol, 1e-12, USUAL_TOLERANCE), 4 * self.model.cost_noise())

    cdef int confirm(self) except -1 nogil:
        """A success has been recorded: withdraw it unless the Jacobian behind it holds up."""
        cdef int finding
        if not self.jacobian.central:
            self.jacobian.central = True
            self.stop.reason = RUNNING
            self.blind_steps = 0
            return 0
        if self.blocking:
            self.stop.reason = RUNNING
            return self.diagnose()
        if (self.jacobian.supplied and not self.jacobian.passes_spot_check()
                and self.check_jacobian()):
            return 0
        if self.model.noise_share >= 1 or self.problem.size == 0:
            return 0
        finding = probe_plateau(self.model, self.least_gain())
        if finding == FLAT:
            stop_with(&self.stop, STALLED, self.problem.size, 0)
        elif finding == BETTER:
            self.resume()
        return 0

    cdef void resume(self) noexcept nogil:
        """Go on from the better point that a probe has found."""
        if self.spent():
            stop_with(&self.stop, EVALUATION_BUDGET, self.problem.trial_gain(), self.budget)
            return
        self.stop.reason = RUNNING
        self.problem.trials += 1
        self.problem.samples -= 1
        self.move()
        self.region.reset()
        self.blocking = False

    cdef int check_jacobian(self) except -1 nogil:
        """Returns 1, with the final stop, if the supplied Jacobian is wrong."""
        cdef Stop verdict = self.stop
        cdef double gain
        if not self.jacobian.find_wrong_column(&verdict):
            return 0
        # An approximate Jacobian may still have led to the minimum.
        self.jacobian.supplied = False
        self.stop = verdict
        if self.linearize(False) and self.subspace.k:
            gain = self.subspace.cosine ** 2
            if gain <= self.least_gain() or self.relative_step <= USUAL_TOLERANCE:
                stop_with(&self.stop, SMALL_DECREASE, gain, max(gain, self.least_gain()))
        return 1

    cdef int diagnose(self) except -1 nogil:
        """No step was accepted: remove the cause and go on, or stop."""
        cdef double gain = self.subspace.cosine ** 2
        if self.stop.reason == ROUNDING_LIMIT:
            return self.confirm()
        self.region.fresh = True
        self.last_pull = 0
        if not self.jacobian.central:
            self.jacobian.central = True
            return 0
        if gain <= clip(self.ftol, 1e-12, USUAL_TOLERANCE) and not self.blocking:
            stop_with(&self.stop, SMALL_DECREASE, gain, clip(self.ftol, 1e-12, USUAL_TOLERANCE))
            return self.confirm()
        self.noise_checks += 1
        if self.noise_checks < 6 and self.jacobian.measure_noise():
            return 0
        if self.jacobian.supplied and self.check_jacobian():
            return 0
        if self.problem.size < self.stall_size * (1 - self.least_gain()):
            # The scales or the radius may be left over from another part of the space.
            self.stall_size = self.problem.size
            self.region.reset()
            self.blocking = False
            return 0
        return self.probe()

    cdef int probe(self) except -1 nogil:
        """Even a fresh start failed: is this a minimum that the linear model cannot see?"""
        cdef Py_ssize_t j, kinks = 0, blocked = 0
        cdef int finding
        cdef bint wall = False, jump = False
        cdef double least_gain = self.least_gain()
        for j in range(self.n):
            if self.region.active[j] or not self.model.cosines[j] ** 2 > least_gain:
                continue
            finding = probe_slope(self.model, j, least_gain)
            if finding == BETTER:
                self.resume()
                return 0
            self.region.blocked[j] = True
            blocked += 1
            kinks += finding == KINK
            wall |= finding == WALL
            jump |= finding == JUMP
        self.blocking = blocked and not self.blocking
        if self.blocking:
            # Give the other parameters their turn without these.
            return 0
        if wall:
            return stop_with(&self.stop, NOT_FINITE, self.problem.size, NAN)
        # Corners in several parameters may be one ridge, which falls in an oblique direction.
        if jump or kinks > 1:
            return stop_with(&self.stop, SEARCH_FAILED, self.problem.size, 0)
        stop_with(&self.stop, SMALL_DECREASE, 0, least_gain)
        return self.confirm()

    cdef Py_ssize_t covariance(self, bint absolute_sigma, double* out) except? -1 nogil:
        cdef Py_ssize_t i, j, freedom, n = self.n
        cdef double spread = 1
        if not self.linearized:
            for i in range(n * n):
                out[i] = INFINITY
            return 0
        if self.problem.loss is not None:
            self.model.build(0)
        if self.problem.loss is not None or self.subspace.k < n or self.region.any_pinned:
            for j in range(n):
                self.subspace.held[j] = self.model.units[j] == 0
                self.subspace.step[j] = 0
            self.subspace.select()
        freedom = self.problem.observations() - self.subspace.rank
        if not absolute_sigma:
            spread = self.problem.size / sqrt(freedom) if freedom > 0 else INFINITY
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
        cdef double cost = 0.5 * self.problem.size ** 2
        cdef double[::1] out
        active = copy_to_array(n, self.region.active).astype(int)
        if not self.linearized:
            return cost, np.full((m, n), NAN), np.full(n, NAN), NAN, active, 0
        matrix = copy_to_array(n * m, self.jacobian.matrix).reshape(n, m).T
        out = gradient = new_array(n * n)
        undetermined = self.covariance(True, &out[0]) - self.problem.observations() + n
        for j in range(n):
            undetermined -= self.problem.lower[j] == self.problem.upper[j]
            out[j] = self.model.gradient(j)
        if self.problem.loss is not None:
            matrix *= copy_to_array(m, self.model.row_weights)[:, None]
        optimality = self.model.largest_gradient(self.region.active)
        return cost, matrix, gradient[:n].copy(), optimality, active, undetermined


cdef int copy_setting(Py_ssize_t n, const double[::1] setting, double* out) except -1:
    if setting is not None:
        if setting.shape[0] != n:
            raise ValueError(f"expected {n} numbers, one for each parameter")
        memcpy(out, &setting[0], n * sizeof(double))
    return 0
