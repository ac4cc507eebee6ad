"""The one loop: direction, step, commit."""
cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.string cimport memcpy

from _cdescent.arrays cimport copy_to_array, new_array
from _cdescent.convergence cimport converged, judge_step
from _cdescent.differences cimport Differences
from _cdescent.directions.direction cimport Direction
from _cdescent.evaluator cimport Point
from _cdescent.failure cimport note_setback, out_of_iterations, recover, reject
from _cdescent.hints cimport likely, unlikely
from _cdescent.line cimport Line, aim_downhill
from _cdescent.state cimport (
    Criteria,
    Remedies,
    gradient_size,
    keep_lowest_trial,
    reevaluate,
    stop,
    tolerate_noise,
)
from _cdescent.steps.rule cimport StepRule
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
    STALLED,
    START_NOT_FINITE,
    UNBOUNDED,
    Reason,
    Stop,
    stop_tuple,
)

# As multiples of max(1, |f(x0)|): f counts as unbounded below the one, diverged above the other.
cdef double FLOOR = -1e50
cdef double CEILING = 1e100


@cython.final
cdef class Solver(State):
    def __init__(self, Differences differences not None, Direction direction not None,
                 StepRule rule not None, Criteria criteria):
        cdef Py_ssize_t k, n = differences.evaluator.n
        self.evaluator = differences.evaluator
        self.monitor = self.evaluator.monitor
        self.line = Line(differences, rule.searches)
        self.direction = direction
        self.steepest = type(direction) is Direction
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


cdef int begin(State state, const double* x0) except -1 nogil:
    cdef Point* start = &state.points[0]
    state.evaluator.stop = Stop(RUNNING, 0, 0, 0)
    state.evaluator.nfev = state.evaluator.njev = state.evaluator.nhev = 0
    state.current = state.best = state.line.origin = start
    state.line.trial, state.spare = &state.points[1], &state.points[2]
    state.line.natural_step = 0
    state.line.max_step = state.line.lowest_value = INFINITY
    state.line.met_minus_infinity = False
    state.line.differences.reset()
    state.direction.reset()
    state.rule.reset()
    state.nit = state.idle = state.last_idle = 0
    state.last_step = NAN
    state.least_norm = state.mean_move = INFINITY
    state.remedies = Remedies(0, INFINITY, INFINITY, False, False, False)
    tolerate_noise(state, 0)

    memcpy(start.x, x0, state.line.n * sizeof(double))
    state.evaluator.clip(start.x)
    reevaluate(state)
    state.monitor.start(start.x, start.f, start.norm)
    if not isfinite(start.norm):
        return stop(state, START_NOT_FINITE, start.f, start.norm)
    state.start_value, state.start_norm = start.f, start.norm
    state.line.floor = max(FLOOR * max(1.0, fabs(start.f)), -DBL_MAX)
    state.ceiling = INFINITY if state.rule.recovers else CEILING * max(1.0, fabs(start.f))
    return 0


cdef inline int iterate(State state) except -1 nogil:
    """One iteration, or one remedy for a failed one. Returns 1 when the solve is over."""
    cdef Point* previous = state.current
    cdef Point* point = state.line.trial
    cdef int verdict = 0
    if unlikely(previous.norm <= state.screen) and converged(state):
        return 1
    if unlikely(state.nit >= state.criteria.max_iterations):
        return out_of_iterations(state)

    state.line.origin = previous
    if likely(state.steepest):
        aim_downhill(state.line)
    elif state.direction.propose(state.line):
        return not recover(state)
    if unlikely(state.rule.choose(state.line)):
        return not recover(state)
    if unlikely(not point.norm < INFINITY) or unlikely(not point.f > state.line.floor):
        return reject(state, point)
    if unlikely(state.direction.learns):
        state.direction.update(state.line)

    state.nit += 1
    state.line.lowest_value = INFINITY
    state.last_step = state.line.step
    state.current, state.line.trial = point, previous
    if likely(point.f < state.best.f):
        state.best = point
    else:
        verdict = note_setback(state, previous)
    if unlikely(state.watches_steps) and not verdict:
        verdict = judge_step(state, previous)
    if unlikely(state.nit >= state.monitor.next_visit):
        if state.monitor.visit(state.nit, point.x, point.f, point.norm, state.last_step):
            return stop(state, CALLBACK, 0, 0)
    return unlikely(verdict) and not recover(state)


cdef int conclude(State state) except -1 nogil:
    """Close the history at the last iterate, and choose the point to return."""
    cdef Stop* outcome = &state.evaluator.stop
    cdef Reason reason = outcome.reason
    cdef Point* last = state.current
    cdef bint failed = ROUNDING_LIMIT < reason < CALLBACK and reason != START_NOT_FINITE
    cdef bint drifted = state.line.closed_form and state.evaluated_at != state.nit
    if drifted:
        reevaluate(state)
    state.monitor.finish(state.nit, last.x, last.f, last.norm, state.last_step)
    if not failed:
        return 0
    if (reason == NOT_FINITE or reason == SINGULAR) and (
            last.f - state.best.f > 1e3 * max(1.0, fabs(state.best.f))):
        stop(state, DIVERGED, last.f, state.best.f)
    if reason == EVALUATION_BUDGET or reason == UNBOUNDED:
        keep_lowest_trial(state)
    state.current = state.best
    if state.line.closed_form and state.best != last:
        reevaluate(state)
    if outcome.reason in (ITERATION_BUDGET, EVALUATION_BUDGET, SEARCH_FAILED, STALLED, SINGULAR):
        outcome.measured = gradient_size(state)
    return 0
