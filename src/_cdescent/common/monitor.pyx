"""What every driver does beside the mathematics: history, callbacks, progress and Ctrl-C."""
cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN
from libc.string cimport memcpy

from _cdescent.common.arrays cimport copy_to_array, require_memory
from _cdescent.common.stop cimport CALLBACK, RUNNING

import numpy as np


cdef extern from *:
    """
    #ifdef _WIN32
    #include <windows.h>
    static double cd_seconds(void) {
        LARGE_INTEGER count, frequency;
        QueryPerformanceCounter(&count);
        QueryPerformanceFrequency(&frequency);
        return (double)count.QuadPart / (double)frequency.QuadPart;
    }
    #else
    #include <time.h>
    static double cd_seconds(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
    }
    #endif
    """
    double seconds "cd_seconds"() noexcept nogil

# Taking the GIL can cost a 5 ms switch interval, so signals are checked no more often than this.
cdef double SIGNAL_PERIOD = 0.02
# The clock is read about this often, however long an iteration takes.
cdef double CLOCK_PERIOD = 2e-4
# The count to the next reading runs on from one solve to the next, so that a batch of short ones
# is not spent on the clock. The next may be far slower, so it starts with at most this many.
cdef Py_ssize_t CARRIED_STRIDE = 16
# A history is sized before the run up to this many bytes; a longer one doubles as it fills.
cdef double FIRST_RESERVATION = 2.0 ** 28
cdef str THIN_IT = "thin it with history={'every': k}, or leave out x with history={'x': False}"


@cython.final
cdef class Recorder:
    """Keeps every `every`-th iterate and the last one."""

    def __init__(self, Py_ssize_t n, Py_ssize_t every, bint keep_x, Py_ssize_t max_iterations):
        self.n = n if keep_x else 0
        self.every = every
        self.most_rows = max_iterations // every + 2
        self.capacity = min(self.most_rows, <Py_ssize_t>(FIRST_RESERVATION / (8 * self.n + 32)) + 2)
        self.points = self.point_array = np.empty((self.capacity, self.n))
        self.figures = self.figure_array = np.empty((self.capacity, 4))

    cdef int resize(self, Py_ssize_t capacity) except -1:
        if capacity > self.capacity:
            require_memory(8.0 * capacity * (self.n + 4), f"a history of {capacity} rows", THIN_IT)
        self.points = None
        self.figures = None
        self.point_array.resize((capacity, self.n), refcheck=False)
        self.figure_array.resize((capacity, 4), refcheck=False)
        self.points = self.point_array
        self.figures = self.figure_array
        self.capacity = capacity
        return 0

    cdef int add(self, Py_ssize_t nit, const double* x, double fun, double gradient_norm,
                 double step) except -1 nogil:
        if self.count and nit == self.last_iteration:
            self.count -= 1
        elif self.count == self.capacity:
            with gil:
                self.resize(max(min(2 * self.capacity, self.most_rows), self.count + 1))
        cdef Py_ssize_t row = self.count
        if self.n:
            memcpy(&self.points[row, 0], x, self.n * sizeof(double))
        self.figures[row, 0] = nit
        self.figures[row, 1] = fun
        self.figures[row, 2] = gradient_norm
        self.figures[row, 3] = step
        self.count += 1
        self.last_iteration = nit
        return 0

    def columns(self):
        """End the recording: (iteration, x or None, fun, gradient norm, step)."""
        self.resize(self.count)
        iteration, fun, gradient_norm, step = self.figure_array.T
        points = self.point_array if self.n else None
        return iteration.astype(np.int64), points, fun, gradient_norm, step


@cython.final
cdef class Monitor:
    """Watches one solve at a time; `start` makes it ready for the next.

    `observer(nit, x, fun, gradient_norm, step)` is called at the start and after each iteration,
    and may raise StopIteration. `heartbeat(nit, gradient_norm)` is called some 50 times a second.
    """

    def __init__(self, Py_ssize_t n, Recorder recorder=None, observer=None, heartbeat=None):
        self.n = n
        self.recorder = recorder
        self.recording = recorder is not None
        self.observer = observer
        self.needs_gil = observer is not None
        self.heartbeat = heartbeat
        self.last_signal_check = seconds()

    def cancel(self):
        """From another thread: end the solve with KeyboardInterrupt at its next poll."""
        self.cancelled = True

    cdef Reason start(self, const double* x, double fun, double gradient_norm) except -1 nogil:
        self.next_row = 0
        self.next_poll = min(self.next_poll - 1, CARRIED_STRIDE)
        self.stride = max(min(self.stride, CARRIED_STRIDE), 1)
        return self.visit(0, x, fun, gradient_norm, NAN)

    cdef Reason visit(self, Py_ssize_t nit, const double* x, double fun, double gradient_norm,
                      double step) except -1 nogil:
        cdef double previous_look = self.last_look, previous_check = self.last_signal_check
        if self.recording and nit >= self.next_row:
            self.recorder.add(nit, x, fun, gradient_norm, step)
            self.next_row = nit + self.recorder.every
        if nit >= self.next_poll:
            self.last_look = seconds()
            poll_at(self, self.last_look)
            if self.last_signal_check != previous_check and self.heartbeat is not None:
                with gil:
                    self.heartbeat(nit, gradient_norm)
            if self.last_look - previous_look < CLOCK_PERIOD:
                self.stride *= 2
            elif self.last_look - previous_look > 4 * CLOCK_PERIOD:
                self.stride = self.stride // 4 + 1
            self.next_poll = nit + self.stride
        if self.needs_gil:
            self.next_visit = nit + 1
            with gil:
                return self.observe(nit, x, fun, gradient_norm, step)
        self.next_visit = min(self.next_poll, self.next_row) if self.recording else self.next_poll
        return RUNNING

    cdef int finish(self, Py_ssize_t nit, const double* x, double fun, double gradient_norm,
                    double step) except -1 nogil:
        self.next_poll -= nit
        if self.recording:
            self.recorder.add(nit, x, fun, gradient_norm, step)
        return 0

    cdef int poll(self) except -1 nogil:
        return poll_at(self, seconds())

    cdef int interrupt(self) except -1:
        if self.cancelled:
            raise KeyboardInterrupt
        PyErr_CheckSignals()
        self.last_signal_check = seconds()
        return 0

    cdef Reason observe(self, Py_ssize_t nit, const double* x, double fun, double gradient_norm,
                        double step) except -1:
        try:
            self.observer(nit, copy_to_array(self.n, x), fun, gradient_norm, step)
        except StopIteration:
            return CALLBACK
        return RUNNING


cdef inline int poll_at(Monitor monitor, double now) except -1 nogil:
    if not monitor.cancelled and now - monitor.last_signal_check < SIGNAL_PERIOD:
        return 0
    with gil:
        return monitor.interrupt()
