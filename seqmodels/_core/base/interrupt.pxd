# Lets Ctrl-C into a long kernel, on the main thread and on a pool's threads alike.

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from seqmodels._core.base.denormals cimport flush_denormals, restore_denormals

cdef enum:
    WORK_BETWEEN_CHECKS = 1 << 25  # of about a nanosecond each


cdef inline int check_interrupt() except -1 with gil:
    cdef unsigned mode = flush_denormals(False)  # a signal's handler may do arithmetic
    try:
        from seqmodels._core.base.pool import raise_if_cancelled

        PyErr_CheckSignals()
        raise_if_cancelled()
    finally:
        restore_denormals(mode)
    return 0


cdef inline int poll_interrupt(int64_t *work_done, int64_t work) except -1 nogil:
    """Add `work` to a kernel's tally, and look for an interrupt each time it fills up."""
    work_done[0] += work
    if work_done[0] >= WORK_BETWEEN_CHECKS:
        work_done[0] = 0
        check_interrupt()
    return 0
