from _cdescent.least_squares.state cimport State


# From DOUBTFUL on, a search is worth its time. Past it, the user is told, and saved batches hold
# the order.
cdef enum Verdict:
    GOOD, DOUBTFUL, STRUCTURED, UNEXPLAINED, RUNAWAY

cdef struct Quality:
    Verdict verdict
    double unexplained  # the share of the data's variation that is left in the residuals
    double correlation  # of neighbouring residuals


# Of a Misfit's solve that has succeeded. It evaluates nothing.
cdef Quality judge(State state) noexcept nogil
