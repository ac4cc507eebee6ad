cimport cython

from _cdescent.directions.direction cimport Direction
from _cdescent.evaluator cimport Evaluator, Point
from _cdescent.line cimport Line
from _cdescent.monitor cimport Monitor
from _cdescent.steps.rule cimport StepRule


cdef struct Criteria:
    Py_ssize_t max_iterations
    bint planned  # the user chose max_iterations
    double gtol
    double norm_order
    bint rounding_suffices  # a gradient as small as rounding allows is a success
    # Each of these is off at 0.
    double ftol  # stop on this relative decrease
    double xrtol  # stop on this relative step
    double xtol  # go on until the mean step is this small, too


# What has been tried since the last real progress.
cdef struct Remedies:
    Py_ssize_t nit
    double f, norm
    bint sharpened, restarted, relaxed


@cython.final
cdef class Solver:
    cdef readonly Evaluator evaluator
    cdef readonly Direction direction
    cdef readonly Py_ssize_t nit
    cdef readonly bint needs_gil
    cdef StepRule rule
    cdef Line line
    cdef Monitor monitor
    cdef Criteria criteria

    # After solve(), the answer; why it stopped is in evaluator.stop.
    cdef Point* current
    cdef Point* best
    cdef Point* spare
    cdef Point points[3]
    cdef double[::1] memory

    cdef double start_value, ceiling, last_step, mean_move
    # Below this gradient norm the stopping test is worth making.
    cdef double screen
    cdef bint watches_steps
    cdef Remedies remedies
    cdef double least_norm
    cdef Py_ssize_t idle, last_idle, evaluated_at
    cdef double evaluated_norm

    # Solves afresh, so one Solver can serve many starts.
    cdef int solve(self, const double* x0) except -1 nogil
