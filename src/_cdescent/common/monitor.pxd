from _cdescent.common.stop cimport Reason


cdef class Recorder:
    cdef readonly Py_ssize_t every
    cdef Py_ssize_t n, count, capacity, most_rows, last_iteration
    cdef double[:, ::1] points
    cdef double[:, ::1] figures
    cdef object point_array, figure_array

    cdef int resize(self, Py_ssize_t capacity) except -1
    cdef int add(self, Py_ssize_t nit, const double* x, double fun, double gradient_norm,
                 double step) except -1 nogil


cdef class Monitor:
    # A driver calls start() at iteration 0, visit() whenever nit >= next_visit, and finish() last.
    cdef Py_ssize_t next_visit
    # Whether every iteration calls Python, so that releasing the GIL would only cost time.
    cdef readonly bint needs_gil
    cdef Py_ssize_t n, next_row, next_poll, stride
    cdef double last_look, last_signal_check
    cdef bint cancelled, recording
    cdef Recorder recorder
    cdef object observer, heartbeat

    cdef Reason start(self, const double* x, double fun, double gradient_norm) except -1 nogil
    # Returns CALLBACK when the observer asks to stop.
    cdef Reason visit(self, Py_ssize_t nit, const double* x, double fun, double gradient_norm,
                      double step) except -1 nogil
    cdef int finish(self, Py_ssize_t nit, const double* x, double fun, double gradient_norm,
                    double step) except -1 nogil
    # Lets Ctrl-C through. Costs a look at the clock; for long inner loops.
    cdef int poll(self) except -1 nogil
    cdef int interrupt(self) except -1
    cdef Reason observe(self, Py_ssize_t nit, const double* x, double fun, double gradient_norm,
                        double step) except -1
