"""Lexicon look-up: from the words of sentences to the states that each may have.

A known word costs a hash look-up. An unknown one gets its states from unknown_words.pyx. The
look-up reads Python's strings in place, since making arrays first would cost more than the search.
"""

from cpython.dict cimport PyDict_GetItemWithError
from libc.math cimport log
from libc.string cimport memset

from seqmodels._core.base.buffer cimport reserve
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.pylists cimport prefetch_items
from seqmodels._core.tagging.features cimport N_CLUES, is_punctuation
from seqmodels._core.tagging.lexicon cimport candidate_of
from seqmodels._core.tagging.unknown_words cimport MOST_GUESSES, Guess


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
                    out[0] = candidate_of(self.lexicon, state, score)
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
                out[0] = candidate_of(self.lexicon, tag, last_resort - self.lexicon.log_totals[tag])
                out += 1
            self.tokens[t].stop = out
