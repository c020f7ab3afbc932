from cpython.sequence cimport PySequence_Fast_GET_SIZE, PySequence_Fast_ITEMS
from libc.stdint cimport int64_t

from seqmodels._core.base.intrinsics cimport prefetch


cdef inline void prefetch_items(items) noexcept:
    """Of a list or a tuple. Python's objects lie scattered, and each would be a wait."""
    cdef int64_t k
    for k in range(PySequence_Fast_GET_SIZE(items)):
        prefetch(PySequence_Fast_ITEMS(items)[k])
        prefetch(<char *>PySequence_Fast_ITEMS(items)[k] + 48)
