"""Memory that starts on a cache line."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uintptr_t

import numpy as np


cdef class Scratch:
    """Uninitialised doubles that start on a cache line, or with `hot` on a huge page."""

    def __init__(self, int64_t size, bint hot=False):
        # A table that nearly fills the second-level cache fits it only if its pages lie together.
        cdef int64_t unit = 1 << 18 if hot and size >= 1 << 15 else 8
        self.array = np.empty(round_up(size, unit) + unit)  # NumPy asks for huge pages from 4 MB
        self.start = address(self.array)
        self.data = <double *>round_up(<uintptr_t>self.start, 8 * unit)


cpdef aligned(tuple shape, bint hot=False):
    """An uninitialised array that starts on a cache line."""
    cdef int64_t size = 1
    for extent in shape:
        size *= extent
    cdef Scratch scratch = Scratch(size, hot)
    cdef int64_t skip = scratch.data - scratch.start
    return scratch.array[skip:skip + size].reshape(shape)


cdef double *address(array) except? NULL:
    """Of a contiguous array of float64, or NULL if it is empty."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    PyBuffer_Release(&view)
    return <double *>view.buf if view.len else NULL
