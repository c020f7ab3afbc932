"""Lexicon look-up: from words to the states that each may have, with their emission scores.

A known word costs a hash look-up. An unknown one gets its states from unknown_words.pyx. The
look-up reads Python's strings in place, since making arrays first would cost more than the search.
"""

cimport cython
from cpython.dict cimport PyDict_GetItemWithError
from cpython.sequence cimport PySequence_Fast_GET_SIZE, PySequence_Fast_ITEMS
from libc.math cimport log
from libc.string cimport memset

from seqmodels._core.base.buffer cimport reserve
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch
from seqmodels._core.tagging.features cimport N_CLUES, is_punctuation
from seqmodels._core.tagging.unknown_words cimport MOST_GUESSES, Guess

import numpy as np


@cython.final
cdef class Lexicon:
    def __init__(
        self,
        dict ids,
        canonical,
        const int64_t[::1] starts,
        const int32_t[::1] states,
        const double[::1] scores,
        Automaton bonuses,
        const double[::1] greatest_bonuses,
        tag_of,
        log_totals,
        ceilings,
        Guesser guesser,
    ):
        """`starts` has each word's first entry; entry k has context k of `bonuses`.

        `canonical` gives the spelling under which `ids` would have a word. No transition into
        a state weighs more than its entry in `ceilings`.
        """
        cdef int64_t[:, ::1] storage = np.empty((states.shape[0] + 1, 4), np.int64)
        cdef Candidate *candidates = <Candidate *>&storage[0, 0]
        cdef const int32_t[::1] places = bonuses.places
        cdef int64_t k
        self.ids, self.canonical, self.guesser = ids, canonical, guesser
        self.tag_of, self.log_totals, self.ceilings = tag_of, log_totals, ceilings
        self.starts, self.candidates = &starts[0], candidates
        self.owned = starts, storage, bonuses
        for k in range(states.shape[0]):
            candidates[k] = self.candidate(states[k], scores[k])
            if greatest_bonuses[k]:
                candidates[k].bonuses = bonuses.contexts + places[k]
                candidates[k].most += greatest_bonuses[k]

    cdef inline Candidate candidate(self, int32_t state, double score) noexcept nogil:
        return Candidate(score, score + self.ceilings[state], NULL, state, self.tag_of[state])


cdef class Sentences:
    """Lists of words, looked up. Anything else raises TypeError."""

    def __init__(self, Lexicon lexicon, list sentences, make_room):
        cdef int64_t k
        self.lexicon, self.n_sentences, self.unknown = lexicon, len(sentences), []
        self.token_buffer, self.offset_buffer = Buffer(make_room), Buffer(make_room)
        self.unknowns = Buffer(make_room)
        self.offsets = <int64_t *>reserve(
            self.offset_buffer, (len(sentences) + 1) * sizeof(int64_t)
        )
        self.offsets[0] = 0
        for k in range(self.n_sentences):
            if sentences[k] is None:
                raise TypeError
            self.offsets[k + 1] = self.offsets[k] + self.look_up(sentences[k], self.offsets[k])
        if self.unknown and lexicon.guesser is not None:
            self.guess()

    cdef int look_up(self, list words, int64_t start) except -1:
        cdef int64_t t, number, length = len(words)
        cdef const int64_t *starts = self.lexicon.starts
        cdef const Candidate *candidates = self.lexicon.candidates
        cdef PyObject *found
        cdef UnknownWord *unknowns
        cdef bint opens
        self.tokens = <Token *>reserve(self.token_buffer, (start + length) * sizeof(Token))
        prefetch_items(words)
        for t in range(length):
            word = words[t]
            if not isinstance(word, str):
                raise TypeError
            found = PyDict_GetItemWithError(self.lexicon.ids, word)
            if found == NULL and not word.isascii():
                word = self.lexicon.canonical(word)
                found = PyDict_GetItemWithError(self.lexicon.ids, word)
            if found != NULL:
                number = <object>found
                self.tokens[start + t] = Token(
                    candidates + starts[number], candidates + starts[number + 1]
                )
                continue
            self.tokens[start + t] = Token(NULL, NULL)
            self.unknown.append(word)
            unknowns = <UnknownWord *>reserve(
                self.unknowns, len(self.unknown) * sizeof(UnknownWord)
            )
            opens = t == 0 or t == 1 and is_punctuation(<PyObject *>words[0])
            unknowns[len(self.unknown) - 1] = UnknownWord(<PyObject *>word, start + t, opens)
        return length

    cdef int guess(self) except -1:
        """An unknown word counts as one that was seen once."""
        cdef int64_t k, g, n = len(self.unknown), work_done = 0
        cdef int64_t n_bytes = n * MOST_GUESSES * sizeof(Candidate)
        cdef const UnknownWord *unknowns = <UnknownWord *>self.unknowns.data
        cdef Guess guesses[MOST_GUESSES]
        cdef int64_t clues[N_CLUES]
        cdef int32_t state
        cdef double score
        self.guessed = Buffer(self.unknowns.make_room)
        cdef Candidate *out = <Candidate *>reserve(
            self.guessed, n_bytes + self.lexicon.tag_of.shape[0] * sizeof(float)
        )
        cdef float *sums = <float *>(out + n * MOST_GUESSES)
        memset(sums, 0, self.lexicon.tag_of.shape[0] * sizeof(float))
        with nogil:
            for k in range(n):
                self.tokens[unknowns[k].token].first = out
                self.lexicon.guesser.finder.find_clues(unknowns[k].word, unknowns[k].opens, clues)
                for g in range(self.lexicon.guesser.guess(clues, False, sums, guesses)):
                    state = guesses[g].state
                    score = log(guesses[g].prob) - self.lexicon.log_totals[state]
                    out[0] = self.lexicon.candidate(state, score)
                    out += 1
                self.tokens[unknowns[k].token].stop = out
                poll_interrupt(&work_done, 1000)
        return 0

    def candidates(self, int64_t token):
        """The states of a token, each with its score."""
        cdef const Candidate *first = self.tokens[token].first
        return [(first[k].state, first[k].score) for k in range(self.tokens[token].stop - first)]

    def restrict(self, list allowed, double last_resort):
        """Keep only the tags in each token's set, unless that is None.

        A token that has none of them gets them all, as if seen exp(`last_resort`) times with each.
        """
        cdef int64_t t, k
        cdef int32_t tag
        cdef Token old
        self.restricted = Buffer(self.unknowns.make_room)
        cdef Candidate *out = <Candidate *>reserve(
            self.restricted, sum([len(tags or ()) for tags in allowed]) * sizeof(Candidate)
        )
        for t, tags in enumerate(allowed):
            if tags is None:
                continue
            old, self.tokens[t].first, left = self.tokens[t], out, set(tags)
            for k in range(old.stop - old.first):
                if old.first[k].tag in left:
                    left.remove(old.first[k].tag)
                    out[0] = old.first[k]
                    out += 1
            for tag in sorted(left) if out == self.tokens[t].first else ():
                out[0] = self.lexicon.candidate(tag, last_resort - self.lexicon.log_totals[tag])
                out += 1
            self.tokens[t].stop = out


def number_pairs(list sentences):
    """Lists of pairs as a numbering of the firsts and one of the seconds, their ids, and offsets.

    Anything but a tuple or a list of two hashable things raises TypeError.
    """
    cdef dict firsts = {}, seconds = {}
    cdef list pairs
    offsets = np.cumsum([0, *map(len, sentences)])
    numbers = np.empty((2, offsets[len(sentences)]), np.int32)
    cdef int32_t[:, ::1] out = numbers
    cdef int64_t n = 0, work_done = 0
    for pairs in sentences:
        prefetch_items(pairs)
        for pair in pairs:
            if not isinstance(pair, (tuple, list)) or PySequence_Fast_GET_SIZE(pair) != 2:
                raise TypeError
            prefetch_items(pair)
        for pair in pairs:
            first, second = pair
            if n == out.shape[1]:
                raise RuntimeError("a list grew while it was read")
            out[0, n], out[1, n] = number_in(firsts, first), number_in(seconds, second)
            n += 1
        poll_interrupt(&work_done, 100 * len(pairs))
    return firsts, seconds, numbers[0], numbers[1], offsets


cdef inline int32_t number_in(dict numbers, item) except -1:
    cdef PyObject *found = PyDict_GetItemWithError(numbers, item)
    return numbers.setdefault(item, len(numbers)) if found == NULL else <object>found


cdef inline void prefetch_items(items) noexcept:
    """Of a list or a tuple. Python's objects lie scattered, and each would be a wait."""
    cdef int64_t k
    for k in range(PySequence_Fast_GET_SIZE(items)):
        prefetch(PySequence_Fast_ITEMS(items)[k])
        prefetch(<char *>PySequence_Fast_ITEMS(items)[k] + 48)
