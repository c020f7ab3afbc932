"""Beam search of a dictionary trie for spelling corrections, under Brill and Moore's error model.

A state is a prefix of some words, and how many typed letters it explains. A step is a rule, which
rewrites up to three meant letters as up to three typed ones, or else a plain edit of one letter.
The rules for some typed letters are a trie too, which is walked together with the dictionary's.
With a copied letter as a step of weight 0, the recurrence is

    score[prefix + meant, j + len(typed)] = max of score[prefix, j] + weight(typed | meant)

The search goes letter by letter, and keeps the states whose promise is near the best. A promise is
the score plus a heuristic estimate of the rest. A narrow pass comes first, since the words that it
finds rule out most of what a wide one would try. The cost grows with the states that are kept;
there are at most the nodes of the trie times the typed positions.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memset

from seqmodels._core.base.buffer cimport Buffer, reserve
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport count_bits, prefetch
from seqmodels._core.base.scratch cimport aligned

import numpy as np

cdef enum:
    BETWEEN = 0  # the two sides of a rule
    EDGE = 1  # the letter before and after each word
    RARE = 63  # letters from here on share a bit, and have no rules
    LONGEST_SIDE = 3
    LONGEST_WORD = 100
    N_TIERS = 8

LIMITS = RARE, LONGEST_SIDE, LONGEST_WORD


cdef struct TrieNode:
    uint64_t children, below  # a bit for the letter of each child, and of each descendant
    float own, best  # the score of the string that ends here, and the best here or below
    int32_t first_child
    uint16_t letter
    uint8_t fewest, most  # letters left until a string ends


@cython.final
cdef class ScoredTrie:
    """Nodes lie level by level, siblings by letter. `scores` is -inf where no string ends."""

    cdef TrieNode *trie_nodes
    cdef uint64_t[:, ::1] tiers
    cdef object storage

    def __init__(self, const int64_t[::1] parents, const int64_t[::1] letters, scores):
        """The first two leave out the root."""
        cdef int64_t node, n = len(scores)
        self.storage = aligned(((n + 1) * sizeof(TrieNode) // 8,), hot=True)
        cdef double[::1] storage = self.storage
        cdef const float[::1] own = scores
        cdef const int64_t[::1] firsts = 1 + np.searchsorted(parents, np.arange(n + 1))
        cdef TrieNode *parent
        cdef TrieNode *trie_node
        self.trie_nodes = <TrieNode *>&storage[0]
        self.trie_nodes[n].first_child = n
        for node in range(n):
            self.trie_nodes[node] = TrieNode(0, 0, own[node], own[node], firsts[node], 0, 255, 0)
        for node in range(n - 1, 0, -1):
            trie_node, parent = self.trie_nodes + node, self.trie_nodes + parents[node - 1]
            trie_node.letter = letters[node - 1]
            trie_node.fewest = trie_node.fewest if trie_node.children else 0
            parent.children |= bit_of(trie_node.letter)
            parent.below |= bit_of(trie_node.letter) | trie_node.below
            parent.best = max(parent.best, trie_node.best)
            parent.fewest = min(parent.fewest, trie_node.fewest + 1)
            parent.most = max(parent.most, trie_node.most + 1)

    def rank(self):
        """Tier t of a node has the children whose best is within t + 1 of its own best."""
        cdef int64_t node, child, tier, n = self.storage.nbytes // sizeof(TrieNode) - 1
        cdef const TrieNode *trie_nodes = self.trie_nodes
        self.tiers = np.zeros((n, N_TIERS), np.uint64)
        for node in range(n):
            for child in range(trie_nodes[node].first_child, trie_nodes[node + 1].first_child):
                for tier in range(tier_of(trie_nodes[node].best - trie_nodes[child].best), N_TIERS):
                    self.tiers[node, tier] |= bit_of(trie_nodes[child].letter)


cdef inline int tier_of(float shortfall) noexcept nogil:
    return <int>max(0, min(shortfall, N_TIERS - 1))


cdef inline uint64_t bit_of(int32_t letter) noexcept nogil:
    return <uint64_t>1 << min(letter, RARE)


cdef inline int32_t child_at(const TrieNode *trie_node, uint64_t bit) noexcept nogil:
    return trie_node.first_child + count_bits(trie_node.children & (bit - 1))


cdef inline int32_t child_of(
    const TrieNode *trie_nodes, int32_t node, int32_t letter
) noexcept nogil:
    """0 if there is none."""
    if not trie_nodes[node].children & bit_of(letter):
        return 0
    cdef int32_t child = child_at(trie_nodes + node, bit_of(letter))
    while trie_nodes[child].letter < letter and child + 1 < trie_nodes[node + 1].first_child:
        child += 1
    return child if trie_nodes[child].letter == letter else 0


cdef struct Costs:
    float change, drop, add, swap  # the log weights of the plain edits
    float first  # added to any edit at the start of a word, but for a rule made for that
    float stray, gap  # guesses: for a typed letter that no word below has; for a wrong length
    float fall  # how far the best promise may drop from one letter to the next


cdef struct State:
    float score, promise
    int32_t node, next  # the next state of its column, or 0
    int32_t column


cdef struct TypedPosition:
    float top  # the most that a state here has promised, in any pass
    float floor  # a state that promises less is dropped
    int32_t first, last
    uint64_t rest  # the typed letters from here on
    int32_t rules[LONGEST_SIDE + 1]  # where those for the next so many typed letters start, or 0


@cython.final
cdef class SpellSearch:
    """For one thread. A rule is in its trie as what is typed, BETWEEN, what is meant."""

    cdef ScoredTrie dictionary, rule_trie
    cdef const TrieNode *words
    cdef const TrieNode *rules
    cdef Costs costs
    cdef float beam, least
    cdef int32_t typed[LONGEST_WORD + 3]
    cdef TypedPosition columns[LONGEST_WORD + 3]
    cdef Buffer state_buffer, slot_buffer
    cdef State *states
    cdef int32_t *slots
    cdef int64_t n_typed, n_states, mask, work_done, k
    cdef int32_t *found
    cdef double *found_scores

    def __init__(self, ScoredTrie dictionary, ScoredTrie rules, costs, make_room):
        self.dictionary, self.rule_trie, self.costs = dictionary, rules, costs
        self.words, self.rules = dictionary.trie_nodes, rules.trie_nodes
        self.state_buffer, self.slot_buffer = Buffer(make_room), Buffer(make_room)

    def suggest(
        self, const int32_t[::1] letters, const int64_t[::1] offsets, int64_t k, tuple beams
    ):
        """For each word, the last nodes of the `k` best and their scores; then 0 and -inf.

        The last beam is tried only on words that have fewer than `k` by then.
        """
        cdef int64_t word, j, n_words = offsets.shape[0] - 1, n_passes = len(beams)
        results = np.zeros((n_words, k), np.int32), np.full((n_words, k), -INFINITY)
        cdef int32_t[:, ::1] nodes = results[0]
        cdef double[:, ::1] scores = results[1]
        cdef double[::1] widths = np.array(beams, np.float64)
        self.k = k
        with nogil:
            for word in range(n_words):
                if 0 < offsets[word + 1] - offsets[word] <= LONGEST_WORD:
                    self.found, self.found_scores = &nodes[word, 0], &scores[word, 0]
                    self.read(&letters[offsets[word]], offsets[word + 1] - offsets[word])
                    for j in range(n_passes):
                        if j + 1 < n_passes or not self.found[k - 1]:
                            self.sweep(widths[j])
        return results

    cdef void read(self, const int32_t *letters, int64_t n) noexcept nogil:
        cdef int64_t j, length
        cdef int32_t node
        self.n_typed, self.typed[0], self.typed[n + 1], self.least = n + 2, EDGE, EDGE, -1e30
        for j in range(n):
            self.typed[j + 1] = letters[j]
        self.columns[n + 2].rest = 0
        for j in range(n + 3):
            self.columns[j].top = -INFINITY
        for j in range(n + 1, -1, -1):
            self.columns[j].rest, node = self.columns[j + 1].rest | bit_of(self.typed[j]), 0
            memset(self.columns[j].rules, 0, sizeof(self.columns[j].rules))
            for length in range(min(LONGEST_SIDE, n + 2 - j) + 1):
                if length:
                    node = child_of(self.rules, node, self.typed[j + length - 1])
                    if not node:
                        break
                self.columns[j].rules[length] = child_of(self.rules, node, BETWEEN)

    cdef int sweep(self, float beam) except -1 nogil:
        cdef int64_t j, at, ahead
        cdef TypedPosition *column
        self.beam, self.n_states = beam, 1
        self.grow(511)
        for j in range(self.n_typed + 1):
            column = self.columns + j
            column.floor, column.first, column.last = max(self.least, column.top - beam), 0, 0
        self.reach(0, 0, 0)
        for j in range(self.n_typed):
            at = self.columns[j].first
            for ahead in range(j + 1, min(j + LONGEST_SIDE, self.n_typed) + 1):
                column = self.columns + ahead
                column.floor = max(column.floor, self.columns[j].top - beam + self.costs.fall)
            while at:
                if self.states[at].promise >= self.columns[j].floor:
                    self.expand(self.states[at].node, j, self.states[at].score)
                at = self.states[at].next
        return 0

    cdef int expand(self, int32_t node, int64_t j, float score) except -1 nogil:
        cdef const TrieNode *words = self.words
        cdef int32_t child = child_of(words, node, self.typed[j]), length, rule
        cdef float best = score + words[node].best
        if child:
            self.reach(child, j + 1, score)
        if j == 1:
            score, best = score + self.costs.first, best + self.costs.first
        for length in range(LONGEST_SIDE + 1):
            rule = self.columns[j].rules[length]
            if rule and best + self.rules[rule].best >= self.columns[j + length].floor:
                self.rewrite(node, rule, j + length, score)
        if not j:
            return 0
        if best + self.costs.drop >= self.columns[j].floor:
            self.reach_children(node, j, score + self.costs.drop)
        if j + 1 < self.n_typed:
            if best + self.costs.add >= self.columns[j + 1].floor:
                self.reach(node, j + 1, score + self.costs.add)
            if best + self.costs.change >= self.columns[j + 1].floor:
                self.reach_children(node, j + 1, score + self.costs.change)
        if j + 2 < self.n_typed and best + self.costs.swap >= self.columns[j + 2].floor:
            child = child_of(words, node, self.typed[j + 1])
            child = child and child_of(words, child, self.typed[j])
            if child:
                self.reach(child, j + 2, score + self.costs.swap)
        return poll_interrupt(&self.work_done, 200)

    cdef int reach_children(self, int32_t node, int64_t j, float score) except -1 nogil:
        cdef int32_t child
        for child in range(self.words[node].first_child, self.words[node + 1].first_child):
            if self.words[child].children:
                self.reach(child, j, score)
        return 0

    cdef int rewrite(self, int32_t node, int32_t rule, int64_t j, float score) except -1 nogil:
        """Take each rule below `rule` whose meant letters go on from `node`."""
        cdef const TrieNode *word = self.words + node
        cdef const TrieNode *trie_node = self.rules + rule
        cdef uint64_t bit, shared = word.children & trie_node.children
        cdef int32_t next_node, next_rule
        cdef float slack = score + word.best + self.strays(word, j) - self.columns[j].floor
        if slack + trie_node.best < 0:
            return 0
        if slack + trie_node.own >= 0:
            self.reach(node, j, score + trie_node.own)
        if shared & (shared - 1):
            shared &= self.rule_trie.tiers[rule, tier_of(slack + trie_node.best)]
        while shared:
            bit = shared & -shared
            shared ^= bit
            next_node, next_rule = child_at(word, bit), child_at(trie_node, bit)
            if (
                score + self.words[next_node].best + self.rules[next_rule].best
                >= self.columns[j].floor
            ):
                self.rewrite(next_node, next_rule, j, score)
        return 0

    cdef inline float strays(self, const TrieNode *trie_node, int64_t j) noexcept nogil:
        return self.costs.stray * count_bits(self.columns[j].rest & ~trie_node.below)

    cdef inline int reach(self, int32_t node, int64_t j, float score) except -1 nogil:
        cdef const TrieNode *trie_node = self.words + node
        cdef TypedPosition *column = self.columns + j
        cdef int64_t left = self.n_typed - j
        cdef float promise = (
            score + trie_node.best + self.strays(trie_node, j)
            + self.costs.gap * max(0, trie_node.fewest - left, left - trie_node.most)
        )
        if promise < column.floor or (left == 0) != (trie_node.children == 0):
            return 0
        return self.keep(node, j, score, promise) if left else self.record(node, promise)

    cdef int keep(self, int32_t node, int64_t j, float score, float promise) except -1 nogil:
        cdef TypedPosition *column = self.columns + j
        cdef int32_t *slot = self.slot_of(node, j)
        if slot[0]:
            if self.states[slot[0]].score >= score:
                return 0
            self.states[slot[0]].promise = -INFINITY  # it may have had its turn, so add it anew
        slot[0], self.states[self.n_states] = self.n_states, State(score, promise, node, 0, j)
        self.states[column.last].next = self.n_states
        column.last = self.n_states
        prefetch(self.words + self.words[node].first_child)
        column.first = column.first or self.n_states
        if promise > column.top:
            column.top, column.floor = promise, max(column.floor, promise - self.beam)
        self.n_states += 1
        return self.grow(2 * self.mask + 1) if 2 * self.n_states > self.mask else 0

    cdef int record(self, int32_t node, double score) noexcept nogil:
        """Keep the best words in order. Of two that tie, the one nearer the root comes first."""
        cdef int64_t at = 0
        while at + 1 < self.k and self.found[at] and self.found[at] != node:
            at += 1
        if not self.outranks(node, score, at):
            return 0
        while at and self.outranks(node, score, at - 1):
            self.found[at], self.found_scores[at] = self.found[at - 1], self.found_scores[at - 1]
            at -= 1
        self.found[at], self.found_scores[at] = node, score
        self.least = max(self.least, self.found_scores[self.k - 1])
        for at in range(self.n_typed + 1):
            self.columns[at].floor = max(self.columns[at].floor, self.least)
        return 0

    cdef inline bint outranks(self, int32_t node, double score, int64_t at) noexcept nogil:
        return score > self.found_scores[at] or (
            score == self.found_scores[at] and node < self.found[at]
        )

    cdef inline int32_t *slot_of(self, int32_t node, int64_t j) noexcept nogil:
        cdef uint64_t index = (<uint64_t>node << 7 | j) * 0x9E3779B97F4A7C15ULL >> 32 & self.mask
        while self.slots[index] and (
            self.states[self.slots[index]].node != node
            or self.states[self.slots[index]].column != j
        ):
            index = (index + 1) & self.mask
        return self.slots + index

    cdef int grow(self, int64_t mask) except -1 nogil:
        cdef int64_t at
        self.mask = mask
        self.states = <State *>reserve(self.state_buffer, (mask // 2 + 2) * sizeof(State))
        self.slots = <int32_t *>reserve(self.slot_buffer, (mask + 1) * sizeof(int32_t))
        memset(self.slots, 0, (mask + 1) * sizeof(int32_t))
        for at in range(1, self.n_states):
            self.slot_of(self.states[at].node, self.states[at].column)[0] = at
        return 0
