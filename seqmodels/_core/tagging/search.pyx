"""Viterbi beam search over only the states that each word may have, under an n-gram automaton.

A node is a candidate state s of a word together with a context of the automaton. Paths that reach
the same node are recombined:

    score[t, node] = max over nodes u at t - 1 that lead to it of
        score[t - 1, u] + log p(s | context of u) + log p(word t | s, state of u)

A step costs the nodes before it times the word's candidates, whatever the order and the number of
tags. `lattice` keeps every edge and uses no beam, for k-best paths and forward-backward.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.buffer cimport Buffer, reserve
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch
from seqmodels._core.graph.automaton cimport NgramArc, Automaton, Context, own_arc, step
from seqmodels._core.graph.dag cimport Dag, add_edge, expect_edges
from seqmodels._core.tagging.lexicon cimport Candidate
from seqmodels._core.tagging.sentences cimport Sentences, Token

import numpy as np

cdef enum:
    N_LANES = 8  # sentences that take turns, so that one's tables are fetched while others step


cdef struct TagNode:
    double score
    int32_t context, state, tag, before


@cython.final
cdef class TagSearch:
    """`start` is the first context; `edge` is the symbol that ends a sentence."""

    cdef Sentences sentences
    cdef Automaton transitions
    cdef int32_t start, edge
    cdef Buffer node_buffer
    cdef Dag dag
    cdef TagNode *nodes
    cdef int64_t n_nodes, work_done

    def __init__(self, Sentences sentences, Automaton transitions, int32_t start, int32_t edge):
        self.sentences, self.transitions = sentences, transitions
        self.start, self.edge = start, edge
        self.node_buffer = Buffer(sentences.unknowns.make_room)

    def best_tags(self, double beam, tuple names):
        """A list of tags for each sentence. One with no path gets the last name throughout.

        Nodes that lie more than `beam` below the best of their position are dropped.
        """
        cdef int64_t k, t, node, n_sentences = self.sentences.n_sentences
        cdef const int64_t *offsets = self.sentences.offsets
        cdef Buffer buffer = Buffer(self.node_buffer.make_room)
        cdef int32_t *tags = <int32_t *>reserve(buffer, offsets[n_sentences] * sizeof(int32_t))
        cdef int64_t goals[N_LANES]
        cdef int32_t none = len(names) - 1
        with nogil:
            for k in range(n_sentences):
                if k % N_LANES == 0:
                    self.sweep(k, min(N_LANES, n_sentences - k), beam, goals, NULL)
                node = goals[k % N_LANES]
                for t in range(offsets[k + 1] - 1, offsets[k] - 1, -1):
                    node = self.nodes[node].before if node else 0
                    tags[t] = self.nodes[node].tag if node else none
        return [
            [names[tags[t]] for t in range(offsets[k], offsets[k + 1])] for k in range(n_sentences)
        ]

    def lattice(self):
        """All the paths of the one sentence: a Dag, each node's tag, and the first node of each
        position and of the end. With no path, only the position that none reaches.
        """
        cdef int64_t k, goal = 0
        all_firsts = np.zeros(self.sentences.offsets[1] + 1, np.int64)
        cdef int64_t[::1] firsts = all_firsts
        self.dag = Dag(self.node_buffer.make_room)
        if not self.sentences.offsets[1]:  # as for an HMM, there is one empty path
            expect_edges(self.dag, 1)
            add_edge(self.dag, 0, 1, 0, 0)
            self.dag.finish(2)
            return self.dag, np.zeros(2, np.int32), all_firsts
        with nogil:
            self.sweep(0, 1, INFINITY, &goal, &firsts[0])
        if not goal:
            return int(np.count_nonzero(all_firsts)) - 1
        with nogil:
            self.dag.finish(goal + 1)
        all_tags = np.empty(goal + 1, np.int32)
        cdef int32_t[::1] tags = all_tags
        for k in range(goal + 1):
            tags[k] = self.nodes[k].tag
        return self.dag, all_tags, all_firsts

    cdef int sweep(
        self, int64_t sentence, int64_t n_lanes, double beam, int64_t *goals, int64_t *firsts
    ) except -1 nogil:
        """Find each sentence's node past the end, or 0 if it has no path.

        `firsts` asks for the edges too.
        """
        cdef const int64_t *offsets = self.sentences.offsets + sentence
        cdef Candidate end = Candidate(0, 0, NULL, self.edge, -1)
        cdef int64_t stops[N_LANES]
        cdef int64_t t, lane, n, place, first, longest = 0
        cdef Token token
        self.nodes, self.n_nodes = <TagNode *>reserve(self.node_buffer, sizeof(TagNode)), 1
        self.nodes[0] = TagNode(0, self.start, self.edge, -1, 0)
        for lane in range(n_lanes):  # until its end, a lane's goal is its first live node
            goals[lane], stops[lane] = 0, 1
            longest = max(longest, offsets[lane + 1] - offsets[lane])
        for t in range(longest + 1):
            for lane in range(n_lanes):
                if offsets[lane] + t < offsets[lane + 1]:
                    self.fetch_arcs(goals[lane], stops[lane], offsets[lane] + t)
            for lane in range(n_lanes):
                place, first = offsets[lane] + t, self.n_nodes
                if place > offsets[lane + 1] or not stops[lane]:
                    continue
                token = Token(&end, &end + 1)
                if place < offsets[lane + 1]:
                    token = self.sentences.tokens[place]
                    self.look_ahead(place)
                n = (stops[lane] - goals[lane]) * (token.stop - token.first)
                if first + n >> 31:
                    raise MemoryError
                self.nodes = <TagNode *>reserve(self.node_buffer, (first + n) * sizeof(TagNode))
                poll_interrupt(&self.work_done, 20 * n + 20)
                if firsts:
                    firsts[t] = first
                    expect_edges(self.dag, n)
                    self.advance(goals[lane], stops[lane], token, INFINITY, True)
                elif n == 1:
                    self.pass_on(goals[lane], token.first)
                else:
                    self.advance(goals[lane], stops[lane], token, beam, False)
                goals[lane], stops[lane] = first, self.n_nodes
                if first == self.n_nodes:
                    goals[lane] = stops[lane] = 0
                for n in range(first, self.n_nodes):
                    prefetch(self.transitions.contexts + self.nodes[n].context)
        return 0

    cdef inline void fetch_arcs(self, int64_t first, int64_t stop, int64_t place) noexcept nogil:
        """Ask for the slots of a step all at once. One by one, most of its time is waiting."""
        cdef Token token = self.sentences.tokens[place]
        cdef const Context *context
        cdef int64_t tail, k
        cdef int32_t number
        for tail in range(first, stop):
            number = self.nodes[tail].context
            while number > 0:
                context = self.transitions.contexts + number
                for k in range(token.stop - token.first):
                    prefetch(context + 1 + (token.first[k].state & context.mask))
                number = context.backoff

    cdef inline void look_ahead(self, int64_t token) noexcept nogil:
        """Fetch a far word's candidates, a nearer one's bonuses, and the next one's slot."""
        cdef const Token *tokens = self.sentences.tokens + token
        cdef const Candidate *word
        if token + 4 >= self.sentences.offsets[self.sentences.n_sentences]:
            return
        prefetch(tokens[4].first)
        prefetch(<const char *>tokens[4].first + 64)
        word = tokens[2].first
        while word < tokens[2].stop:
            prefetch(word.bonuses)
            word += 1
        word = tokens[1].first
        if tokens[1].stop == word + 1 and tokens.stop == tokens.first + 1:
            return
        while word < tokens[1].stop and tokens.first != tokens.stop:
            if word.bonuses:
                prefetch(word.bonuses + 1 + (tokens.first.state & word.bonuses.mask))
            word += 1

    cdef inline void pass_on(self, int64_t tail, const Candidate *word) noexcept nogil:
        """With one path and one candidate there is no choice, so its bonus can be left out."""
        cdef NgramArc arc = step(self.transitions.contexts, self.nodes[tail].context, word.state)
        cdef double score = self.nodes[tail].score + arc.weight + word.score
        self.nodes[self.n_nodes] = TagNode(score, arc.target, word.state, word.tag, tail)
        self.n_nodes += score > -INFINITY

    cdef inline void advance(
        self, int64_t first, int64_t stop, Token token, double beam, const bint keeps_edges
    ) noexcept nogil:
        """Add the nodes that follow those from `first` to `stop`."""
        cdef const Context *contexts = self.transitions.contexts
        cdef const Candidate *word = token.first
        cdef TagNode *nodes = self.nodes
        cdef int64_t tail, head, own, end = self.n_nodes
        cdef double score, emitted, least = -INFINITY
        cdef NgramArc arc
        while word < token.stop:
            own = end
            for tail in range(first, stop):
                if nodes[tail].score + word.most < least:
                    continue
                arc, emitted = step(contexts, nodes[tail].context, word.state), word.score
                if word.bonuses:
                    emitted += own_arc(word.bonuses, nodes[tail].state).weight
                score = nodes[tail].score + arc.weight + emitted
                if not score > least:
                    continue
                least = max(least, score - beam)
                head = end - 1
                while head >= own and nodes[head].context != arc.target and word.tag >= 0:
                    head -= 1
                if head < own:
                    head, end = end, end + 1
                    nodes[head] = TagNode(score, arc.target, word.state, word.tag, tail)
                elif score > nodes[head].score:
                    nodes[head].score, nodes[head].before = score, tail
                if keeps_edges:
                    add_edge(self.dag, tail, head, arc.weight + emitted, 0)
            word += 1
        own = self.n_nodes
        for head in range(self.n_nodes, end):
            nodes[own] = nodes[head]
            own += nodes[head].score >= least
        self.n_nodes = own
