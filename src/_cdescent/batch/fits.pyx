"""One thread's share of a batch of curve fits.

Omitted samples are taken out before the model sees xdata, as in a single fit. So there is one
solver for each number of samples that remain, made when it is first needed.
"""
cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, NAN, fabs, sqrt

from _cdescent.batch.job cimport Job
from _cdescent.batch.source cimport Source
from _cdescent.common.arrays cimport copy_to_array, new_array
from _cdescent.common.stop cimport (
    BAD_BOUNDS, BAD_SAMPLES, BAD_SIGMA, BAD_START, NEGATIVE_COUNT, START_NOT_FINITE, TOO_FEW, Stop,
    is_success,
)
from _cdescent.fitting.errors cimport fit_covariance
from _cdescent.fitting.review cimport Review
from _cdescent.least_squares.solver cimport Solver
from _cdescent.linalg.simd.vectors cimport all_finite
from _cdescent.objectives.misfit cimport Misfit
from _cdescent.tape.tape cimport Workspace


cdef extern from "Python.h":
    PyObject* borrow_item "PyList_GET_ITEM"(PyObject*, Py_ssize_t) noexcept nogil


# One problem's data, without the omitted samples.
cdef struct Samples:
    Py_ssize_t count
    const double* x
    const double* y
    const double* weights
    # Equal for problems that have the same x; NULL if x is this problem's own.
    const char* x_address


@cython.final
cdef class Fitter:
    """A solver of a Misfit. If there is a `workspace`, other xdata can be bound to it."""

    cdef Solver solver
    cdef Review review
    cdef Misfit misfit
    cdef Workspace workspace
    cdef bint reusable
    cdef const char* x_address

    def __init__(self, Solver solver not None, Review review not None, Workspace workspace,
                 bint reusable):
        self.review = review
        self.solver, self.workspace, self.reusable = solver, workspace, reusable
        self.misfit = solver.problem.residuals

    cdef int fit(self, const Samples* samples, FitJob job, Py_ssize_t problem) except -1 nogil:
        cdef Py_ssize_t j, n = job.n
        if self.misfit.poisson and has_negative(samples.count, samples.y):
            return job.refuse(problem, NEGATIVE_COUNT)
        if self.workspace is not None and (
                samples.x_address == NULL or samples.x_address != self.x_address):
            self.workspace.bind(0, samples.x)
            self.x_address = samples.x_address
        for j in range(n):
            self.solver.problem.lower[j], self.solver.problem.upper[j] = job.low[j], job.high[j]
        self.misfit.aim(samples.y, samples.weights)
        if samples.x != NULL:
            self.misfit.x.values = samples.x
        self.solver.budget = self.review.first_budget(n, False)
        self.solver.solve(&job.start[0])
        if self.review.finds_start(self.solver, self.solver.stop.reason):
            self.solver.budget = self.review.budget_left()
            self.solver.solve(&self.review.start[0])
            self.review.conclude(self.solver, self.solver.stop.reason)
        if self.misfit.first_error is not None:
            self.settle_error()
        cdef Stop stop = self.solver.stop
        if is_success(stop.reason):
            stop.index = self.review.remarks()
        cdef double cost = self.solver.problem.cost()
        if self.misfit.poisson:
            cost = self.misfit.statistic(cost) / 2
        job.record(problem, self.solver.problem.x, cost, self.solver.nit, &stop)
        if is_success(self.solver.stop.reason):
            fit_covariance(self.solver, job.absolute_sigma, &job.covariance[0])
            for j in range(n):
                job.errors[problem, j] = sqrt(job.covariance[j * n + j])
        return 0

    cdef int settle_error(self) except -1 with gil:
        """A model that raised wherever it was tried has a fault of its own."""
        error, self.misfit.first_error = self.misfit.first_error, None
        if self.solver.stop.reason == START_NOT_FINITE and self.misfit.forgiven is not None:
            raise error
        return 0


@cython.final
cdef class FitJob(Job):
    """`build(x, count)` makes a Fitter for flattened xdata; up to `kept` of them are reused.

    `xdata` is None if it is not numeric, and `p0` is None for the default start.
    """

    cdef Source xdata, ydata, p0, sigma, lower, upper
    cdef bint omit, absolute_sigma
    cdef object build
    cdef list fitters
    cdef Py_ssize_t kept, m, predictors
    cdef double[:, ::1] errors
    cdef double[::1] start, covariance, kept_x, kept_y, weights
    cdef const double* low
    cdef const double* high

    def __init__(self, monitor, build, Py_ssize_t kept, bint needs_gil, bint omit,
                 bint absolute_sigma, *, xdata, ydata not None, p0, sigma, lower not None,
                 upper not None, cost, stderr, **results):
        Job.__init__(self, monitor, value=cost, **results)
        self.build, self.kept, self.fitters = build, kept, [None] * kept
        self.needs_gil, self.omit, self.absolute_sigma = needs_gil, omit, absolute_sigma
        self.xdata, self.ydata, self.p0, self.sigma = xdata, ydata, p0, sigma
        self.lower, self.upper, self.errors = lower, upper, stderr
        self.m = self.ydata.capacity
        self.start, self.covariance = new_array(self.n), new_array(self.n * self.n)
        if sigma is not None:
            self.weights = new_array(self.m)
        if omit:
            self.predictors = self.xdata.capacity // self.m
            self.kept_x, self.kept_y = new_array(self.xdata.capacity), new_array(self.m)

    cdef int solve(self, Py_ssize_t problem) except -1 nogil:
        cdef Samples samples = Samples(self.m, NULL, self.ydata.read(problem), NULL, NULL)
        cdef const double* sigma = read_if_given(self.sigma, problem)
        cdef Py_ssize_t j, free = 0
        for j in range(self.n):
            self.errors[problem, j] = NAN
        self.low, self.high = self.lower.read(problem), self.upper.read(problem)
        for j in range(self.n):
            if not (self.low[j] <= self.high[j] and self.low[j] < INFINITY
                    and self.high[j] > -INFINITY):
                return self.refuse(problem, BAD_BOUNDS)
            free += self.low[j] < self.high[j]
        if not self.choose_start(problem):
            return self.refuse(problem, BAD_START)

        if self.xdata is not None:
            samples.x = self.xdata.read(problem)
            samples.x_address = self.xdata.address
        if not all_finite(self.m, samples.y) or (
                samples.x != NULL and not all_finite(self.xdata.capacity, samples.x)):
            if self.omit:
                sigma = self.omit_missing(&samples, sigma)
            if not self.omit or not all_finite(samples.count, samples.y):
                return self.refuse(problem, BAD_SAMPLES)
        if samples.count < max(free, 1):
            return self.refuse(problem, TOO_FEW)
        if sigma != NULL:
            samples.weights = &self.weights[0]
            if not invert(samples.count, sigma, &self.weights[0]):
                return self.refuse(problem, BAD_SIGMA)
        return (<Fitter>self.fitter_for(&samples)).fit(&samples, self, problem)

    cdef bint choose_start(self, Py_ssize_t problem) noexcept nogil:
        """As `default_start` and `start_within` do for a single fit."""
        cdef const double* p0 = read_if_given(self.p0, problem)
        cdef double low, high, start
        cdef Py_ssize_t j
        for j in range(self.n):
            low, high = self.low[j], self.high[j]
            if p0 != NULL:
                start = low if low == high else p0[j]
            elif low > -INFINITY:
                start = 0.5 * low + 0.5 * high if high < INFINITY else low + 1
            else:
                start = high - 1 if high < INFINITY else 1
            if not (low <= start <= high and fabs(start) < INFINITY):
                return False
            self.start[j] = start
        return True

    cdef const double* omit_missing(self, Samples* samples, const double* sigma) noexcept nogil:
        """Drop the samples that have a NaN in x or y. Returns what is left of sigma."""
        cdef Py_ssize_t i, k, count = 0, m = self.m
        cdef bint missing
        for i in range(m):
            missing = samples.y[i] != samples.y[i]
            for k in range(self.predictors):
                missing |= samples.x[k * m + i] != samples.x[k * m + i]
                self.kept_x[k * m + count] = samples.x[k * m + i]
            self.kept_y[count] = samples.y[i]
            if sigma != NULL:
                self.weights[count] = sigma[i]
            count += not missing
        for k in range(1, self.predictors):
            for i in range(count):
                self.kept_x[k * count + i] = self.kept_x[k * m + i]
        samples[0] = Samples(count, &self.kept_x[0], &self.kept_y[0], NULL, NULL)
        return NULL if sigma == NULL else &self.weights[0]

    cdef PyObject* fitter_for(self, const Samples* samples) except NULL nogil:
        cdef Py_ssize_t place = samples.count % self.kept
        cdef PyObject* fitter = borrow_item(<PyObject*>self.fitters, place)
        if fitter == <PyObject*>None or not (
                (<Fitter>fitter).reusable and (<Fitter>fitter).misfit.m == samples.count):
            self.replace_fitter(place, samples)
        return borrow_item(<PyObject*>self.fitters, place)

    cdef int replace_fitter(self, Py_ssize_t place, const Samples* samples) except -1 with gil:
        x = None
        if self.xdata is not None:
            size = self.predictors * samples.count if self.omit else self.xdata.capacity
            x = copy_to_array(size, samples.x)
        cdef Fitter fitter = self.build(x, samples.count)
        if fitter.misfit.m != samples.count:
            raise ValueError(f"f returns {fitter.misfit.m} values for {samples.count} samples")
        self.fitters[place] = fitter
        return 0


cdef inline const double* read_if_given(Source source, Py_ssize_t problem) noexcept nogil:
    if source is None:
        return NULL
    return source.read(problem)


cdef bint has_negative(Py_ssize_t count, const double* values) noexcept nogil:
    cdef Py_ssize_t i
    cdef bint found = False
    for i in range(count):
        found |= values[i] < 0
    return found


cdef bint invert(Py_ssize_t count, const double* sigma, double* weights) noexcept nogil:
    """False if a sigma is zero or NaN, or all are infinite."""
    cdef Py_ssize_t i
    cdef bint usable = True, any_weight = False
    for i in range(count):
        usable &= fabs(sigma[i]) > 1e-308
        weights[i] = 1 / sigma[i]
        any_weight |= weights[i] != 0
    return usable and any_weight
