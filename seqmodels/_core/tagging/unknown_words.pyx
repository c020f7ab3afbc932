"""Guessing the states of a rare or unknown word, by linear interpolation over its spelling clues.

Each clue has a row: a distribution over states, likeliest first, and a weight. Going from the
most telling clue to the least, each row takes that share of the probability which is left:

    p(state | word) = sum over clues k of w[k] * prod(1 - w[j] for j < k) * p(state | clue k)

A weight of 1 thus leaves nothing. A negative weight marks a row that was learned from one word,
and so tells nothing new about that word; for other words its absolute value is used. Negligible
terms are skipped, and at most MOST_TOUCHED states are summed, which bounds the cost of a word.
"""

from libc.math cimport fabs

from seqmodels._core.base.hashtable cimport add, find
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.tagging.features cimport N_CLUES

import numpy as np

cdef enum:
    MOST_TOUCHED = 256

cdef double NEGLIGIBLE = 1e-4
cdef double LEAST_RATIO = 0.03  # of a guess to the likeliest one


cdef class Guesser:
    def __init__(
        self,
        ClueFinder finder,
        const int64_t[::1] keys,
        weights,
        starts,
        states,
        probs,
        int64_t n_states,
    ):
        cdef int64_t row
        self.finder, self.rows, self.n_states = finder, KeyTable(keys.shape[0]), n_states
        self.weights, self.starts, self.states, self.probs = weights, starts, states, probs
        for row in range(keys.shape[0]):
            add(self.rows, keys[row])

    def for_known(self, const int64_t[::1] chosen, const double[::1] floors):
        """The words, states and probabilities of the guesses that reach each word's floor."""
        cdef float[::1] sums = np.zeros(self.n_states, np.float32)
        cdef const int64_t[:, ::1] clues = self.finder.known
        cdef Guess guesses[MOST_GUESSES]
        size = MOST_GUESSES * chosen.shape[0]
        arrays = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
        cdef int64_t[::1] owners = arrays[0], states = arrays[1]
        cdef double[::1] probs = arrays[2]
        cdef int64_t k, g, word, n = 0, work_done = 0
        for k in range(chosen.shape[0]):
            word = chosen[k]
            for g in range(self.guess(&clues[word, 0], True, &sums[0], guesses)):
                owners[n], states[n], probs[n] = word, guesses[g].state, guesses[g].prob
                n += guesses[g].prob >= floors[k]
            poll_interrupt(&work_done, 1000)
        return [array[:n] for array in arrays]

    cdef int guess(self, const int64_t *clues, bint known, float *sums, Guess *out) noexcept nogil:
        """Write the guesses, likeliest first, and return their number. `sums` stays all zeros."""
        cdef int32_t rows[N_CLUES]
        cdef int32_t touched[MOST_TOUCHED]
        cdef double left = 1, share, top = 0
        cdef int64_t k, entry, n_touched = 0
        cdef int32_t state
        cdef int n = 0
        for k in range(N_CLUES):  # apart, so that their cache misses overlap
            rows[k] = find(self.rows, clues[k]) if clues[k] else -1
        for k in range(N_CLUES):
            if rows[k] < 0 or (known and self.weights[rows[k]] < 0) or left < NEGLIGIBLE:
                continue
            share = left * fabs(self.weights[rows[k]])
            left -= share
            for entry in range(self.starts[rows[k]], self.starts[rows[k] + 1]):
                if n_touched == MOST_TOUCHED or (
                    n_touched and share * self.probs[entry] < NEGLIGIBLE
                ):
                    break
                state = touched[n_touched] = self.states[entry]
                n_touched += sums[state] == 0
                sums[state] += share * self.probs[entry]
                top = max(top, sums[state])
        for k in range(n_touched):
            if sums[touched[k]] > LEAST_RATIO * top:
                n = inserted(out, n, Guess(touched[k], sums[touched[k]]))
            sums[touched[k]] = 0
        return n


cdef inline int inserted(Guess *guesses, int n, Guess new) noexcept nogil:
    """Put a guess in its place. If the list is full, the least likely one drops out."""
    cdef int place = n
    while place and guesses[place - 1].prob < new.prob:
        if place < MOST_GUESSES:
            guesses[place] = guesses[place - 1]
        place -= 1
    if place < MOST_GUESSES:
        guesses[place] = new
    return min(n + 1, MOST_GUESSES)
