from _cdescent.line cimport Line


cdef int backtrack(Line line, double step, double alpha, double beta,
                   double allowance) except -1 nogil
