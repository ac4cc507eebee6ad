from _cdescent.median.points cimport PointSet, Probe


# If the points lie on one line, moves the probe from their mean to their median along it.
cdef int place_if_collinear(PointSet point_set, Probe* probe, double* scratch) except -1 nogil
