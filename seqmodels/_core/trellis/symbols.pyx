"""Checking an HMM's symbol numbers, and copying them into the form that its kernels take."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t, uint64_t, uintptr_t

import numpy as np


cdef bint copy(const int64_t *ids, int64_t n, uint64_t n_symbols, int32_t *out) noexcept:
    """Returns whether all are in range: then neither an id nor the room above it has a sign."""
    cdef uint64_t signs = 0
    cdef int64_t k
    for k in range(n):
        signs |= <uint64_t>ids[k] | (n_symbols - 1 - <uint64_t>ids[k])
        out[k] = <int32_t>ids[k]
    return not signs >> 63


def checked_symbols(const int64_t[::1] ids, int64_t n_symbols):
    """None if one is out of range."""
    result = np.empty(ids.shape[0], np.int32)
    cdef int32_t[::1] symbols = result
    if ids.shape[0] and not copy(&ids[0], ids.shape[0], n_symbols, &symbols[0]):
        return None
    return result


def joined_symbols(list rows, int64_t n_symbols):
    """The symbols of plain int64 arrays end to end, and their offsets; or None for anything else.

    With few states, NumPy would take longer to join short rows than the kernels take to use them.
    """
    cdef int64_t k, n, n_rows = len(rows)
    cdef object plain = np.ndarray, int64 = np.dtype(np.int64)
    cdef Py_buffer view
    cdef bint is_good
    all_offsets = np.zeros(n_rows + 1, np.int64)
    cdef int64_t[::1] offsets = all_offsets
    rows = rows[:]
    for k in range(n_rows):
        if type(rows[k]) is not plain or rows[k].dtype is not int64:
            return None
        offsets[k + 1] = offsets[k] + len(rows[k])
    result = np.empty(offsets[n_rows] + 1, np.int32)
    cdef int32_t[::1] symbols = result
    for k in range(n_rows):
        n = offsets[k + 1] - offsets[k]
        PyObject_GetBuffer(rows[k], &view, PyBUF_STRIDES)
        is_good = (
            view.ndim == 1 and view.shape[0] == n and view.itemsize == view.strides[0] == 8
            and <uintptr_t>view.buf % 8 == 0
            and copy(<const int64_t *>view.buf, n, n_symbols, &symbols[offsets[k]])
        )
        PyBuffer_Release(&view)
        if not is_good:
            return None
    return result[:offsets[n_rows]], all_offsets
