cimport cython

from _cdescent.common.stop cimport Stop
from _cdescent.least_squares.convergence cimport Progress
from _cdescent.least_squares.solver cimport Solver
from _cdescent.least_squares.state cimport Streaks
from _cdescent.objectives.misfit cimport Misfit
from _cdescent.tape.lane_model cimport LaneModel


cdef extern from "least_squares/lane_system.h":
    enum:
        MOST "CD_MOST_PARAMETERS"
        TRIANGLE "CD_TRIANGLE"

    Py_ssize_t entry "CD_ENTRY"(Py_ssize_t i, Py_ssize_t j) noexcept nogil

    ctypedef struct Column:
        const double* data
        Py_ssize_t step

    ctypedef struct Samples4:
        Py_ssize_t m
        Column values, data, weights
        Column slopes[MOST]

    ctypedef struct Normal:
        double[4] square
        double[TRIANGLE][4] gram

    ctypedef struct System:
        Py_ssize_t n
        double approach, approaches, longest_relative_step, endgame, least_weight, most_weight
        double negligible_share
        double[4] running, accepted, radius, gain, relative_step, least_pivot, largest_term
        double[4] length, predicted, slope, plain, extrapolated
        double[MOST][4] lower, upper, x, trial_x, reach, scales, crossings, active, pinned
        Normal here, trial
        double[TRIANGLE][4] inverse


cdef enum Phase:
    # From CONVERGED on, the problem has ended. GIVEN_UP leaves it to the careful solver.
    FREE, STARTING, DESCENDING, CONVERGED, GIVEN_UP

cdef struct Lane:
    Phase phase
    Stop stop
    Py_ssize_t nit, evaluations, refusals, observations
    double data_norm, cost_noise
    Progress progress
    Streaks streaks
    double start[MOST]
    # Once it has converged: the parameters that are not fixed, those of them that no bound holds,
    # and the most by which the others inflate the variance of one.
    Py_ssize_t rank, free
    double inflation


@cython.final
cdef class Lanes:
    # The careful solver, for its settings and its Misfit.
    cdef Solver solver
    cdef Misfit misfit
    cdef LaneModel model
    cdef Py_ssize_t n, m
    cdef object memory
    cdef System* system
    cdef Samples4 samples
    cdef double* weights
    cdef Lane each[4]
    cdef bint has_started

    # Takes the problem that the solver and its Misfit are set to, into a lane that is FREE.
    cdef void load(self, Py_ssize_t k, const double* start) noexcept nogil
    # Iterates until a problem has ended. Its residuals last until the next call.
    cdef int advance(self) except -1 nogil
    cdef void residuals(self, Py_ssize_t k, double* out) noexcept nogil
