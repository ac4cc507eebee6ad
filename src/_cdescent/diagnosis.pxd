from _cdescent.evaluator cimport Point
from _cdescent.line cimport Line

# Each may use line.trial and line.direction as scratch space.
cdef int at_rounding_limit(Line line, const Point* point, double tolerance) except -1 nogil
cdef int gradient_is_wrong(Line line, const Point* point) except -1 nogil
cdef double measure_noise(Line line, const Point* point) except? -1 nogil
