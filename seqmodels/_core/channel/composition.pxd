cimport cython
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.buffer cimport Buffer
from seqmodels._core.graph.automaton cimport Automaton, Context
from seqmodels._core.graph.dag cimport Dag, Edge


cdef struct Branch:  # the node after it tells where these runs end
    int32_t symbol, first_child, first_entry


@cython.final
cdef class Trie:
    cdef const Branch *branches
    cdef const int32_t *hidden
    cdef const double *weights
    cdef int64_t n_entries, n_hidden
    cdef object arrays


cdef struct Node:
    double score
    int32_t state, best_edge


@cython.final
cdef class Product:
    cdef Dag dag
    cdef Node *nodes
    cdef int64_t n_nodes, group, mask, reached, work_done
    cdef int32_t *slots
    cdef Buffer node_buffer, slot_buffer, scratch

    cdef int expect(self, int64_t n_links) except -1 nogil
    cdef inline int32_t *slot_of(self, int32_t state) noexcept nogil
    cdef inline int64_t node_of(self, int32_t state) noexcept nogil
    cdef inline void follow(
        self, int64_t first, int64_t stop, double floor, Edge edge, int32_t symbol,
        const Context *contexts,
    ) noexcept nogil
    cdef inline void link(
        self, int64_t tail, int32_t state, double weight, int64_t label
    ) noexcept nogil
    cdef int spell(self, Dag sounds, Trie channel, Trie lexicon, double ending) except -1 nogil
    cdef int weigh(
        self, Dag given, Trie top, int64_t first_label, Automaton lm, int32_t start, bint ends,
        double beam,
    ) except -1 nogil


cdef int match(Dag dag, Trie trie, const int32_t *symbols, int64_t length) except -1 nogil
