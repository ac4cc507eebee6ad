from _cdescent.minimize.steps.line cimport Line


cdef bint backtrack(const Line* line, double step, double alpha, double beta,
                    double allowance) except -1 nogil
