from _cdescent.median.cloud cimport Cloud, Probe


# If the points lie on one line, moves the probe from their mean to their median along it.
cdef int place_if_collinear(Cloud cloud, Probe* probe, double* scratch) except -1 nogil
