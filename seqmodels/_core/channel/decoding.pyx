"""Viterbi and lazy k-best decoding of a noisy channel, over the graph of composition.pyx.

`Derivations` runs the stages of the composition on one input, which is most of the cost. The best
derivation is then read from back-pointers, in time linear in its length. Further ones come one at
a time from the shared k-best search, and `Cascade` turns the labels of each path into a result.
"""

cimport cython
from cpython.list cimport PyList_New, PyList_SET_ITEM
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_SET_ITEM
from libc.stdint cimport int32_t, int64_t, uint64_t

from seqmodels._core.base.buffer cimport Buffer, reserve
from seqmodels._core.channel.composition cimport Product, Trie, match
from seqmodels._core.graph.automaton cimport Automaton
from seqmodels._core.graph.dag cimport Dag, labels_backwards
from seqmodels._core.graph.kbest cimport NONE, PathFinder


cdef extern from "Python.h":
    ctypedef struct PyTypeObject:
        object (*tp_alloc)(PyTypeObject *kind, Py_ssize_t size)
    void PyObject_GC_UnTrack(void *item)

cdef enum:
    RECENT_BITS = 12


@cython.final
cdef class Cascade:
    """With a lexicon, `lm` may be None: its weights then hold a unigram's, and `ending` the end's.

    `names` has the hidden symbol of each label, and `segments` what stands for each of the
    channel's entries in a result. `kind` is the type of tuple that results have.
    """

    cdef Trie channel, lexicon
    cdef Automaton lm
    cdef int32_t start
    cdef bint ends
    cdef double ending
    cdef tuple names, segments
    cdef list recent
    cdef object kind, make_room

    def __init__(self, channel, lexicon, lm, start, ends, ending, names, segments, kind, make_room):
        self.channel, self.lexicon, self.lm = channel, lexicon, lm
        self.start, self.ending, self.names, self.segments = start, ending, names, segments
        self.ends, self.kind, self.make_room = ends, kind, make_room
        self.recent = [(None, ())] * (1 << RECENT_BITS)

    def result(self, list labels, double log_prob):
        cdef Buffer buffer = Buffer(self.make_room)
        cdef int64_t *backwards = <int64_t *>reserve(buffer, len(labels) * sizeof(int64_t))
        cdef int64_t k
        for k, label in enumerate(reversed(labels)):
            backwards[k] = label
        return self.made(backwards, len(labels), log_prob)

    cdef made(self, const int64_t *backwards, int64_t n, double log_prob):
        """From the labels of a path, last first. That one is the goal's."""
        cdef int64_t k, stop = n, place = 0, length = n - 1
        cdef int64_t first_word = 0 if self.lexicon is None else self.channel.n_entries
        for k in range(1, n if first_word else 0):
            length -= backwards[k] < first_word
        cdef list symbols = PyList_New(length), segments = PyList_New(length)
        for k in range(n - 1, 0, -1):
            if backwards[k] >= first_word:
                put(symbols, place, self.names[backwards[k]])
                if first_word:
                    put(segments, place, self.word(backwards + k, stop - k - 1))
                else:
                    put(segments, place, self.segments[backwards[k]])
                place, stop = place + 1, k
        result = (<PyTypeObject *>self.kind).tp_alloc(<PyTypeObject *>self.kind, 3)
        put_in_tuple(result, 0, symbols)
        put_in_tuple(result, 1, log_prob)
        put_in_tuple(result, 2, segments)
        # They hold only strings, and the cycle collector would spend half the time on them.
        PyObject_GC_UnTrack(<void *>symbols)
        PyObject_GC_UnTrack(<void *>segments)
        PyObject_GC_UnTrack(<void *>result)
        return result

    cdef tuple word(self, const int64_t *backwards, int64_t n_sounds):
        """A word's segment. Good paths share most of theirs, so recent ones are used again."""
        cdef uint64_t key = 0
        cdef int64_t k
        for k in range(n_sounds + 1):
            key = (key + backwards[k]) * 0x9E3779B97F4A7C15ULL
        cdef tuple segment = self.recent[key >> (64 - RECENT_BITS)], sounds = segment[1]
        if segment[0] is self.names[backwards[0]] and len(sounds) == n_sounds:
            for k in range(n_sounds):
                if sounds[k] is not self.segments[backwards[n_sounds - k]]:
                    break
            else:
                return segment
        sounds = tuple([self.segments[backwards[k]] for k in range(n_sounds, 0, -1)])
        segment = self.recent[key >> (64 - RECENT_BITS)] = self.names[backwards[0]], sounds
        return segment


cdef inline void put_in_tuple(items, int64_t index, item) noexcept:
    Py_INCREF(item)
    PyTuple_SET_ITEM(items, index, item)


cdef inline void put(list items, int64_t index, item) noexcept:
    Py_INCREF(item)
    PyList_SET_ITEM(items, index, item)


@cython.final
cdef class Derivations:
    """Those of one input, which is not empty. If it has none, `stuck` tells how far paths get."""

    cdef Cascade cascade
    cdef Product product
    cdef PathFinder finder
    cdef Buffer labels
    cdef bint begun
    cdef readonly object stuck

    def __init__(self, Cascade cascade, list ids, double beam):
        cdef int64_t k, length = len(ids), reached
        cdef Dag sounds = Dag(cascade.make_room)
        cdef Product words = None
        cdef bint found
        self.cascade, self.product = cascade, Product(cascade.make_room)
        self.labels = Buffer(cascade.make_room)
        cdef int32_t *symbols = <int32_t *>reserve(self.labels, length * sizeof(int32_t))
        for k in range(length):
            symbols[k] = ids[k]
        if cascade.lexicon is not None:
            words = self.product if cascade.lm is None else Product(cascade.make_room)
        with nogil:
            match(sounds, cascade.channel, symbols, length)
            if words is None:
                found = self.product.weigh(
                    sounds, cascade.channel, 0, cascade.lm, cascade.start, cascade.ends, beam
                )
                reached = self.product.reached
            else:
                found = words.spell(sounds, cascade.channel, cascade.lexicon, cascade.ending)
                reached = words.reached
                if found and cascade.lm is not None:
                    words.dag.finish(words.n_nodes)
                    words.dag.n_nodes -= 1  # the model will add its own end
                    words.dag.n_edges -= 1
                    found = self.product.weigh(
                        words.dag, cascade.lexicon, cascade.channel.n_entries,
                        cascade.lm, cascade.start, cascade.ends, beam,
                    )
        self.stuck = None if found else reached

    def best(self):
        cdef int64_t n = 0, node = self.product.n_nodes - 1, edge
        cdef int64_t *labels = NULL
        while node:
            labels = <int64_t *>reserve(self.labels, (n + 1) * sizeof(int64_t))
            edge = self.product.nodes[node].best_edge
            labels[n], node = self.product.dag.edges[edge].label, self.product.dag.edges[edge].tail
            n += 1
        return self.cascade.made(labels, n, self.product.nodes[self.product.n_nodes - 1].score)

    cpdef Dag dag(self):
        if not self.product.dag.n_nodes:
            self.product.dag.finish(self.product.n_nodes)
        return self.product.dag

    def __iter__(self):
        return self

    def __next__(self):
        if not self.begun:
            self.begun = True
            return self.best()
        cdef Dag dag = self.dag()
        if self.finder is None:
            self.finder = PathFinder(dag, self.cascade.make_room)
            self.finder.advance()
        if self.finder.advance() == NONE:
            raise StopIteration
        cdef int64_t n = labels_backwards(dag, self.finder, self.labels)
        cdef double score = self.finder.paths[self.finder.latest].score
        return self.cascade.made(<int64_t *>self.labels.data, n, score)
