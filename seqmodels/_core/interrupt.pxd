# Lets Ctrl-C into a long kernel, on the main thread and on a pool's threads alike.

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t


cdef extern from "<fenv.h>" nogil:
    ctypedef int fexcept_t
    int FE_ALL_EXCEPT
    int fegetexceptflag(fexcept_t *flags, int which)
    int fesetexceptflag(const fexcept_t *flags, int which)

cdef enum:
    WORK_BETWEEN_CHECKS = 1 << 25  # of about a nanosecond each


cdef inline int check_interrupt() except -1 with gil:
    # The sums watch the floating-point flags, which Python code might clear.
    cdef fexcept_t flags
    fegetexceptflag(&flags, FE_ALL_EXCEPT)
    from seqmodels._core.threads import raise_if_cancelled

    PyErr_CheckSignals()
    raise_if_cancelled()
    fesetexceptflag(&flags, FE_ALL_EXCEPT)
    return 0


cdef inline int spend(int64_t *spent, int64_t work) except -1 nogil:
    """Add `work` to a kernel's tally, and look for an interrupt each time it fills up."""
    spent[0] += work
    if spent[0] >= WORK_BETWEEN_CHECKS:
        spent[0] = 0
        check_interrupt()
    return 0
