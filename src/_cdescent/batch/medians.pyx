"""One thread's share of a batch of geometric medians."""
cimport cython
from libc.math cimport NAN, isnan

from _cdescent.batch.job cimport Job
from _cdescent.batch.source cimport Source
from _cdescent.common.arrays cimport new_array
from _cdescent.common.stop cimport BAD_DATA, BAD_POINTS, BAD_WEIGHTS, TOO_FEW
from _cdescent.median.solver cimport MedianSolver


@cython.final
cdef class MedianJob(Job):
    cdef MedianSolver solver
    cdef Source points, weights
    cdef double[::1] gap, known_weights

    def __init__(self, MedianSolver solver not None, Source points not None, Source weights,
                 *, fun, gap, **results):
        Job.__init__(self, solver.monitor, value=fun, **results)
        self.solver, self.points, self.weights, self.gap = solver, points, weights, gap
        if weights is not None and solver.omit_missing:
            self.known_weights = new_array(weights.capacity)

    cdef int solve(self, Py_ssize_t problem) except -1 nogil:
        cdef const double* points = self.points.read(problem)
        cdef const double* weights = NULL
        cdef double* x = &self.x[problem, 0]
        cdef Py_ssize_t i, count = self.points.rows
        self.gap[problem] = NAN
        if count == 0:
            return self.refuse(problem, TOO_FEW)
        if self.weights is not None:
            weights = self.weights.read(problem)
            if self.solver.omit_missing:
                for i in range(count):
                    self.known_weights[i] = 0 if isnan(weights[i]) else weights[i]
                weights = &self.known_weights[0]
        if not self.solver.point_set.load(points, False, weights, count):
            return self.refuse(problem, BAD_WEIGHTS)
        self.solver.solve(x)
        if self.solver.stop.reason == BAD_DATA:
            return self.refuse(problem, BAD_POINTS)
        self.gap[problem] = self.solver.gap
        return self.record(problem, x, self.solver.fun, self.solver.nit, &self.solver.stop)
