"""Objectives that are already compiled: C function pointers, and subclasses written in Cython."""
cimport cython
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.limits cimport INT_MAX
from libc.math cimport NAN
from libc.string cimport memcpy

from _cdescent.common.arrays cimport new_array
from _cdescent.objectives.native_base cimport NativeObjective
from _cdescent.objectives.objective cimport Objective

# A C function is called through its own type, so there is one for each accepted signature.
ctypedef double (*Value)(int, double*) noexcept nogil
ctypedef double (*ValueWithData)(int, double*, void*) noexcept nogil
ctypedef double (*WideValue)(Py_ssize_t, double*) noexcept nogil
ctypedef double (*WideValueWithData)(Py_ssize_t, double*, void*) noexcept nogil
ctypedef void (*Gradient)(int, double*, double*) noexcept nogil
ctypedef void (*GradientWithData)(int, double*, double*, void*) noexcept nogil
ctypedef void (*WideGradient)(Py_ssize_t, double*, double*) noexcept nogil
ctypedef void (*WideGradientWithData)(Py_ssize_t, double*, double*, void*) noexcept nogil


@cython.final
cdef class CFunction:
    """A function pointer and its user data, from a capsule. `owner` keeps both alive."""

    cdef void* address
    cdef void* data
    cdef bint wide, takes_data
    cdef object owner

    def __cinit__(self, capsule, owner, bint wide, bint takes_data):
        self.address = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self.data = PyCapsule_GetContext(capsule)
        self.owner, self.wide, self.takes_data = owner, wide, takes_data


cdef double call_value(CFunction f, Py_ssize_t n, double* x) noexcept nogil:
    if f.wide and f.takes_data:
        return (<WideValueWithData>f.address)(n, x, f.data)
    if f.wide:
        return (<WideValue>f.address)(n, x)
    if f.takes_data:
        return (<ValueWithData>f.address)(<int>n, x, f.data)
    return (<Value>f.address)(<int>n, x)


cdef void call_gradient(CFunction f, Py_ssize_t n, double* x, double* out) noexcept nogil:
    if f.wide and f.takes_data:
        (<WideGradientWithData>f.address)(n, x, out, f.data)
    elif f.wide:
        (<WideGradient>f.address)(n, x, out)
    elif f.takes_data:
        (<GradientWithData>f.address)(<int>n, x, out, f.data)
    else:
        (<Gradient>f.address)(<int>n, x, out)


cdef bint overrides_gradient(NativeObjective subclass):
    cdef NativeObjective base = NativeObjective()
    return <void*>subclass.gradient != <void*>base.gradient


@cython.final
cdef class NativeAdapter(Objective):
    """`fun` is a CFunction or a NativeObjective; `jac`, if any, takes precedence. For one solve."""

    cdef NativeObjective subclass
    cdef CFunction fun, jac
    # The function gets a copy of x, which it may change.
    cdef double[::1] argument

    def __init__(self, Py_ssize_t n, fun not None, CFunction jac):
        if isinstance(fun, NativeObjective):
            self.subclass = fun
        else:
            self.fun = fun
        self.n, self.jac = n, jac
        if n > INT_MAX and (self.fun and not self.fun.wide or jac and not jac.wide):
            raise ValueError(f"x0 has {n} elements, which is too many for a C int")
        self.has_gradient = jac is not None or (
            self.fun is None and overrides_gradient(self.subclass))
        self.argument = new_array(n)

    cpdef Objective for_solve(self):
        return NativeAdapter(self.n, self.subclass if self.fun is None else self.fun, self.jac)

    cdef int value(self, const double* x, double* f) except -1 nogil:
        memcpy(&self.argument[0], x, self.n * sizeof(double))
        if self.fun is None:
            f[0] = self.subclass.value(self.n, &self.argument[0])
        else:
            f[0] = call_value(self.fun, self.n, &self.argument[0])
        return 0

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        cdef Py_ssize_t i
        if not self.has_gradient:
            return Objective.gradient(self, x, g)
        memcpy(&self.argument[0], x, self.n * sizeof(double))
        # A component that the function forgets must not pass for a derivative.
        for i in range(self.n):
            g[i] = NAN
        if self.jac is None:
            self.subclass.gradient(self.n, &self.argument[0], g)
        else:
            call_gradient(self.jac, self.n, &self.argument[0], g)
        return 0
