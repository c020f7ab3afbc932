cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from seqmodels._core.base.buffer cimport Buffer
from seqmodels._core.base.cutoff cimport Cutoff, Rank
from seqmodels._core.graph.automaton cimport Automaton
from seqmodels._core.translate.phrases cimport PhraseIndex


cdef struct Weights:
    double lm, distortion, word_count, phrase_count, unknown


@cython.final
cdef class Scorer:
    cdef PhraseIndex table
    cdef Automaton lm
    cdef int32_t start, history
    cdef bint ends
    cdef const int32_t[::1] symbols
    cdef const double[::1] ceilings, table_weights
    cdef Weights weights
    cdef dict chosen  # the options of common phrases, by their first entry


cdef struct Option:
    Rank rank  # the most that it can score, and its entry, or -1 for a word that passes through
    double score  # of all but the language model's view of its head
    const int32_t *words  # indices into `symbols`
    uint64_t opening  # a sketch of its first symbol
    int32_t n_words, n_head
    int32_t context  # after it, if it is longer than its head
    int32_t start, stop


@cython.final
cdef class Options:
    cdef Scorer scorer
    cdef Option *all
    cdef int64_t n_options, length, widest, stride, work_done
    cdef int64_t[::1] firsts
    cdef double[::1] estimates
    cdef const int32_t[::1] passed
    cdef Buffer buffer, heap

    cdef int gather(
        self, const int32_t *words, int32_t start, int32_t stop, int64_t most
    ) except -1 nogil
    cdef int choose(
        self, const int32_t *words, int32_t start, int32_t stop, int64_t most
    ) except -1 nogil
    cdef int remember(self, int64_t key, int64_t first) except -1 with gil
    cdef int recall(self, int64_t key, int32_t start, int32_t stop) except -1 with gil
    cdef int consider(
        self, int64_t entry, int32_t start, int32_t stop, Cutoff *cutoff
    ) except -1 nogil
    cdef double add(
        self, int64_t entry, double score, const int32_t *words, int32_t n_words, int32_t start,
        int32_t stop,
    ) except? 0 nogil


cdef inline int64_t span_of(Options options, int64_t start, int64_t width) noexcept nogil:
    """Its index in `firsts` and `estimates`."""
    return start * options.stride + width - 1


cdef inline double weighed(double weight, double log_prob) noexcept nogil:
    """What is impossible stays so under a weight of 0."""
    return weight * log_prob if log_prob > -INFINITY else -INFINITY
