"""Reads an array one problem at a time, whatever its type and layout, so that none is copied."""
cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, ldexp
from libc.string cimport memcpy

from _cdescent.common.arrays cimport new_array, require_memory
from _cdescent.linalg.simd.vectors cimport all_finite

import numpy as np

cnp.import_array()

ctypedef fused Number:
    cnp.npy_byte
    cnp.npy_ubyte
    cnp.npy_short
    cnp.npy_ushort
    cnp.npy_int
    cnp.npy_uint
    cnp.npy_longlong
    cnp.npy_ulonglong
    float
    double
    long double

cdef enum:
    FLOAT64, FLOAT32, FLOAT16, EXTENDED, INT8, UINT8, INT16, UINT16, INT32, UINT32, INT64, UINT64

# Numbers that lie `stride` bytes apart, in rows that lie `row_stride` apart.
cdef struct Block:
    const char* at
    Py_ssize_t rows, row_stride, length, stride

cdef dict KINDS = {
    "f8": FLOAT64, "f4": FLOAT32, "f2": FLOAT16, "f12": EXTENDED, "f16": EXTENDED, "b1": UINT8,
    "i1": INT8, "i2": INT16, "i4": INT32, "i8": INT64,
    "u1": UINT8, "u2": UINT16, "u4": UINT32, "u8": UINT64,
}


@cython.final
cdef class Source:
    """The first `leading` axes of `array` count the problems. For one thread.

    With `offsets`, problem k is instead the rows from offsets[k] up to offsets[k + 1].
    """

    def __init__(self, cnp.ndarray array not None, int leading, offsets=None):
        if array.ndim == leading:
            array = array[..., None]
        self.array = array = array.view()  # nobody else can reshape this one
        self.leading, self.ndim = leading, array.ndim
        self.data = <const char*>cnp.PyArray_DATA(array)
        self.shape, self.strides = cnp.PyArray_DIMS(array), cnp.PyArray_STRIDES(array)
        self.kind, self.itemsize = KINDS[array.dtype.str[1:]], array.itemsize
        self.swapped = not array.dtype.isnative
        self.ragged = offsets is not None
        self.rows = self.capacity = self.shape[leading]
        if self.ragged:
            self.offsets = offsets
            self.capacity = np.diff(offsets).max()
        for axis in range(leading + 1, self.ndim):
            self.capacity *= self.shape[axis]
        self.in_place = (
            self.kind == FLOAT64 and not self.swapped and array.flags.aligned
            and array[(slice(1),) * leading].flags.c_contiguous
        )
        if not self.in_place:
            require_memory(8.0 * self.capacity, "one problem's data", "pass C-ordered float64")
            self.buffer = new_array(self.capacity)

    def first_finite(self, Py_ssize_t count):
        """The first of `count` problems whose numbers are all finite, or else 0."""
        cdef Py_ssize_t problem
        for problem in range(count):
            if all_finite(self.capacity, self.read(problem)):
                return problem
        return 0

    cdef const double* read(self, Py_ssize_t problem) noexcept nogil:
        cdef const char* at = self.data
        cdef int axis
        if self.ragged:
            at += self.offsets[problem] * self.strides[0]
            self.rows = self.offsets[problem + 1] - self.offsets[problem]
        elif self.leading:
            for axis in range(self.leading - 1, 0, -1):
                at += problem % self.shape[axis] * self.strides[axis]
                problem //= self.shape[axis]
            at += problem * self.strides[0]
        if self.in_place:
            self.address = at
            return <const double*>at
        if at != self.address or self.ragged:
            self.address = at
            self.gather(at, self.leading, self.rows, &self.buffer[0])
        return &self.buffer[0]

    cdef double* gather(self, const char* at, int axis, Py_ssize_t length,
                        double* out) noexcept nogil:
        """Convert the block that starts at this axis. Returns the end of what was written."""
        cdef Py_ssize_t i, j, stride = self.strides[axis]
        cdef char[16] item
        cdef Block block
        while axis + 1 < self.ndim and stride == self.shape[axis + 1] * self.strides[axis + 1]:
            axis += 1
            length *= self.shape[axis]
            stride = self.strides[axis]
        if axis + 2 == self.ndim and not self.swapped:
            block = Block(at, length, stride, self.shape[axis + 1], self.strides[axis + 1])
            convert(self.kind, &block, out)
            return out + length * block.length
        if axis + 1 < self.ndim:
            for i in range(length):
                out = self.gather(at + i * stride, axis + 1, self.shape[axis + 1], out)
            return out
        if self.swapped:
            block = Block(&item[0], 1, 0, 1, 0)
            for i in range(length):
                for j in range(self.itemsize):
                    item[j] = at[i * stride + self.itemsize - 1 - j]
                convert(self.kind, &block, out + i)
        else:
            block = Block(at, 1, 0, length, stride)
            convert(self.kind, &block, out)
        return out + length


cdef void convert(int kind, const Block* block, double* out) noexcept nogil:
    cdef Py_ssize_t i
    if kind == FLOAT64:
        widen(<double>0, block, out)
    elif kind == FLOAT32:
        widen(<float>0, block, out)
    elif kind == EXTENDED:
        widen(<long double>0, block, out)
    elif kind == INT8:
        widen(<cnp.npy_byte>0, block, out)
    elif kind == UINT8:
        widen(<cnp.npy_ubyte>0, block, out)
    elif kind == INT16:
        widen(<cnp.npy_short>0, block, out)
    elif kind == INT32:
        widen(<cnp.npy_int>0, block, out)
    elif kind == UINT32:
        widen(<cnp.npy_uint>0, block, out)
    elif kind == INT64:
        widen(<cnp.npy_longlong>0, block, out)
    elif kind == UINT64:
        widen(<cnp.npy_ulonglong>0, block, out)
    else:
        widen(<cnp.npy_ushort>0, block, out)
        if kind == FLOAT16:
            for i in range(block.rows * block.length):
                out[i] = half_precision(<int>out[i])


cdef inline void widen(Number item, const Block* block, double* out) noexcept nogil:
    """`item` only chooses the type. It is copied bytewise because the data may be unaligned."""
    cdef Py_ssize_t row, i, length = block.length, stride = block.stride
    cdef const char* at
    for row in range(block.rows):
        at = block.at + row * block.row_stride
        # Two at a time, since a loop's own cost is most of the time in rows of a few numbers.
        for i in range(0, length - 1, 2):
            memcpy(&item, at + i * stride, sizeof(item))
            out[i] = <double>item
            memcpy(&item, at + (i + 1) * stride, sizeof(item))
            out[i + 1] = <double>item
        if length & 1:
            memcpy(&item, at + (length - 1) * stride, sizeof(item))
            out[length - 1] = <double>item
        out += length


cdef double half_precision(int bits) noexcept nogil:
    """IEEE 754 binary16: a sign, 5 bits of exponent with a bias of 15, and 10 of fraction."""
    cdef int exponent = bits >> 10 & 31, fraction = bits & 1023
    cdef double size
    if exponent == 31:
        size = NAN if fraction else INFINITY
    else:
        size = ldexp(fraction + 1024, exponent - 25) if exponent else ldexp(fraction, -24)
    return -size if bits >> 15 else size
