"""Threads that share the passes of one solve. A pass takes a millisecond or less, so they wait for
the next one without the GIL."""
cimport cython
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock,
)

from threading import Thread


cdef PyThread_type_lock held_lock() except NULL:
    cdef PyThread_type_lock lock = PyThread_allocate_lock()
    if lock == NULL:
        raise MemoryError("there is no memory for a lock")
    PyThread_acquire_lock(lock, WAIT_LOCK)
    return lock


cdef inline void do_part(Team team, Py_ssize_t member) noexcept nogil:
    cdef Py_ssize_t members = team.helpers + 1
    team.task(team.context, team.count * member // members, team.count * (member + 1) // members)


@cython.final
cdef class Team:
    """The calling thread and, inside `with team:`, others that make `threads` in all."""

    def __cinit__(self, Py_ssize_t threads):
        cdef Py_ssize_t k
        self.threads = []
        self.size = min(threads - 1, <Py_ssize_t>MOST_HELPERS)
        for k in range(self.size):
            self.starts[k] = held_lock()
            self.ends[k] = held_lock()

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.size):
            if self.starts[k] != NULL:
                PyThread_free_lock(self.starts[k])
            if self.ends[k] != NULL:
                PyThread_free_lock(self.ends[k])

    def __enter__(self):
        try:
            for k in range(self.size):
                self.threads.append(Thread(target=self._help, args=(k,), daemon=True))
                self.threads[k].start()
                self.helpers += 1
        except RuntimeError:  # the system has no more threads to give, and fewer will do
            pass
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        cdef Py_ssize_t k, started = self.helpers
        self.task, self.helpers = NULL, 0
        for k in range(len(self.threads)):
            PyThread_release_lock(self.starts[k])
        for k in range(started):
            self.threads[k].join()

    def _help(self, Py_ssize_t k):
        with nogil:
            while PyThread_acquire_lock(self.starts[k], WAIT_LOCK) and self.task != NULL:
                do_part(self, k + 1)
                PyThread_release_lock(self.ends[k])

    cdef void run(self, Task task, void* context, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k
        self.task, self.context, self.count = task, context, count
        for k in range(self.helpers):
            PyThread_release_lock(self.starts[k])
        do_part(self, 0)
        for k in range(self.helpers):
            PyThread_acquire_lock(self.ends[k], WAIT_LOCK)
