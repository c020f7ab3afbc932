from cpython.object cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint64_t

from seqmodels._core.base.hashtable cimport KeyTable

cdef enum:
    LONGEST_SUFFIX = 6
    LONGEST_ENDING = 3

cdef enum:  # the clues of a word, from the most telling to the least
    FAMILY, SIBLING, SUFFIXES
    SHAPE = SUFFIXES + LONGEST_SUFFIX
    ANY_WORD, N_CLUES


cdef struct Spelling:
    int64_t shape, length
    uint64_t stems[LONGEST_ENDING + 1]  # without the last 0, 1, 2... letters
    uint64_t suffixes[LONGEST_SUFFIX + 1]
    uint64_t last_part


cdef struct Sibling:
    int32_t word, mark


cdef class ClueFinder:
    cdef KeyTable stems
    cdef Sibling *siblings  # two for each stem, so that a known word finds another than itself
    cdef object storage
    cdef readonly object known

    cdef void find_clues(self, PyObject *word, bint opens, int64_t *clues) noexcept nogil
    cdef void clues_of(self, const Spelling *spelling, int32_t own, int64_t *clues) noexcept nogil
    cdef int32_t mark_of(self, int64_t stem, int32_t own) noexcept nogil


cdef bint is_punctuation(PyObject *word) noexcept nogil
