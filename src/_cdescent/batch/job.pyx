"""The queue of a batch's problems, and one thread's loop over them."""
cimport cython
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock,
)
from libc.math cimport NAN

from _cdescent.common.stop cimport BAD_DATA


# Enough neighbours to share cache lines and the cost of the lock, and few enough that a run of
# hard problems is still spread over the threads.
cdef Py_ssize_t LONGEST_CLAIM = 16


@cython.final
cdef class Queue:
    """Hands out the numbers below `count`, in claims that shrink to single ones near the end."""

    def __cinit__(self, Py_ssize_t count, Py_ssize_t threads):
        self.end, self.threads = count, max(threads, 1)
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef Py_ssize_t claim(self, Py_ssize_t* first) noexcept nogil:
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        cdef Py_ssize_t left = self.end - self.first
        cdef Py_ssize_t count = min(left, left // (16 * self.threads) + 1, LONGEST_CLAIM)
        first[0] = self.first
        self.first += count
        PyThread_release_lock(self.lock)
        return count


cdef class Job:
    """One thread's workspace. The results, with one row a problem, are shared by all threads."""

    def __init__(self, Monitor monitor not None, x, value, nit, codes, figures):
        self.monitor = monitor
        self.x, self.value, self.nit, self.codes, self.figures = x, value, nit, codes, figures
        self.n = self.x.shape[1]

    def work(self, Queue queue not None, report=None):
        """Solve until the queue is empty, and call `report()` at most 50 times a second."""
        if queue.end > self.x.shape[0]:
            raise ValueError("the queue has more problems than the results have rows")
        if self.needs_gil:
            self.drain(queue, report)
        else:
            with nogil:
                self.drain(queue, report)

    cdef int drain(self, Queue queue, report) except -1 nogil:
        cdef Py_ssize_t problem, first = 0, count = queue.claim(&first)
        cdef double reported = 0
        while count:
            self.monitor.poll()  # refused problems never reach a solver's own poll
            for problem in range(first, first + count):
                self.solve(problem)
                self.done += 1
                if report is not None and reported != self.monitor.last_signal_check:
                    reported = self.monitor.last_signal_check
                    with gil:
                        report()
            count = queue.claim(&first)
        return self.finish()

    cdef int finish(self) except -1 nogil:
        return 0

    cdef int solve(self, Py_ssize_t problem) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int record(self, Py_ssize_t problem, const double* x, double value, Py_ssize_t nit,
                    const Stop* stop) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.x[problem, j] = NAN if x == NULL else x[j]
        self.value[problem] = value
        self.nit[problem] = nit
        self.codes[problem] = stop.reason
        self.figures[problem, 0] = stop.measured
        self.figures[problem, 1] = stop.limit
        self.figures[problem, 2] = stop.index
        return 0

    cdef int refuse(self, Py_ssize_t problem, Fault fault) except -1 nogil:
        cdef Stop stop = Stop(BAD_DATA, NAN, NAN, fault)
        return self.record(problem, NULL, NAN, 0, &stop)
