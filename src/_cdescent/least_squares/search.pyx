"""One iteration of the Levenberg-Marquardt method, and the tests for convergence.

Convergence is judged by the undamped step, which says how far the minimum is. The step that was
taken says only how far the trust region allowed.
"""
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memset

from _cdescent.common.stop cimport (
    EVALUATION_BUDGET, ROUNDING_LIMIT, RUNNING, SMALL_DECREASE, SMALL_GRADIENT, SMALL_STEP,
    START_NOT_FINITE, Stop, stop_with,
)
from _cdescent.least_squares.problem cimport clip
from _cdescent.linalg.simd.vectors cimport add_scaled, all_finite, norm


# Stands in for a tolerance that the user left to the other, where both are still needed.
cdef double USUAL_TOLERANCE = 1e-8
# After this many iterations within ftol, a parameter that still drifts no longer delays the stop.
cdef Py_ssize_t PATIENCE = 40
# A search this long has probably left the place where its largest scales were met.
cdef Py_ssize_t STALE = 50


cdef class Search:
    cdef Reason begin(self, const double* x0, bint central) except -1 nogil:
        self.stop = Stop(RUNNING, 0, 0, 0)
        self.nit = self.small_steps = self.small_gains = self.hidden_gains = self.noise_checks = 0
        self.least_curvature, self.last_change = 1, 0
        self.stall_norm, self.step_length = INFINITY, NAN
        self.blocking = self.linearized = False
        self.jacobian.reset(central)
        self.region.reset()
        self.problem.begin(x0)
        self.start_norm = self.problem.residual_norm
        if self.start_norm < INFINITY and self.linearize(False):
            return RUNNING
        return stop_with(&self.stop, START_NOT_FINITE, norm(self.problem.m, self.problem.r), NAN)

    cdef bint linearize(self, bint keep_jacobian) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef double size, floor = min(self.xtol, USUAL_TOLERANCE)
        self.linearized = keep_jacobian or self.jacobian.evaluate()
        if not self.linearized:
            return False
        self.model.build(self.least_curvature)
        # The derivatives of a user's loss may be at fault.
        self.linearized = self.problem.loss is None or all_finite(self.n, self.model.cosines)
        if not self.linearized:
            return False
        self.region.prepare()
        self.change = self.subspace.cosine * self.problem.residual_norm
        self.relative_step = 0
        self.accurate = self.jacobian.central or (
            self.subspace.regular and self.subspace.k == self.n
            and self.subspace.cosine_error < 1e-5)
        for i in range(self.subspace.k):
            j = self.subspace.free[i]
            size = max(fabs(self.problem.x[j]), floor * self.problem.reach[j], 1e-300)
            self.relative_step = max(
                self.relative_step, fabs(self.subspace.newton[i]) * self.model.units[j] / size)
            if self.accurate and not self.jacobian.central:
                self.accurate = (self.subspace.bias(i) * self.model.units[j] <= floor * size
                                 and not self.jacobian.relative_steps[j])
        return True

    cdef Reason test_convergence(self) noexcept nogil:
        cdef double cosine = self.subspace.cosine, gain = cosine * cosine
        cdef double xtol = self.xtol if self.xtol < INFINITY else USUAL_TOLERANCE
        cdef double ftol = self.ftol if self.ftol < INFINITY else USUAL_TOLERANCE
        cdef double rate = min(self.change / self.last_change, 0.9) if self.last_change else 0
        cdef bint within = gain <= self.ftol and self.relative_step <= self.xtol
        self.small_steps = self.small_steps + 1 if self.relative_step <= xtol else 0
        self.small_gains = self.small_gains + 1 if gain <= ftol else 0
        self.hidden_gains = self.hidden_gains + 1 if gain <= self.model.cost_noise() else 0
        # Under slow convergence, the steps still to come add up to several times this one.
        if cosine <= self.gtol * (1 - rate):
            return stop_with(&self.stop, SMALL_GRADIENT, cosine, self.gtol)
        if within and self.ftol == INFINITY:
            return stop_with(&self.stop, SMALL_STEP, self.relative_step, self.xtol)
        if within or self.small_gains > PATIENCE:
            return stop_with(&self.stop, SMALL_DECREASE, gain, ftol)
        # Residuals that vanish promise a large relative gain to the very end.
        # At a multiple root they never reach their noise, and only shrink at a steady rate.
        if (self.small_steps and cosine <= self.model.noise_share) or (
            self.small_steps > 2 and rate > 0.01
            and self.problem.residual_norm <= ftol * (self.problem.data_norm() or self.start_norm)
        ):
            return stop_with(&self.stop, SMALL_STEP, self.relative_step, xtol)
        if self.hidden_gains > 1 and self.change > 0.9 * self.last_change:
            return stop_with(&self.stop, ROUNDING_LIMIT, gain, self.model.cost_noise())
        return RUNNING

    cdef bint converges_within(self, int steps) noexcept nogil:
        cdef double rate = clip(self.change / self.last_change, 1e-3, 1) if self.last_change else 1
        # What is left after a step is the sum of a geometric series.
        cdef double shrinkage = clip(rate / (1 - rate), 0.01, 1) if rate < 1 else 1
        for _ in range(1, steps):
            shrinkage *= rate
        cdef double cosine = self.subspace.cosine * shrinkage
        return cosine <= self.gtol or (
            cosine * cosine <= self.ftol and self.relative_step * shrinkage <= self.xtol)

    cdef bint advance(self) except -1 nogil:
        cdef double predicted, gain, noise = self.model.cost_noise()
        cdef double promised = self.subspace.cosine ** 2
        # Forward differences are dropped early; they are the likeliest cause of a refusal.
        cdef double least = noise if self.jacobian.central else max(noise, 1e-10)
        cdef bint first = True
        self.last_change = self.change
        # Each refusal at least halves the radius.
        for _ in range(500):
            if self.evaluations_left() <= 0:
                stop_with(&self.stop, EVALUATION_BUDGET, promised, self.budget)
                return False
            predicted = self.region.propose()
            if not predicted > 0 and self.region.any_pinned and self.region.length:
                self.region.adapt(predicted, 0)
                continue
            if not self.hidden_gains and not predicted > (0 if first else least):
                return False
            first = False
            self.problem.evaluate_trial()
            gain = self.problem.trial_gain()
            if self.hidden_gains:
                # The cost can no longer show a gain, but the model still points the way.
                if gain < -noise or gain == -INFINITY:
                    if self.region.extrapolated:
                        continue
                    stop_with(&self.stop, ROUNDING_LIMIT, promised, noise)
                    return False
                gain = predicted
            elif self.region.extrapolated:
                if not gain > 0.1 * predicted:
                    continue
                gain = predicted
            elif 0.25 * predicted < fabs(gain - predicted) < INFINITY:
                self.region.improve(predicted, self.evaluations_left())
                gain = self.problem.trial_gain()
            self.region.adapt(predicted, gain)
            if gain > 1e-4 * predicted or self.hidden_gains:
                self.least_curvature = clip(
                    self.least_curvature * (0.2 if gain > 0.75 * predicted else 5), 1e-3, 1)
                self.region.remember()
                self.move()
                return True
            if gain == -INFINITY:
                memset(self.region.crossings, 0, self.n * sizeof(double))
            self.problem.monitor.poll()
        return False

    cdef void move(self) noexcept nogil:
        self.problem.accept()
        add_scaled(self.n, self.problem.x, -1, self.problem.trial_x, self.region.correction)
        self.step_length = norm(self.n, self.region.correction)
        self.nit += 1
        if self.nit % STALE == 0:
            self.region.forget_scales()

    cdef Py_ssize_t evaluations_left(self) noexcept nogil:
        return self.budget - self.problem.trials - self.budget_counts_all * self.problem.samples
