from cpython.object cimport PyObject
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.buffer cimport Buffer
from seqmodels._core.tagging.lexicon cimport Candidate, Lexicon


cdef struct Token:
    const Candidate *first
    const Candidate *stop


cdef struct UnknownWord:
    PyObject *word
    int64_t token
    bint opens


cdef class Sentences:
    cdef Lexicon lexicon
    cdef Token *tokens
    cdef int64_t *offsets
    cdef int64_t n_sentences
    cdef Buffer token_buffer, offset_buffer, unknowns, guessed, restricted
    cdef list unknown

    cdef int look_up(self, list words, int64_t start) except -1
    cdef int guess(self) except -1
