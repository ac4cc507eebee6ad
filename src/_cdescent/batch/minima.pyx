"""One thread's share of a batch of minimizations."""
cimport cython

from _cdescent.batch.job cimport Job
from _cdescent.batch.source cimport Source
from _cdescent.common.stop cimport BAD_START
from _cdescent.linalg.simd.vectors cimport all_finite
from _cdescent.minimize.loop cimport Solver
from _cdescent.tape.tape cimport Workspace


@cython.final
cdef class Binding:
    """Feeds each problem's value of one argument to a tape, and then goes on to `following`."""

    cdef Workspace workspace
    cdef Py_ssize_t slot
    cdef Source source
    cdef Binding following

    def __init__(self, Workspace workspace not None, Py_ssize_t slot, Source source not None,
                 Binding following):
        if workspace.input_size(slot) != source.capacity:
            raise ValueError(f"args[{slot}] does not fit its place in the tape")
        self.workspace, self.slot, self.source, self.following = workspace, slot, source, following

    cdef void turn_to(self, Py_ssize_t problem) noexcept nogil:
        cdef const char* before = self.source.address
        cdef const double* values = self.source.read(problem)
        if self.source.address != before:
            self.workspace.bind(self.slot, values)
        if self.following is not None:
            self.following.turn_to(problem)


@cython.final
cdef class MinimizeJob(Job):
    """`solver` serves every problem, unless there is a `rebuild(problem)` to make each its own."""

    cdef Solver solver
    cdef Source starts
    cdef Binding binding
    cdef object rebuild

    def __init__(self, Solver solver not None, Source starts not None, Binding binding, rebuild,
                 *, fun, **results):
        Job.__init__(self, solver.monitor, value=fun, **results)
        self.solver, self.starts, self.binding, self.rebuild = solver, starts, binding, rebuild
        self.needs_gil = solver.needs_gil

    cdef int solve(self, Py_ssize_t problem) except -1 nogil:
        cdef const double* start = self.starts.read(problem)
        if not all_finite(self.n, start):
            return self.refuse(problem, BAD_START)
        if self.rebuild is not None:
            with gil:
                self.solver = self.rebuild(problem)
        elif self.binding is not None:
            self.binding.turn_to(problem)
        self.solver.solve(start)
        return self.record(problem, self.solver.current.x, self.solver.current.f, self.solver.nit,
                           &self.solver.evaluator.stop)
