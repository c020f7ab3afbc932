"""Spelling features for tagging unknown words, called clues, as 64-bit hashes. 0 is no clue.

- A word's family: the same letters in any case.
- A sibling: the tag and the ending of a known word with the same stem, and its own ending.
  For a compound, the tag of its last part.
- Its suffixes, each together with its shape. Then the shape alone.

A word's clues take time linear in its length, with a bounded number of hash look-ups.

Saved taggers hold these keys, so how they are made is a part of the file format.
"""

from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport uint8_t, uint32_t

from seqmodels._core.base.hashtable cimport add, find
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch

import numpy as np


cdef extern from "Python.h" nogil:  # these only read, and strings never change
    Py_ssize_t PyUnicode_GET_LENGTH(PyObject *text)
    uint32_t PyUnicode_READ_CHAR(PyObject *text, Py_ssize_t index)
    uint32_t Py_UNICODE_TOLOWER(uint32_t letter)
    bint Py_UNICODE_ISALPHA(uint32_t letter)
    bint Py_UNICODE_ISDIGIT(uint32_t letter)

cdef enum:
    SHORTEST_STEM = 3

cdef enum:
    CAPITAL = 1
    OPENS = 2  # a capital at the start of a sentence
    ALL_CAPITALS = 4
    LETTER = 8
    DIGIT = 16
    HYPHEN = 32

FAMILY_CLUE, LAST_CLUE = FAMILY, ANY_WORD


cdef inline uint64_t mixed(uint64_t key, uint64_t part) noexcept nogil:
    key = (key ^ part) * 0x9E3779B97F4A7C15ULL
    return key ^ key >> 29 | 1ULL << 63


cdef inline uint32_t lower(uint32_t letter) noexcept nogil:
    if letter < 128:
        return letter | 32 * (c'A' <= letter <= c'Z')
    return Py_UNICODE_TOLOWER(letter)


cdef inline int kind_of(uint32_t letter) noexcept nogil:
    if letter < 128:
        return (
            LETTER * (c'a' <= (letter | 32) <= c'z')
            | DIGIT * (c'0' <= letter <= c'9')
            | HYPHEN * (letter == c'-')
        )
    return LETTER if Py_UNICODE_ISALPHA(letter) else DIGIT * Py_UNICODE_ISDIGIT(letter)


cdef bint is_punctuation(PyObject *word) noexcept nogil:
    cdef int64_t k
    for k in range(PyUnicode_GET_LENGTH(word)):
        if kind_of(PyUnicode_READ_CHAR(word, k)) & (LETTER | DIGIT):
            return False
    return True


cdef void spell(PyObject *word, bint opens, Spelling *out) noexcept nogil:
    cdef int64_t k, length = PyUnicode_GET_LENGTH(word), n_capitals = 0, n_letters = 0
    cdef uint64_t stem = 1, part = 0
    cdef uint32_t letter, small
    cdef int kind
    out.shape, out.length, out.stems[0], out.suffixes[0] = 0, length, mixed(1, 0), 1
    for k in range(length):
        letter = PyUnicode_READ_CHAR(word, k)
        small, kind = lower(letter), kind_of(letter)
        out.shape |= kind | CAPITAL * (k == 0 and small != letter)
        n_capitals += small != letter
        n_letters += kind == LETTER
        stem = mixed(stem, small)
        part = 1 if kind == HYPHEN else mixed(part, small) if part else 0
        if length - 1 - k <= LONGEST_ENDING:
            out.stems[length - 1 - k] = stem
    out.last_part = part
    out.shape |= OPENS * (opens and out.shape & CAPITAL != 0)
    out.shape |= ALL_CAPITALS * (1 < n_capitals == n_letters)
    for k in range(1, min(length, LONGEST_SUFFIX) + 1):
        letter = PyUnicode_READ_CHAR(word, length - k)
        small = c'0' if kind_of(letter) == DIGIT else lower(letter)
        out.suffixes[k] = mixed(out.suffixes[k - 1], small)


cdef inline int64_t n_stems(const Spelling *spelling) noexcept nogil:
    return 1 + max(0, min(LONGEST_ENDING, spelling.length - SHORTEST_STEM))


cdef class ClueFinder:
    """Knows the stems of a vocabulary.

    Given whether each word opens sentences, `known` has their clues, found as if they were unknown.
    """

    def __init__(self, tuple words, const int32_t[::1] best_tags, const uint8_t[::1] opens=None):
        cdef int64_t word, cut, n_words = len(words), work_done = 0
        cdef int64_t[::1] spelled = np.empty(n_words * sizeof(Spelling) // 8 + 1, np.int64)
        cdef int32_t[:, ::1] storage = np.full(((LONGEST_ENDING + 1) * n_words + 1, 4), -1, "i4")
        cdef Spelling *spellings = <Spelling *>&spelled[0]
        cdef Sibling *pair
        cdef int32_t mark
        self.stems, self.storage = KeyTable(2 * n_words), storage
        self.siblings = <Sibling *>&storage[0, 0]
        for word in range(n_words):
            prefetch(PySequence_Fast_ITEMS(words)[min(word + 8, n_words - 1)])
            spell(<PyObject *>words[word], opens is not None and opens[word], spellings + word)
            poll_interrupt(&work_done, 100 + 5 * spellings[word].length)
        for cut in range(LONGEST_ENDING + 1):  # the shorter its ending, the better a sibling
            for word in range(n_words):
                if cut < n_stems(spellings + word):
                    pair = self.siblings + 2 * <int64_t>add(self.stems, spellings[word].stems[cut])
                    mark = mixed(spellings[word].suffixes[cut], best_tags[word]) & 0x7FFFFFFF
                    if pair[1].word < 0:
                        pair[pair[0].word >= 0] = Sibling(word, mark)
                poll_interrupt(&work_done, 50)
        self.known = np.empty((0 if opens is None else n_words, N_CLUES), np.int64)
        cdef int64_t[:, ::1] clues = self.known
        for word in range(clues.shape[0]):
            self.clues_of(spellings + word, word, &clues[word, 0])
            poll_interrupt(&work_done, 100)

    cdef void find_clues(self, PyObject *word, bint opens, int64_t *clues) noexcept nogil:
        cdef Spelling spelling
        spell(word, opens, &spelling)
        self.clues_of(&spelling, -1, clues)

    cdef void clues_of(self, const Spelling *spelling, int32_t own, int64_t *clues) noexcept nogil:
        cdef int64_t k = 0
        cdef int32_t mark = -1
        cdef uint64_t shape = mixed(2, spelling.shape)
        clues[FAMILY], clues[SIBLING] = spelling.stems[0], 0
        clues[SHAPE], clues[ANY_WORD] = shape, 1
        while mark < 0 and k < n_stems(spelling):
            mark = self.mark_of(spelling.stems[k], own)
            if mark >= 0:
                clues[SIBLING] = mixed(mixed(~shape, mark), spelling.suffixes[k])
            k += 1
        if mark < 0 and spelling.last_part:
            mark = self.mark_of(spelling.last_part, own)
            if mark >= 0:
                clues[SIBLING] = mixed(~shape, mark)
        for k in range(1, LONGEST_SUFFIX + 1):
            clues[SHAPE - k] = mixed(shape, spelling.suffixes[k]) if k <= spelling.length else 0

    cdef int32_t mark_of(self, int64_t stem, int32_t own) noexcept nogil:
        cdef int64_t row = find(self.stems, stem)
        return -1 if row < 0 else self.siblings[2 * row + (self.siblings[2 * row].word == own)].mark


def punctuation_among(tuple words):
    """Whether each word has neither a letter nor a digit."""
    return np.array([is_punctuation(<PyObject *>word) for word in words], bool)
