"""Passing arrays to Python callbacks and reading what they return, whatever they do with them."""
cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.object cimport PyObject
from libc.float cimport FLT_EPSILON
from libc.string cimport memcpy

from _cdescent.common.arrays cimport copy_to_array

import warnings

import numpy as np

cnp.import_array()

# An imaginary part of this many rounding units is what a real result, such as the product of a
# Hermitian matrix with a vector on both sides, may be left with after some thousand terms.
cdef double IMAGINARY_ROUNDING = 4096


cdef extern from "Python.h":
    Py_ssize_t reference_count "Py_REFCNT"(PyObject*)


cdef extern from "numpy/ndarraytypes.h":
    ctypedef struct PyArrayObject_fields:
        PyObject* weakreflist


cdef inline bint is_float64_vector(object value, Py_ssize_t n):
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(<cnp.ndarray>value) == cnp.NPY_DOUBLE
        and cnp.PyArray_NDIM(<cnp.ndarray>value) == 1
        and cnp.PyArray_DIM(<cnp.ndarray>value, 0) == n
        and cnp.PyArray_ISCARRAY(<cnp.ndarray>value)
    )


@cython.final
cdef class Argument:
    """Reuses one array for as long as nobody else refers to it, even weakly, and its layout is
    untouched."""

    def __init__(self, Py_ssize_t n):
        self.n = n

    cdef object holding(self, const double* x):
        if (reference_count(<PyObject*>self.array) == 1 and is_float64_vector(self.array, self.n)
                and (<PyArrayObject_fields*><PyObject*>self.array).weakreflist == NULL):
            memcpy(cnp.PyArray_DATA(<cnp.ndarray>self.array), x, self.n * sizeof(double))
        else:
            self.array = copy_to_array(self.n, x)
        return self.array


cdef object call(object function, object argument, tuple args):
    if not args:
        return function(argument)
    return function(argument, *args)


cdef object real_part(object array, str source):
    """Of numbers that are complex only in their type, or by rounding."""
    imaginary = np.abs(array.imag)[np.isfinite(array.real)].max(initial=0)
    if imaginary != 0:
        size = np.abs(array.real)[np.isfinite(array.real)].max(initial=1)
        if not imaginary <= IMAGINARY_ROUNDING * np.finfo(array.dtype).eps * size:
            raise TypeError(f"{source} must return real numbers, but returned an imaginary part "
                            f"of {imaginary:.3g}")
        warnings.warn(f"{source} returned a tiny imaginary part, which is discarded",
                      np.exceptions.ComplexWarning)
    return array.real


cdef cnp.ndarray as_float64(object value, str source, double* epsilon):
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = np.array([float(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{source} must return real numbers, but returned {value!r:.80}") from None
    if array.dtype.kind == "c":
        array = real_part(array, source)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{source} must return real numbers, but returned type {array.dtype}")
    if epsilon != NULL and array.dtype.kind == "f" and array.itemsize < 8:
        epsilon[0] = max(epsilon[0], FLT_EPSILON if array.itemsize == 4 else 2.0 ** -10)
    if isinstance(value, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    return np.asarray(array, dtype=np.float64, order="C")


cdef double read_scalar(object value, str source, double* epsilon) except? -1:
    cdef double number
    if isinstance(value, float):
        return PyFloat_AS_DOUBLE(value)
    cdef cnp.ndarray array = as_float64(value, source, epsilon)
    if cnp.PyArray_SIZE(array) != 1:
        raise ValueError(f"{source} must return a scalar, but returned shape {np.shape(array)}")
    memcpy(&number, cnp.PyArray_DATA(array), sizeof(double))
    return number


cdef int read_vector(object value, Py_ssize_t n, double* out, str source,
                     double* epsilon) except -1:
    if not is_float64_vector(value, n):
        value = as_float64(value, source, epsilon)
        if cnp.PyArray_SIZE(<cnp.ndarray>value) != n:
            raise ValueError(f"{source} must return {n} numbers, but returned shape {value.shape}")
    memcpy(out, cnp.PyArray_DATA(<cnp.ndarray>value), n * sizeof(double))
    return 0


cdef int read_matrix(object value, Py_ssize_t rows, Py_ssize_t columns, double* out,
                     str source) except -1:
    if not cnp.PyArray_CheckExact(value):
        if hasattr(value, "toarray"):
            value = value.toarray()
        elif hasattr(value, "matmat"):
            value = value.matmat(np.eye(value.shape[1]))
    cdef cnp.ndarray array = as_float64(value, source, NULL)
    shape = (<object>array).shape
    if shape != (rows, columns) and not (
        len(shape) < 2 and min(rows, columns) == 1 and cnp.PyArray_SIZE(array) == rows * columns
    ):
        raise ValueError(f"{source} must return shape {(rows, columns)}, but returned {shape}")
    memcpy(out, cnp.PyArray_DATA(array), rows * columns * sizeof(double))
    return 0
