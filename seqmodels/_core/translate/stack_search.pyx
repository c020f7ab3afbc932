"""Phrase-based stack decoding with hypothesis recombination (Koehn, Och and Marcu 2003).

Stack n holds the hypotheses that cover n source words. Extending hypothesis h by an option gives

    score(h') = score(h) + option's score + language model's score - distortion weight * |jump|

Recombination merges the hypotheses with the same coverage, last source position and language model
context, and keeps the best score. Histogram pruning then keeps the `beam` best of a stack, ranked
by their score plus a future cost estimate. All that a monotone path reaches survive too, though
outside the beam they are extended only by monotone steps: with no reordering the search is exact,
and with it no worse.

No word is covered `limit` or more past the first gap. So a coverage vector fits in one machine
word, the gap is always in reach, and each stack costs the same whatever the length of the sentence.
For N source words, phrases of up to L words and K options for each span, there are
O(N * (beam * limit + M) * L * K) extensions, where M is the most monotone hypotheses in a stack.

The result is the search graph. Its edges have options as their labels, and those into the goal
have -1.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport llabs, qsort

from seqmodels._core.base.buffer cimport Buffer, reserve
from seqmodels._core.base.cutoff cimport Cutoff, Rank, best_first, cutoff_at, offer
from seqmodels._core.base.hashtable cimport KeyTable, add, clear
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport lowest_bit, prefetch
from seqmodels._core.graph.automaton cimport END, NgramArc, Context, sketch_of_arcs, step
from seqmodels._core.graph.dag cimport Dag, Edge, add_edge, expect_edges
from seqmodels._core.translate.options cimport Option, Options, Weights, span_of, weighed

import numpy as np

LONGEST_JUMP = 64

cdef uint64_t EVERY_SYMBOL = ~<uint64_t>0
cdef double CLEAR_LEAD = 1e-6  # more than rounding can undo
cdef int MOST_RIVALS = 16  # that each hypothesis is compared with, in one context


cdef struct Coverage:
    uint64_t window  # bit k is word gap + k
    int32_t gap  # the first word that is not covered
    int32_t end  # of the last phrase


cdef struct Hypothesis:
    Rank rank
    double score
    Coverage coverage
    Edge best
    int32_t context
    int32_t node  # -1 until it has survived
    bint is_monotone
    uint64_t outdone  # the symbols with which it cannot go on best; see `find_outdone`


cdef struct Rival:  # a hypothesis that is in some context, or has backed off to it
    double score
    uint64_t symbols  # a sketch of those for which it is sure to get there
    int32_t node
    int32_t previous  # rival in that context, or -1


def search(Options options, int64_t limit, int64_t beam, bint all_edges, make_room):
    """Unless it has `all_edges`, the graph is good for its best path alone."""
    cdef Stacks stacks = Stacks(options, limit, beam, all_edges, make_room)
    cdef int64_t n_covered
    with nogil:
        stacks.estimate_spans()
        for n_covered in range(1, options.length + 1):
            stacks.fill(n_covered)
            stacks.prune(n_covered)
            stacks.find_outdone(n_covered)
        stacks.finish()
    return stacks.dag


@cython.final
cdef class Stacks:
    cdef Options options
    cdef Dag dag
    cdef Weights weights
    cdef int64_t limit, beam, n_edges, n_rivals, work_done
    cdef bint all_edges
    cdef double[:, ::1] of_gaps  # the best estimate for a gap, by its start and its width
    cdef double[::1] of_rests  # and from each position to the end
    cdef int64_t[::1] firsts  # of each stack, among the nodes
    cdef Hypothesis *nodes
    # The stack that is being filled:
    cdef Hypothesis *candidates
    cdef Edge *edges
    cdef KeyTable windows, coverages, states, shared_contexts
    cdef Cutoff cutoff
    cdef Buffer node_buffer, candidate_buffer, edge_buffer, rival_buffer, latest_buffer, heap

    def __init__(self, Options options, int64_t limit, int64_t beam, bint all_edges, make_room):
        self.options, self.limit, self.beam, self.all_edges = options, limit, beam, all_edges
        self.dag, self.weights = Dag(make_room), options.scorer.weights
        make_room(8 * (options.length + 1) * (limit + 3))
        self.of_gaps = np.full((options.length + 1, limit + 1), -np.inf)
        self.of_rests = np.full(options.length + 1, -np.inf)
        self.firsts = np.zeros(options.length + 2, np.int64)
        self.windows, self.coverages, self.states = KeyTable(60), KeyTable(250), KeyTable(1000)
        self.node_buffer, self.candidate_buffer = Buffer(make_room), Buffer(make_room)
        self.edge_buffer, self.heap = Buffer(make_room), Buffer(make_room)
        self.shared_contexts = KeyTable(250)
        self.rival_buffer, self.latest_buffer = Buffer(make_room), Buffer(make_room)
        self.nodes, self.firsts[1] = <Hypothesis *>reserve(self.node_buffer, sizeof(Hypothesis)), 1
        self.nodes[0] = Hypothesis(
            Rank(0, 0), 0, Coverage(0, 0, 0), Edge(0, 0, 0, 0), options.scorer.start, 0, True, 0
        )

    cdef void estimate_spans(self) noexcept nogil:
        cdef int64_t start, width, total, stop, length = self.options.length
        cdef double estimate
        self.of_rests[length] = self.of_gaps[length, 0] = 0
        for start in range(length - 1, -1, -1):
            self.of_gaps[start, 0] = 0
            for stop in range(start + 1, min(start + self.options.widest, length) + 1):
                width = stop - start
                estimate = self.options.estimates[span_of(self.options, start, width)]
                self.of_rests[start] = max(self.of_rests[start], estimate + self.of_rests[stop])
                for total in range(width, self.limit + 1):
                    self.of_gaps[start, total] = max(
                        self.of_gaps[start, total], estimate + self.of_gaps[stop, total - width]
                    )

    cdef inline double future(self, Coverage coverage) noexcept nogil:
        """The words that are left, and the jumps that it takes to cover them from left to right."""
        cdef uint64_t window = coverage.window
        cdef int64_t width, gap = coverage.gap, length = self.options.length
        cdef int64_t jumps = llabs(coverage.end - gap) * (gap < length)
        cdef double total = 0
        while window:
            width = lowest_bit(window)
            total, gap, window = total + self.of_gaps[gap, width], gap + width, window >> width
            width = lowest_bit(~window)
            gap, window = gap + width, window >> width
            jumps += width * (gap < length)
        return total + self.of_rests[gap] - self.weights.distortion * jumps

    cdef int fill(self, int64_t n_covered) except -1 nogil:
        """Make the candidates for a stack from the nodes of those before it."""
        cdef int64_t width, first, tail, start, last_start
        cdef Coverage before
        clear(self.windows)
        clear(self.coverages)
        clear(self.states)
        self.cutoff, self.n_edges = cutoff_at(self.beam), 0
        for width in range(1, min(n_covered, self.options.widest) + 1):
            first = self.firsts[n_covered - width]
            for tail in range(first, self.firsts[n_covered - width + 1]):
                before = self.nodes[tail].coverage
                if not before.window or lowest_bit(before.window) >= width:
                    self.extend(tail, before.gap, width, ~self.nodes[tail].outdone)
                last_start = min(before.gap + self.limit, self.options.length) - width
                last_start = min(last_start, before.end + self.limit) * (tail < first + self.beam)
                for start in range(before.gap + 1, last_start + 1):
                    if not before.window >> (start - before.gap) << (64 - width):
                        self.extend(tail, start, width, EVERY_SYMBOL)
        # These come last, so that the search is the same with and without them.
        for width in range(1, min(n_covered, self.options.widest) * self.all_edges + 1):
            for tail in range(self.firsts[n_covered - width], self.firsts[n_covered - width + 1]):
                if self.nodes[tail].outdone:
                    self.extend(tail, n_covered - width, width, self.nodes[tail].outdone)
        return 0

    cdef inline int extend(
        self, int64_t tail, int64_t start, int64_t width, uint64_t openings
    ) except -1 nogil:
        """Translate a free span next, with each option among `openings` that could go on."""
        cdef int64_t span = span_of(self.options, start, width), label, head, n_known, place = -1
        cdef int64_t first = self.options.firsts[span], stop = self.options.firsts[span + 1]
        if first == stop:
            return 0
        cdef const Hypothesis *before = self.nodes + tail
        cdef Coverage after = covered(before.coverage, start, width)
        cdef bint is_monotone = before.is_monotone and start == before.coverage.gap
        cdef bint is_whole = after.gap == self.options.length
        cdef double jump = -self.weights.distortion * llabs(start - before.coverage.end)
        cdef double future = self.future(after), weight, rank
        cdef const Option *option
        cdef Hypothesis *candidate
        cdef NgramArc arc
        if is_monotone and openings == EVERY_SYMBOL:  # all will be tried, so overlap the look-ups
            self.fetch(before.context, first, stop)
        for label in range(first, stop):
            option = self.options.all + label
            if not option.opening & openings:
                continue
            rank = before.score + jump + option.rank.score + future
            if rank < self.cutoff.floor and not is_monotone:
                break
            arc = self.read(before.context, option)
            weight = jump + option.score + arc.weight
            rank = before.score + weight + (self.ending(arc.target) if is_whole else future)
            if not before.score + weight > -INFINITY:
                continue
            if rank < self.cutoff.floor and not is_monotone:
                continue
            if place < 0:
                place = self.make_way(after, stop - label)
            n_known = self.states.size
            head = add(self.states, place << 32 | arc.target)
            candidate = self.candidates + head
            if head == n_known:
                candidate.score, candidate.coverage = -INFINITY, after
                candidate.context, candidate.node, candidate.is_monotone = arc.target, -1, False
                candidate.rank, candidate.outdone = Rank(-INFINITY, head), 0
                offer(&self.cutoff, self.heap, rank)
            candidate.is_monotone |= is_monotone
            if before.score + weight > candidate.score:
                candidate.score, candidate.rank.score = before.score + weight, rank
                candidate.best = Edge(weight, tail, head, label)
            if self.all_edges:
                self.edges[self.n_edges] = Edge(weight, tail, head, label)
                self.n_edges += 1
        return poll_interrupt(&self.work_done, 30 * (stop - first))

    cdef inline void fetch(self, int32_t context, int64_t first, int64_t stop) noexcept nogil:
        """Bring into the cache the slots where the first words of some options are sought."""
        cdef const Context *contexts = self.options.scorer.lm.contexts
        cdef const int32_t *symbols = &self.options.scorer.symbols[0]
        cdef const Context *slots
        cdef int64_t label, mask
        while context > 0:
            slots, mask = contexts + context + 1, contexts[context].mask
            for label in range(first, stop if mask > 3 else first):
                prefetch(slots + (symbols[self.options.all[label].words[0]] & mask))
            context = contexts[context].backoff

    cdef inline NgramArc read(self, int32_t context, const Option *option) noexcept nogil:
        """The context after an option, and the weighted score of its head."""
        cdef const Context *contexts = self.options.scorer.lm.contexts
        cdef const int32_t *symbols = &self.options.scorer.symbols[0]
        cdef double log_prob = 0
        cdef int32_t k
        cdef NgramArc arc
        for k in range(option.n_head):
            arc = step(contexts, context, symbols[option.words[k]])
            context, log_prob = arc.target, log_prob + arc.weight
        if option.n_words > option.n_head:
            context = option.context
        return NgramArc(0, context, weighed(self.weights.lm, log_prob))

    cdef inline double ending(self, int32_t context) noexcept nogil:
        if not self.options.scorer.ends:
            return 0
        return weighed(self.weights.lm, step(self.options.scorer.lm.contexts, context, END).weight)

    cdef int64_t make_way(self, Coverage coverage, int64_t n) except -1 nogil:
        """Make room for `n` more candidates and edges, and return the number of their coverage.
        Within a stack, the window tells where the gap is.
        """
        self.candidates = <Hypothesis *>reserve(
            self.candidate_buffer, (self.states.size + n) * sizeof(Hypothesis)
        )
        self.edges = <Edge *>reserve(self.edge_buffer, (self.n_edges + n) * sizeof(Edge))
        cdef int64_t window = add(self.windows, <int64_t>coverage.window)
        return add(self.coverages, window << 32 | coverage.end)

    cdef int prune(self, int64_t n_covered) except -1 nogil:
        """Turn the candidates that go on into nodes, best first."""
        cdef int64_t k, first = self.firsts[n_covered], stop = first, n = self.states.size
        self.nodes = <Hypothesis *>reserve(self.node_buffer, (first + n) * sizeof(Hypothesis))
        cdef Hypothesis *nodes = self.nodes
        cdef Edge edge
        for k in range(n):
            if self.candidates[k].rank.score >= self.cutoff.floor or self.candidates[k].is_monotone:
                nodes[stop], stop = self.candidates[k], stop + 1
        if self.limit:
            qsort(nodes + first, stop - first, sizeof(Hypothesis), best_first)
        n, stop = stop, first
        for k in range(first, n):
            if k < first + self.beam or nodes[k].is_monotone:
                self.candidates[nodes[k].rank.serial].node = stop
                nodes[stop], stop = nodes[k], stop + 1
        self.firsts[n_covered + 1] = stop
        n = self.n_edges if self.all_edges else stop - first
        expect_edges(self.dag, n)
        for k in range(n):
            edge = self.edges[k] if self.all_edges else nodes[first + k].best
            edge.head = self.candidates[edge.head].node
            if edge.head >= 0:
                add_edge(self.dag, edge.tail, edge.head, edge.weight, edge.label)
        return 0

    cdef int find_outdone(self, int64_t n_covered) except -1 nogil:
        """Monotone hypotheses that back off to the same context for a symbol come to the same
        state with it, so only the best of them need try it.
        """
        cdef const Context *contexts = self.options.scorer.lm.contexts
        cdef int32_t context
        cdef Rival rival
        cdef int64_t node
        clear(self.shared_contexts)
        self.n_rivals = 0
        for node in range(self.firsts[n_covered], self.firsts[n_covered + 1]):
            rival = Rival(self.nodes[node].score, EVERY_SYMBOL, node, -1)
            context = self.nodes[node].context if self.nodes[node].is_monotone else -1
            while context >= 0 and rival.symbols:
                self.compete(context, rival)
                rival.score += weighed(self.weights.lm, contexts[context].penalty)
                rival.symbols &= ~sketch_of_arcs(contexts + context)
                context = contexts[context].backoff
        return 0

    cdef inline int compete(self, int32_t context, Rival own) except -1 nogil:
        cdef int64_t n_known = self.shared_contexts.size, k = add(self.shared_contexts, context)
        cdef int32_t *latest = <int32_t *>reserve(
            self.latest_buffer, (n_known + 1) * sizeof(int32_t)
        )
        cdef Rival *rivals = <Rival *>reserve(
            self.rival_buffer, (self.n_rivals + 1) * sizeof(Rival)
        )
        cdef uint64_t both
        cdef int _turn
        own.previous = latest[k] if k < n_known else -1
        latest[k], rivals[self.n_rivals], k = self.n_rivals, own, own.previous
        self.n_rivals += 1
        for _turn in range(MOST_RIVALS):
            if k < 0:
                break
            both = own.symbols & rivals[k].symbols
            self.nodes[own.node].outdone |= both * (rivals[k].score > own.score + CLEAR_LEAD)
            self.nodes[rivals[k].node].outdone |= both * (own.score > rivals[k].score + CLEAR_LEAD)
            k = rivals[k].previous
        return 0

    cdef int finish(self) except -1 nogil:
        cdef int64_t node, first = self.firsts[self.options.length]
        cdef int64_t goal = self.firsts[self.options.length + 1]
        expect_edges(self.dag, goal - first)
        for node in range(first, goal):
            add_edge(self.dag, node, goal, self.ending(self.nodes[node].context), -1)
        return self.dag.finish(goal + 1)


cdef inline Coverage covered(Coverage before, int64_t start, int64_t width) noexcept nogil:
    cdef uint64_t window = before.window
    if start > before.gap:
        window |= ((<uint64_t>1 << width) - 1) << (start - before.gap)
        return Coverage(window, before.gap, start + width)
    if not window:
        return Coverage(0, start + width, start + width)
    cdef int64_t shift = lowest_bit(~(window >> width))
    return Coverage(window >> width >> shift, start + width + shift, start + width)
