cimport cython
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.graph.automaton cimport Automaton, Context
from seqmodels._core.tagging.unknown_words cimport Guesser


cdef struct Candidate:
    double score  # log p(word | state)
    double most  # that, with its greatest bonus and transition
    const Context *bonuses  # by the state before; or NULL
    int32_t state, tag


@cython.final
cdef class Lexicon:
    cdef dict ids
    cdef const int64_t *starts
    cdef const Candidate *candidates
    cdef const int32_t[::1] tag_of
    cdef const double[::1] log_totals, ceilings
    cdef Guesser guesser
    cdef object canonical, owned


cdef inline Candidate candidate_of(Lexicon lexicon, int32_t state, double score) noexcept nogil:
    return Candidate(score, score + lexicon.ceilings[state], NULL, state, lexicon.tag_of[state])
