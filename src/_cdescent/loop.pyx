"""The one loop: direction, step, commit. It owns stopping and the best point."""
cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.string cimport memcpy

from _cdescent.arrays cimport copy_to_array, new_array
from _cdescent.diagnosis cimport at_rounding_limit, gradient_is_wrong, measure_noise
from _cdescent.differences cimport Differences
from _cdescent.evaluator cimport noise_ceiling, projected
from _cdescent.line cimport add_gradient, is_coarse, measure
from _cdescent.simd.vectors cimport dot, norm
from _cdescent.stop cimport (
    CALLBACK,
    DIVERGED,
    EVALUATION_BUDGET,
    ITERATION_BUDGET,
    NOT_FINITE,
    ROUNDING_LIMIT,
    RUNNING,
    SEARCH_FAILED,
    SINGULAR,
    SMALL_DECREASE,
    SMALL_GRADIENT,
    SMALL_STEP,
    STALLED,
    START_NOT_FINITE,
    UNBOUNDED,
    Reason,
    Stop,
    stop_tuple,
    stop_with,
)

# As multiples of max(1, |f(x0)|): f counts as unbounded below the one, diverged above the other.
cdef double FLOOR = -1e50
cdef double CEILING = 1e100


@cython.final
cdef class Solver:
    def __init__(self, Differences differences not None, Direction direction not None,
                 StepRule rule not None, Criteria criteria):
        cdef Py_ssize_t k, n = differences.evaluator.n
        self.evaluator = differences.evaluator
        self.monitor = self.evaluator.monitor
        self.line = Line(differences, rule.searches)
        self.direction = direction
        self.rule = rule
        self.criteria = criteria
        self.needs_gil = (
            self.evaluator.objective.needs_gil or direction.needs_gil or self.monitor.needs_gil
        )
        self.memory = new_array(6 * n)
        for k in range(3):
            self.points[k].x = &self.memory[2 * k * n]
            self.points[k].g = self.points[k].x + n

    def run(self, const double[::1] x0 not None):
        """Solve from x0: (x, f, gradient, stop)."""
        cdef Py_ssize_t n = self.evaluator.n
        if x0.shape[0] != n:
            raise ValueError(f"x0 has {x0.shape[0]} elements, but the objective takes {n}")
        if self.needs_gil:
            self.solve(&x0[0])
        else:
            with nogil:
                self.solve(&x0[0])
        return (copy_to_array(n, self.current.x), self.current.f,
                copy_to_array(n, self.current.g), stop_tuple(&self.evaluator.stop))

    cdef int solve(self, const double* x0) except -1 nogil:
        if not begin(self, x0):
            while iterate(self) == 0:
                pass
        return conclude(self)


cdef inline int stop(Solver solver, Reason reason, double measured, double limit) noexcept nogil:
    return stop_with(&solver.evaluator.stop, reason, measured, limit)


cdef int begin(Solver solver, const double* x0) except -1 nogil:
    cdef Point* start = &solver.points[0]
    solver.evaluator.stop = Stop(RUNNING, 0, 0, 0)
    solver.evaluator.nfev = solver.evaluator.njev = solver.evaluator.nhev = 0
    solver.current = solver.best = solver.line.origin = start
    solver.line.trial, solver.spare = &solver.points[1], &solver.points[2]
    solver.line.natural_step = 0
    solver.line.max_step = solver.line.lowest_value = INFINITY
    solver.line.met_minus_infinity = False
    solver.line.differences.reset()
    solver.direction.reset()
    solver.rule.reset()
    solver.nit = solver.idle = solver.last_idle = 0
    solver.last_step = NAN
    solver.least_norm = solver.mean_move = INFINITY
    solver.remedies = Remedies(0, INFINITY, INFINITY, False, False, False)
    tolerate_noise(solver, 0)

    memcpy(start.x, x0, solver.line.n * sizeof(double))
    solver.evaluator.clip(start.x)
    reevaluate(solver)
    solver.monitor.start(start.x, start.f, start.norm)
    if not isfinite(start.norm):
        return stop(solver, START_NOT_FINITE, start.f, start.norm)
    solver.start_value = start.f
    solver.line.floor = max(FLOOR * max(1.0, fabs(start.f)), -DBL_MAX)
    solver.ceiling = INFINITY if solver.rule.recovers else CEILING * max(1.0, fabs(start.f))
    return 0


cdef inline int iterate(Solver solver) except -1 nogil:
    """One iteration, or one remedy for a failed one. Returns 1 when the solve is over."""
    cdef Point* previous = solver.current
    cdef Point* point = solver.line.trial
    cdef int verdict = 0
    if previous.norm <= solver.screen and converged(solver):
        return 1
    if solver.nit >= solver.criteria.max_iterations:
        return out_of_iterations(solver)

    solver.line.origin = previous
    if solver.direction.propose(solver.line) or solver.rule.choose(solver.line):
        return not recover(solver)
    if not (point.norm < INFINITY and point.f > solver.line.floor):
        return reject(solver, point)
    if solver.direction.learns:
        solver.direction.update(solver.line)

    solver.nit += 1
    solver.line.lowest_value = INFINITY
    solver.last_step = solver.line.step
    solver.current, solver.line.trial = point, previous
    if point.f < solver.best.f:
        solver.best = point
    else:
        verdict = note_setback(solver, previous)
    if solver.watches_steps and not verdict:
        verdict = judge_step(solver, previous)
    if solver.nit >= solver.monitor.next_visit:
        if solver.monitor.visit(solver.nit, point.x, point.f, point.norm, solver.last_step):
            return stop(solver, CALLBACK, 0, 0)
    return verdict and not recover(solver)


cdef int reject(Solver solver, const Point* point) noexcept nogil:
    """Only finite points are committed."""
    if point.f <= solver.line.floor:
        return stop(solver, UNBOUNDED, point.f, solver.line.floor)
    return stop(solver, NOT_FINITE, point.f, point.norm)


cdef int note_setback(Solver solver, Point* previous) noexcept nogil:
    """The step did not lower the best value: keep the best point, and watch for a dead end."""
    cdef Point* point = solver.current
    if point.f == solver.best.f:
        solver.best = point
    elif solver.best == previous:
        solver.line.trial, solver.spare = solver.spare, previous
    if point.f > solver.ceiling:
        return stop(solver, DIVERGED, point.f, solver.best.f)
    if not solver.rule.searches or solver.line.closed_form:
        return 0
    if point.norm < solver.least_norm or solver.last_idle != solver.nit - 1:
        solver.idle = 0
    solver.least_norm = min(solver.least_norm, point.norm)
    solver.last_idle = solver.nit
    solver.idle += 1
    if solver.idle > 20 + solver.nit // 4:
        solver.idle = 0
        return stop(solver, STALLED, 0, 0)
    return 0


cdef int judge_step(Solver solver, const Point* previous) noexcept nogil:
    """The tests on the last step, which are made only on request."""
    cdef Py_ssize_t i, n = solver.line.n
    cdef const Point* point = solver.current
    cdef Criteria* criteria = &solver.criteria
    cdef double size
    if solver.line.noise and point.f < solver.remedies.f - 1e3 * solver.line.noise:
        tolerate_noise(solver, 0)
    if criteria.xtol:
        solver.mean_move = 0
        for i in range(n):
            solver.mean_move += fabs(point.x[i] - previous.x[i]) / n
    if point.norm <= criteria.gtol:
        return 0
    if is_coarse(solver.line) and solver.rule.searches and (
            solver.line.within_difference_steps(previous.x, point.x, 30)):
        return stop(solver, STALLED, 0, 0)  # the first remedy is better differences
    if criteria.ftol:
        size = fabs(previous.f - point.f) / max(fabs(previous.f), fabs(point.f), 1.0)
        if size <= criteria.ftol:
            return stop(solver, SMALL_DECREASE, size, criteria.ftol)
    if criteria.xrtol:
        size = solver.last_step * norm(n, solver.line.direction)
        size /= criteria.xrtol + norm(n, point.x)
        if size <= criteria.xrtol:
            return stop(solver, SMALL_STEP, size, criteria.xrtol)
    return 0


cdef void tolerate_noise(Solver solver, double noise) noexcept nogil:
    solver.line.noise = noise
    solver.line.lanes_allowed = (
        solver.evaluator.objective.has_lanes and not solver.evaluator.bounded and not noise
    )
    solver.watches_steps = solver.line.estimated or (
        noise + solver.criteria.ftol + solver.criteria.xrtol + solver.criteria.xtol > 0
    )


cdef inline double gradient_size(Solver solver) noexcept nogil:
    if solver.criteria.norm_order == 2:
        return solver.current.norm
    return solver.evaluator.projected_norm(solver.current, solver.criteria.norm_order)


cdef int reevaluate(Solver solver) except -1 nogil:
    """Evaluate the current point from scratch: on a quadratic, updated gradients drift."""
    cdef double order = solver.criteria.norm_order
    solver.line.evaluate_point(solver.current)
    solver.evaluated_at = solver.nit
    solver.evaluated_norm = solver.current.norm
    solver.screen = solver.criteria.gtol
    if order != 2:
        solver.screen = 1.001 * solver.screen * sqrt(solver.line.n) if order > 0 else INFINITY
    if solver.line.closed_form:
        solver.screen = max(solver.screen, 1e-16 * solver.current.norm)
    return 0


cdef int sharpen(Solver solver) except -1 nogil:
    cdef Point* point = solver.current
    cdef double goal = solver.criteria.gtol
    if solver.criteria.norm_order != INFINITY:
        goal /= sqrt(solver.line.n)
    solver.evaluator.njev += 1
    solver.line.differences.sharpen(point.x, point.f, point.g, goal)
    measure(solver.line, point)
    solver.evaluated_at = solver.nit
    return 0


cdef int converged(Solver solver) except -1 nogil:
    """The gradient test. A gradient that was only estimated must pass a second look."""
    cdef double before = solver.evaluated_norm, gtol = solver.criteria.gtol
    cdef bint small = gradient_size(solver) <= gtol
    if solver.line.closed_form and solver.evaluated_at != solver.nit:
        if not small and solver.current.norm > 1e-16 * before:
            return 0
        reevaluate(solver)
        if gradient_size(solver) > gtol:
            solver.direction.restart()
            if solver.current.norm > 0.5 * before and not solver.criteria.xtol:
                return settle_for_rounding(solver) or stop(solver, STALLED, 0, 0)
    elif small and solver.line.estimated:
        if solver.evaluated_at != solver.nit or not solver.line.differences.tuned:
            sharpen(solver)
    if not (solver.current.norm < INFINITY and gradient_size(solver) <= gtol):
        return 0
    if solver.criteria.xtol and solver.mean_move > solver.criteria.xtol and solver.current.norm:
        return 0
    return declare_convergence(solver)


cdef int declare_convergence(Solver solver) except -1 nogil:
    cdef Py_ssize_t i
    cdef double error, gtol = solver.criteria.gtol
    cdef double noise = noise_ceiling(solver.evaluator) * fabs(solver.current.f)
    cdef Reason reason = SMALL_GRADIENT
    for i in range(solver.line.n if solver.line.estimated else 0):
        error = solver.line.differences.errors[i]
        if error <= gtol or fabs(solver.current.g[i]) > error + gtol:
            continue
        # The differences are too coarse to show that the gradient is small.
        if not solver.criteria.rounding_suffices:
            return stop(solver, STALLED, 0, 0)
        if solver.current.f and error * solver.line.differences.steps[i] > 4 * noise + (
                solver.evaluator.objective.epsilon * (solver.start_value - solver.current.f)):
            return stop(solver, STALLED, 0, 0)
        reason = ROUNDING_LIMIT
    return stop(solver, reason, gradient_size(solver), gtol)


cdef int settle_for_rounding(Solver solver) except -1 nogil:
    """Stop if the gradient is as small as rounding allows."""
    cdef Py_ssize_t i
    cdef Point* point = solver.current
    cdef double leverage = 0
    for i in range(solver.line.n):
        leverage = max(leverage, fabs(projected(solver.evaluator, point, i) * point.x[i]))
    # Far enough down an endless valley, rounding in x hides any slope.
    if leverage > 1e-4 * max(fabs(point.f), solver.start_value - point.f):
        return 0
    if not at_rounding_limit(solver.line, point, solver.criteria.gtol):
        return 0
    if not solver.criteria.rounding_suffices:
        return stop(solver, STALLED, 0, 0)
    return stop(solver, ROUNDING_LIMIT, gradient_size(solver), solver.criteria.gtol)


cdef int recover(Solver solver) except -1 nogil:
    """After a stop was recorded: try the next remedy and return 1, or let the stop stand."""
    cdef Reason reason = solver.evaluator.stop.reason
    cdef Point* point = solver.current
    cdef Remedies* tried = &solver.remedies
    if reason == UNBOUNDED and solver.line.closed_form:
        # On a singular quadratic, rounding can tilt a level direction.
        reevaluate(solver)
        settle_for_rounding(solver)
    if reason != SEARCH_FAILED and reason != STALLED:
        return 0
    if solver.line.met_minus_infinity:
        return not stop(solver, UNBOUNDED, -INFINITY, 0)
    keep_lowest_trial(solver)
    if solver.line.closed_form:
        reevaluate(solver)
    if tried.f == INFINITY or solver.nit > tried.nit and (
            point.f < tried.f - 1e-8 * fabs(tried.f) or point.norm < 0.5 * tried.norm):
        tried[0] = Remedies(solver.nit, point.f, point.norm, False, False, False)

    if solver.line.estimated and not tried.sharpened:
        tried.sharpened = True
        sharpen(solver)
        if not isfinite(point.norm):
            return not stop(solver, NOT_FINITE, point.f, point.norm)
    elif gradient_size(solver) <= solver.criteria.gtol:
        return not declare_convergence(solver)
    elif settle_for_rounding(solver):
        return 0
    elif not tried.restarted and solver.direction.restart():
        tried.restarted = True
    elif tried.relaxed or not solver.line.estimated and gradient_is_wrong(solver.line, point):
        return 0
    else:
        tried.relaxed = True
        tolerate_noise(solver, measure_noise(solver.line, point))
    solver.rule.reset()
    solver.evaluator.stop.reason = RUNNING
    return 1


cdef int keep_lowest_trial(Solver solver) except -1 nogil:
    """A search that was cut short may have passed the best point so far."""
    cdef Point* point = solver.line.trial
    if solver.line.lowest_value < solver.best.f:
        solver.line.place(solver.line.lowest_step)
        point.f = solver.line.lowest_value
        add_gradient(solver.line, point)
        if isfinite(point.norm):
            solver.line.trial, solver.spare, solver.best = solver.spare, point, point
    solver.line.lowest_value = INFINITY
    return 0


cdef int out_of_iterations(Solver solver) except -1 nogil:
    """Short steps down a straight slope never reach the floor, so look along the ray."""
    cdef Point* previous = solver.line.origin
    cdef double step = solver.last_step, change = 0
    if solver.nit and not solver.criteria.planned and solver.current.f < previous.f and (
            fabs(solver.current.norm - previous.norm) <= 1e-6 * previous.norm):
        solver.line.origin = solver.current
        solver.line.slope = dot(solver.line.n, solver.current.g, solver.line.direction)
        if not solver.line.begin_search():
            while step < solver.line.max_step and not solver.line.probe(step):
                if not solver.line.change < change:
                    break
                change = solver.line.change
                step *= 16
            if solver.evaluator.stop.reason == UNBOUNDED:
                return 1
            if solver.current.f + change < solver.line.floor:
                return stop(solver, UNBOUNDED, solver.current.f + change, solver.line.floor)
    return stop(solver, ITERATION_BUDGET, 0, solver.nit)


cdef int conclude(Solver solver) except -1 nogil:
    """Close the history at the last iterate, and choose the point to return."""
    cdef Stop* outcome = &solver.evaluator.stop
    cdef Reason reason = outcome.reason
    cdef Point* last = solver.current
    cdef bint failed = ROUNDING_LIMIT < reason < CALLBACK and reason != START_NOT_FINITE
    cdef bint drifted = solver.line.closed_form and solver.evaluated_at != solver.nit
    if drifted:
        reevaluate(solver)
    solver.monitor.finish(solver.nit, last.x, last.f, last.norm, solver.last_step)
    if not failed:
        return 0
    if (reason == NOT_FINITE or reason == SINGULAR) and (
            last.f - solver.best.f > 1e3 * max(1.0, fabs(solver.best.f))):
        stop(solver, DIVERGED, last.f, solver.best.f)
    if reason == EVALUATION_BUDGET or reason == UNBOUNDED:
        keep_lowest_trial(solver)
    solver.current = solver.best
    if solver.line.closed_form and solver.best != last:
        reevaluate(solver)
    if outcome.reason in (ITERATION_BUDGET, EVALUATION_BUDGET, SEARCH_FAILED, STALLED, SINGULAR):
        outcome.measured = gradient_size(solver)
    return 0
