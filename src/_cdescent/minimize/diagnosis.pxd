from _cdescent.common.stop cimport Reason
from _cdescent.minimize.evaluator cimport Point
from _cdescent.minimize.ray cimport Ray


# Each may use ray.trial and ray.direction as scratch space.
cdef bint at_rounding_limit(Ray ray, const Point* point, double tolerance) except -1 nogil
cdef Reason check_gradient(Ray ray, const Point* point) except -1 nogil
cdef double measure_noise(Ray ray, const Point* point) except? -1 nogil
