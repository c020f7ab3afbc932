cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.buffer cimport Buffer
from seqmodels._core.graph.automaton cimport Automaton, Context
from seqmodels._core.tagging.unknown_words cimport Guesser


cdef struct Candidate:
    double score  # log p(word | state)
    double most  # that, with its greatest bonus and transition
    const Context *bonuses  # by the state before; or NULL
    int32_t state, tag


cdef struct Token:
    const Candidate *first
    const Candidate *stop


cdef struct UnknownWord:
    PyObject *word
    int64_t token
    bint opens


@cython.final
cdef class Lexicon:
    cdef dict ids
    cdef const int64_t *starts
    cdef const Candidate *candidates
    cdef const int32_t[::1] tag_of
    cdef const double[::1] log_totals, ceilings
    cdef Guesser guesser
    cdef object canonical, owned

    cdef inline Candidate candidate(self, int32_t state, double score) noexcept nogil


cdef class Sentences:
    cdef Lexicon lexicon
    cdef Token *tokens
    cdef int64_t *offsets
    cdef int64_t n_sentences
    cdef Buffer token_buffer, offset_buffer, unknowns, guessed, restricted
    cdef list unknown

    cdef int look_up(self, list words, int64_t start) except -1
    cdef int guess(self) except -1
