"""What the safeguarded Newton directions share."""
from _cdescent.common.stop cimport RUNNING
from _cdescent.minimize.directions.direction cimport aim_downhill, descends


cdef class SecondOrder(Direction):
    """Falls back to -g where the Hessian gives no descent, and for one step after a restart."""

    def __init__(self, Py_ssize_t n):
        self.curvature = Curvature(n)

    cdef void reset(self) noexcept nogil:
        self.falls_back = False

    cdef bint restart(self) noexcept nogil:
        self.falls_back = True
        return True

    cdef Reason propose(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        cdef Reason reason = RUNNING
        proposal.slope = 0
        proposal.natural_step = 1
        if not self.falls_back:
            reason = self.solve(problem, proposal)
        self.falls_back = False
        if not descends(proposal):
            proposal.natural_step = 0
            aim_downhill(problem.n, proposal)
        return reason

    cdef Reason solve(self, const Problem* problem, Proposal* proposal) except -1 nogil:
        return RUNNING
