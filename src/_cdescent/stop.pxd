# Why a solve stopped. Every driver records it where it happens; cdescent/_stops.py words it.

cdef enum Reason:
    RUNNING = 0
    # Successes.
    SMALL_GRADIENT
    SMALL_DECREASE
    SMALL_STEP
    SMALL_GAP
    ROUNDING_LIMIT
    # Failures.
    ITERATION_BUDGET
    EVALUATION_BUDGET
    DIVERGED
    UNBOUNDED
    SEARCH_FAILED
    WRONG_GRADIENT
    STALLED
    START_NOT_FINITE
    NOT_FINITE
    SINGULAR
    BAD_DATA
    LOCAL_ONLY
    CALLBACK

cdef struct Stop:
    Reason reason
    double measured  # what was measured,
    double limit  # what it was compared with,
    Py_ssize_t index  # and the component concerned, where there is one


cdef inline int stop_with(Stop* stop, Reason reason, double measured, double limit) noexcept nogil:
    """Record a stop. Returns 1, which the core's functions return for "stopped"."""
    stop.reason = reason
    stop.measured = measured
    stop.limit = limit
    return 1


cdef inline tuple stop_tuple(const Stop* stop):
    return <int>stop.reason, stop.measured, stop.limit, stop.index
