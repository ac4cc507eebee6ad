"""One thread's share of a batch of curve fits.

Omitted samples are taken out before the model sees xdata, as in a single fit. So there is one
solver for each number of samples that remain, made when it is first needed.
"""
cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, NAN, fabs

from _cdescent.batch.fitter cimport Fitter, Task
from _cdescent.batch.job cimport Job
from _cdescent.batch.source cimport Source
from _cdescent.common.arrays cimport copy_to_array, new_array
from _cdescent.common.stop cimport (
    BAD_BOUNDS, BAD_SAMPLES, BAD_SIGMA, BAD_START, NEGATIVE_COUNT, TOO_FEW,
)
from _cdescent.linalg.simd.vectors cimport all_finite


cdef extern from "Python.h":
    PyObject* borrow_item "PyList_GET_ITEM"(PyObject*, Py_ssize_t) noexcept nogil


@cython.final
cdef class FitJob(Job):
    """`build(x, count)` makes a Fitter for flattened xdata; up to `kept` of them are reused.

    `xdata` is None if it is not numeric, and `p0` is None for the default start.
    """

    cdef Source xdata, ydata, p0, sigma, lower, upper
    cdef bint omit
    cdef object build
    cdef list fitters
    cdef Py_ssize_t kept, m, predictors
    cdef double[:, ::1] errors
    cdef double[::1] start, kept_x, kept_y, weights
    cdef const double* low
    cdef const double* high

    def __init__(self, monitor, build, Py_ssize_t kept, bint needs_gil, bint omit, *, xdata,
                 ydata not None, p0, sigma, lower not None, upper not None, cost, stderr,
                 **results):
        Job.__init__(self, monitor, value=cost, **results)
        self.build, self.kept, self.fitters = build, kept, [None] * kept
        self.needs_gil, self.omit = needs_gil, omit
        self.xdata, self.ydata, self.p0, self.sigma = xdata, ydata, p0, sigma
        self.lower, self.upper, self.errors = lower, upper, stderr
        self.m = self.ydata.capacity
        self.start = new_array(self.n)
        if sigma is not None:
            self.weights = new_array(self.m)
        if omit:
            self.predictors = self.xdata.capacity // self.m
            self.kept_x, self.kept_y = new_array(self.xdata.capacity), new_array(self.m)

    cdef int solve(self, Py_ssize_t problem) except -1 nogil:
        self.low, self.high = self.lower.read(problem), self.upper.read(problem)
        cdef Task task = Task(problem, self.m, NULL, self.ydata.read(problem), NULL, NULL, self.low,
                              self.high, &self.start[0], &self.errors[problem, 0])
        cdef const double* sigma = read_if_given(self.sigma, problem)
        cdef Py_ssize_t j, free = 0
        for j in range(self.n):
            task.errors[j] = NAN
        for j in range(self.n):
            if not (self.low[j] <= self.high[j] and self.low[j] < INFINITY
                    and self.high[j] > -INFINITY):
                return self.refuse(problem, BAD_BOUNDS)
            free += self.low[j] < self.high[j]
        if not self.choose_start(problem):
            return self.refuse(problem, BAD_START)

        if self.xdata is not None:
            task.x = self.xdata.read(problem)
            task.x_address = self.xdata.address
        if not all_finite(self.m, task.y) or (
                task.x != NULL and not all_finite(self.xdata.capacity, task.x)):
            if self.omit:
                sigma = self.omit_missing(&task, sigma)
            if not self.omit or not all_finite(task.count, task.y):
                return self.refuse(problem, BAD_SAMPLES)
        if task.count < max(free, 1):
            return self.refuse(problem, TOO_FEW)
        if sigma != NULL:
            task.weights = &self.weights[0]
            if not invert(task.count, sigma, &self.weights[0]):
                return self.refuse(problem, BAD_SIGMA)
        cdef PyObject* fitter = self.fitter_for(&task)
        if (<Fitter>fitter).misfit.poisson and has_negative(task.count, task.y):
            return self.refuse(problem, NEGATIVE_COUNT)
        return (<Fitter>fitter).take(&task, self)

    cdef int finish(self) except -1 nogil:
        cdef Py_ssize_t place
        for place in range(self.kept):
            self.finish_fitter(place)
        return 0

    cdef int finish_fitter(self, Py_ssize_t place) except -1 nogil:
        cdef PyObject* fitter = borrow_item(<PyObject*>self.fitters, place)
        if fitter != <PyObject*>None:
            (<Fitter>fitter).finish(self)
        return 0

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

    cdef const double* omit_missing(self, Task* task, const double* sigma) noexcept nogil:
        """Drop the samples that have a NaN in x or y. Returns what is left of sigma."""
        cdef Py_ssize_t i, k, count = 0, m = self.m
        cdef bint missing
        for i in range(m):
            missing = task.y[i] != task.y[i]
            for k in range(self.predictors):
                missing |= task.x[k * m + i] != task.x[k * m + i]
                self.kept_x[k * m + count] = task.x[k * m + i]
            self.kept_y[count] = task.y[i]
            if sigma != NULL:
                self.weights[count] = sigma[i]
            count += not missing
        for k in range(1, self.predictors):
            for i in range(count):
                self.kept_x[k * count + i] = self.kept_x[k * m + i]
        task.count, task.x, task.y = count, &self.kept_x[0], &self.kept_y[0]
        task.x_address = NULL
        return NULL if sigma == NULL else &self.weights[0]

    cdef PyObject* fitter_for(self, const Task* task) except NULL nogil:
        cdef Py_ssize_t place = task.count % self.kept
        cdef PyObject* fitter = borrow_item(<PyObject*>self.fitters, place)
        if fitter == <PyObject*>None or not (
                (<Fitter>fitter).reusable and (<Fitter>fitter).misfit.m == task.count):
            self.finish_fitter(place)
            self.replace_fitter(place, task)
        return borrow_item(<PyObject*>self.fitters, place)

    cdef int replace_fitter(self, Py_ssize_t place, const Task* task) except -1 with gil:
        x = None
        if self.xdata is not None:
            size = self.predictors * task.count if self.omit else self.xdata.capacity
            x = copy_to_array(size, task.x)
        cdef Fitter fitter = self.build(x, task.count)
        if fitter.misfit.m != task.count:
            raise ValueError(f"f returns {fitter.misfit.m} values for {task.count} samples")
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
