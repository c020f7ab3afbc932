from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.hashtable cimport KeyTable
from seqmodels._core.tagging.features cimport ClueFinder

cdef enum:
    MOST_GUESSES = 24


cdef struct Guess:
    int32_t state
    float prob


cdef class Guesser:
    cdef ClueFinder finder
    cdef KeyTable rows
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] states
    cdef const float[::1] probs, weights
    cdef int64_t n_states

    cdef int guess(self, const int64_t *clues, bint known, float *sums, Guess *out) noexcept nogil
