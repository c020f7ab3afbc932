"""Weighted finite-state composition of an input with a channel, a lexicon and a language model.

The graph of derivations is built in stages, and only as far as it is reached.

1. `match`: the nodes are the positions of the input, and an edge is an entry of the channel.
2. `spell`, with a lexicon: a node is a position and a branch of the lexicon's trie. An edge is an
   entry of the channel, or leads back to the root with an entry of the lexicon.
3. `weigh`: a node is one of the stage before, and a context of the language model. With a beam,
   a node is not extended if it lies too far below the best for that node of the stage before.

Paths that reach the same node are recombined, and the last two stages keep Viterbi scores:

    score[head] = max over the edges into head of score[tail] + weight

Time and memory grow with the edges made. In `weigh`, those are at most the edges of the stage
before times the contexts of the language model.

Labels number the channel's entries and then the lexicon's. The edges into the goal have -1.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint32_t
from libc.string cimport memset

from seqmodels._core.base.buffer cimport reserve
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.graph.automaton cimport END, NgramArc, step
from seqmodels._core.graph.dag cimport add_edge, expect_edges

import numpy as np


@cython.final
cdef class Trie:
    """A channel's entries, by what they emit. Branches lie level by level, siblings by symbol."""

    def __init__(
        self, const int32_t[:, ::1] branches, const int32_t[::1] hidden, const double[::1] weights
    ):
        self.branches = <Branch *>&branches[0, 0]
        self.hidden, self.weights = &hidden[0], &weights[0]
        self.arrays, self.n_entries = (branches, hidden, weights), hidden.shape[0]
        self.n_hidden = 1 + np.max(hidden)


cdef int match(Dag dag, Trie trie, const int32_t *symbols, int64_t length) except -1 nogil:
    cdef const Branch *branches = trie.branches
    cdef int64_t start, end, at, n, entry
    for start in range(length):
        at = 0
        for end in range(start, length):
            n = branches[at + 1].first_child - branches[at].first_child
            at = branches[at].first_child
            while n > 1:
                at += n // 2 if branches[at + n // 2].symbol <= symbols[end] else 0
                n -= n // 2
            if not n or branches[at].symbol != symbols[end]:
                break
            expect_edges(dag, branches[at + 1].first_entry - branches[at].first_entry)
            for entry in range(branches[at].first_entry, branches[at + 1].first_entry):
                add_edge(dag, start, end + 1, trie.weights[entry], entry)
            poll_interrupt(&dag.work_done, 50)
    return dag.finish(length + 1)


@cython.final
cdef class Product:
    """A graph made a group of nodes at a time. In a group, paths with the same state merge.

    `reached` is the last node of the stage before that has any here.
    """

    def __init__(self, make_room):
        self.dag, self.scratch = Dag(make_room), Buffer(make_room)
        self.node_buffer, self.slot_buffer = Buffer(make_room), Buffer(make_room)
        self.nodes, self.n_nodes = <Node *>reserve(self.node_buffer, sizeof(Node)), 1
        self.nodes[0] = Node(0, 0, -1)

    cdef int expect(self, int64_t n_links) except -1 nogil:
        """Make room for so many more calls of `link`."""
        cdef int64_t node, needed = 2 * (self.n_nodes - self.group + n_links)
        expect_edges(self.dag, n_links)
        self.nodes = <Node *>reserve(self.node_buffer, (self.n_nodes + n_links) * sizeof(Node))
        if needed > self.mask:
            while needed > self.mask:
                self.mask = max(4 * self.mask + 3, 511)
            self.slots = <int32_t *>reserve(self.slot_buffer, (self.mask + 1) * sizeof(int32_t))
            memset(self.slots, 0, (self.mask + 1) * sizeof(int32_t))
            for node in range(self.group, self.n_nodes):
                self.slot_of(self.nodes[node].state)[0] = node
        return poll_interrupt(&self.work_done, 10 * n_links + 10)

    cdef inline int32_t *slot_of(self, int32_t state) noexcept nogil:
        """A slot with a node of an earlier group counts as empty, so none is ever cleared."""
        cdef int64_t index = <uint32_t>state * 0x9E3779B97F4A7C15ULL >> 32 & self.mask
        while self.slots[index] >= self.group and self.nodes[self.slots[index]].state != state:
            index = (index + 1) & self.mask
        return self.slots + index

    cdef inline int64_t node_of(self, int32_t state) noexcept nogil:
        cdef int32_t *slot = self.slot_of(state)
        if slot[0] < self.group:
            slot[0], self.nodes[self.n_nodes] = self.n_nodes, Node(-INFINITY, state, -1)
            self.n_nodes += 1
        return slot[0]

    cdef inline void link(
        self, int64_t tail, int32_t state, double weight, int64_t label
    ) noexcept nogil:
        cdef int64_t head = self.node_of(state)
        if self.nodes[tail].score + weight > self.nodes[head].score:
            self.nodes[head] = Node(self.nodes[tail].score + weight, state, self.dag.n_edges)
        add_edge(self.dag, tail, head, weight, label)

    cdef int spell(self, Dag sounds, Trie channel, Trie lexicon, double ending) except -1 nogil:
        """Returns whether a path reaches the goal, which is then the last node."""
        cdef const Branch *branches = lexicon.branches
        cdef int64_t end, k, stop, start, node, at, entry, n_inner
        cdef int32_t *firsts = <int32_t *>reserve(
            self.scratch, (sounds.n_nodes + 1 + channel.n_hidden) * sizeof(int32_t)
        )
        cdef int32_t *edge_of = firsts + sounds.n_nodes + 1  # by sound, for the span at hand
        cdef const Edge *edge
        memset(edge_of, -1, channel.n_hidden * sizeof(int32_t))
        firsts[0], firsts[1] = 0, 1
        for end in range(1, sounds.n_nodes):
            self.group, stop = self.n_nodes, sounds.starts[end]
            while stop < sounds.starts[end + 1]:
                k, start = stop, sounds.into[stop].tail
                while stop < sounds.starts[end + 1] and sounds.into[stop].tail == start:
                    edge_of[channel.hidden[sounds.into[stop].label]] = stop
                    stop += 1
                self.expect((firsts[start + 1] - firsts[start]) * (stop - k))
                for node in range(firsts[start], firsts[start + 1]):
                    at = self.nodes[node].state
                    for at in range(branches[at].first_child, branches[at + 1].first_child):
                        if edge_of[branches[at].symbol] >= 0:
                            edge = sounds.into + edge_of[branches[at].symbol]
                            self.link(node, at, edge.weight, edge.label)
                for k in range(k, stop):
                    edge_of[channel.hidden[sounds.into[k].label]] = -1
            n_inner = self.n_nodes
            for node in range(self.group, n_inner):
                at = self.nodes[node].state
                for entry in range(branches[at].first_entry, branches[at + 1].first_entry):
                    self.expect(1)
                    self.link(node, 0, lexicon.weights[entry], channel.n_entries + entry)
            firsts[end + 1] = self.n_nodes
            self.reached = end if self.n_nodes > self.group else self.reached
        if self.reached < sounds.goal or self.nodes[self.n_nodes - 1].state or ending == -INFINITY:
            return False
        self.group = self.n_nodes
        self.expect(1)
        self.link(self.n_nodes - 1, 0, ending, -1)
        return True

    cdef int weigh(
        self, Dag given, Trie top, int64_t first_label, Automaton lm, int32_t start, bint ends,
        double beam,
    ) except -1 nogil:
        """Labels from `first_label` on are entries of `top`, whose symbols the model reads.

        A node more than `beam` below the best of its group is not taken further.
        """
        cdef int64_t head, k, node, n = given.n_nodes
        cdef double *floors = <double *>reserve(self.scratch, 13 * (n + 1))
        cdef int32_t *firsts = <int32_t *>(floors + n)
        cdef char *live = <char *>(firsts + n + 1)
        cdef Edge edge
        cdef NgramArc arc
        memset(live, first_label == 0, n)  # most branches of a lexicon lead nowhere
        live[n - 1] = True
        for k in range(given.n_edges - 1 if first_label else -1, -1, -1):
            live[given.into[k].tail] |= live[given.into[k].head]
        self.nodes[0].state, firsts[0], firsts[1], floors[0] = start, 0, 1, -INFINITY
        for head in range(1, n):
            self.group, floors[head] = self.n_nodes, -INFINITY
            for k in range(given.starts[head], given.starts[head + live[head]]):
                edge = given.into[k]
                self.expect(firsts[edge.tail + 1] - firsts[edge.tail])
                self.follow(
                    firsts[edge.tail], firsts[edge.tail + 1], floors[edge.tail], edge,
                    top.hidden[edge.label - first_label] if edge.label >= first_label else -1,
                    lm.contexts,
                )
            firsts[head + 1] = self.n_nodes
            self.reached = head if self.n_nodes > self.group else self.reached
            for node in range(self.group, self.n_nodes if beam < INFINITY else 0):
                floors[head] = max(floors[head], self.nodes[node].score - beam)
        self.group = self.n_nodes
        self.expect(firsts[n] - firsts[n - 1])
        for node in range(firsts[n - 1], firsts[n]):
            arc = NgramArc(END, 0, 0)
            if ends:
                arc = step(lm.contexts, self.nodes[node].state, END)
            if arc.weight > -INFINITY:
                self.link(node, 0, arc.weight, -1)
        return self.n_nodes > self.group

    cdef inline void follow(
        self, int64_t first, int64_t stop, double floor, Edge edge, int32_t symbol,
        const Context *contexts,
    ) noexcept nogil:
        """`link` a run of nodes along one edge. Neighbours mostly come to the same context, so
        its node is looked up once, and its best edge is kept in registers.
        """
        cdef Node *nodes = self.nodes
        cdef Edge *edges = self.dag.edges
        cdef int64_t tail, head = 0, n_edges = self.dag.n_edges
        cdef Node best = Node(0, -1, 0)
        cdef double score
        cdef NgramArc arc
        for tail in range(first, stop):
            arc = NgramArc(0, nodes[tail].state, 0)
            if symbol >= 0:
                arc = step(contexts, arc.target, symbol)
            if arc.weight == -INFINITY or nodes[tail].score < floor:
                continue
            if arc.target != best.state:
                if head:
                    nodes[head] = best
                head = self.node_of(arc.target)
                best = nodes[head]
            arc.weight += edge.weight
            edges[n_edges] = Edge(arc.weight, tail, head, edge.label)
            score = nodes[tail].score + arc.weight
            best.best_edge += (score > best.score) * (n_edges - best.best_edge)
            best.score, n_edges = max(best.score, score), n_edges + 1
        if head:
            nodes[head] = best
        self.dag.n_edges = n_edges
