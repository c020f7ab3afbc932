cimport cython

from seqmodels._core.trellis.track cimport Tallies
from seqmodels._core.trellis.transitions cimport Transitions


@cython.final
cdef class PaddedCounts:
    cdef Transitions transitions
    cdef tuple arrays
    cdef object steps
    cdef Tallies tallies
    cdef bint has_symbols
    cdef bint shares_steps  # all the sequences add to the same ones

    cdef tuple unpadded(self)
