"""From words, further columns and dictionaries to the 64-bit keys of their features.

An item has attributes, such as its word, its suffixes and each further column. Each attribute has
a vocabulary, which numbers its strings from 1; 0 is a place outside the sentence. A template
names up to three attributes, each at an offset, and a key packs the template's number with theirs.
So keys never collide, and can be read back. Template 0 is for the caller's own features.

A word's attributes are worked out once for each call. Saved models depend on what they are.
"""

cimport cython
from cpython.unicode cimport PyUnicode_Substring
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from seqmodels._core.base.buffer cimport Buffer, reserve
from seqmodels._core.base.interrupt cimport poll_interrupt

import numpy as np


cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object text)

cdef enum:
    OWN, WORD, LOWER, SHAPE, USUAL, USUAL_IN_LOWER, SEEN_IN_LOWER, STEM, HEAD, SUFFIXES
    LONGEST_SUFFIX = 5
    LONGEST_PREFIX = 4
    PREFIXES = SUFFIXES + LONGEST_SUFFIX
    COLUMNS = PREFIXES + LONGEST_PREFIX

cdef enum:
    FARTHEST = 2  # offset
    BITS = 54  # of a key, which the attributes of its template share equally
    SHORTEST_STEM = 3
    LONGEST_ENDING = 3
    SHORTEST_HEAD = 4
    LONGEST_HEAD = 12

cdef double LARGEST = 1e20

ATTRIBUTES = (
    "own", "word", "lower", "shape", "usual", "usual_in_lower", "seen_in_lower", "stem", "head",
    *[f"suffix{n + 1}" for n in range(LONGEST_SUFFIX)],
    *[f"prefix{n + 1}" for n in range(LONGEST_PREFIX)],
)
REACH, KEY_BITS, LARGEST_VALUE = FARTHEST, BITS, LARGEST


class UncheckedItemError(Exception):
    """An item is not in the plain form. The caller converts it, or says what is wrong."""


cdef str shape_of(str word):
    """A letter for each run of capitals, small letters, other letters or digits: Xx-d."""
    cdef Py_UCS4 letter, kind, last = 0
    cdef list runs = []
    for letter in word:
        kind = (
            "x" if letter.islower() else "X" if letter.isupper() else "d" if letter.isdigit()
            else "a" if letter.isalpha() else letter
        )
        if kind != last and len(runs) < 8:
            runs.append(kind)
        last = kind
    return "".join(runs)


@cython.final
cdef class Extractor:
    """For one call. An item has `n_columns` strings, and a dict as well if `has_own`.

    A row of `templates` has its number of attributes, then each one and its offset. `lexicon` maps
    a word to its usual labels and how often it was seen. If it `adds`, vocabularies grow.
    """

    cdef const int32_t[:, ::1] templates
    cdef list vocabularies
    cdef dict lexicon, word_numbers
    cdef object canonical
    cdef int64_t n_columns, width, n_keys, work_done
    cdef bint has_own, adds, has_values
    cdef Buffer word_buffer, row_buffer, key_buffer, value_buffer
    cdef int64_t *keys
    cdef float *values

    def __init__(
        self, templates, list vocabularies, dict lexicon, int n_columns, bint has_own, bint adds,
        canonical, make_room,
    ):
        self.templates, self.vocabularies, self.lexicon = templates, vocabularies, lexicon
        self.n_columns, self.has_own, self.adds = n_columns, has_own, adds
        self.canonical, self.word_numbers, self.width = canonical, {}, len(vocabularies)
        self.word_buffer, self.row_buffer = Buffer(make_room), Buffer(make_room)
        self.key_buffer, self.value_buffer = Buffer(make_room), Buffer(make_room)

    def extract(self, list sentences):
        """The keys; their values, or None if all are 1; and where each item's start."""
        cdef int64_t t, n_items = 0
        cdef int32_t *rows
        for items in sentences:
            if type(items) is not list:
                raise UncheckedItemError
            n_items += len(items)
        all_offsets = np.zeros(n_items + 1, np.int64)
        cdef int64_t[::1] offsets = all_offsets
        self.n_keys = 0
        self.make_room(n_items * self.templates.shape[0])
        n_items = 0
        for items in sentences:
            rows = self.describe(items)
            for t in range(len(items)):
                self.fill_templates(rows + t * self.width)
                if self.has_own:
                    self.add_own(items[t][self.n_columns] if self.n_columns else items[t])
                n_items += 1
                offsets[n_items] = self.n_keys
                poll_interrupt(&self.work_done, 20 * (self.n_keys - offsets[n_items - 1] + 1))
        keys = np.empty(self.n_keys, np.int64)
        values = np.empty(self.n_keys * self.has_values, np.float32)
        copy(self.keys, keys.view(np.uint8))
        copy(self.values, values.view(np.uint8))
        return keys, values if self.has_values else None, all_offsets

    cdef int make_room(self, int64_t n_more) except -1:
        self.keys = <int64_t *>reserve(self.key_buffer, (self.n_keys + n_more) * sizeof(int64_t))
        if self.has_own:
            self.values = <float *>reserve(self.value_buffer, (self.n_keys + n_more) * 4)
        return 0

    cdef int32_t *describe(self, list items) except NULL:
        """A row of attributes for each item, with rows of zeros on either side."""
        cdef int64_t t, c, size = (len(items) + 2 * FARTHEST) * self.width * sizeof(int32_t)
        cdef int32_t *rows = <int32_t *>memset(reserve(self.row_buffer, size), 0, size)
        cdef int32_t *row
        rows += FARTHEST * self.width
        for t in range(len(items) if self.n_columns else 0):
            item, row = items[t], rows + t * self.width
            if type(item) is not tuple:
                if self.n_columns + self.has_own > 1:
                    raise UncheckedItemError
            elif len(<tuple>item) != self.n_columns + self.has_own:
                raise UncheckedItemError
            else:
                for c in range(1, self.n_columns):
                    row[COLUMNS + c - 1] = self.number(COLUMNS + c - 1, self.text((<tuple>item)[c]))
                item = (<tuple>item)[0]
            memcpy(row, self.attributes_of(self.text(item)), COLUMNS * sizeof(int32_t))
            poll_interrupt(&self.work_done, 500)
        return rows

    cdef inline str text(self, given):
        if type(given) is not str:
            raise UncheckedItemError
        return given if PyUnicode_IS_ASCII(given) else self.canonical(given)

    cdef int32_t number(self, int64_t attribute, str string) except -2:
        cdef dict vocabulary = <dict>self.vocabularies[attribute]
        found = vocabulary.get(string)
        if found is not None:
            return found
        if not self.adds:
            return -1
        vocabulary[string] = len(vocabulary) + 1
        return len(vocabulary)

    cdef const int32_t *attributes_of(self, str word) except NULL:
        known = self.word_numbers.get(word)
        if known is not None:
            return <int32_t *>self.word_buffer.data + <int64_t>known * COLUMNS
        cdef int64_t n = len(self.word_numbers), size = COLUMNS * sizeof(int32_t)
        cdef int32_t *row = <int32_t *>reserve(self.word_buffer, (n + 1) * size) + n * COLUMNS
        self.word_numbers[word] = n
        memset(row, -1, size)
        cdef str lower = word.lower()
        cdef int64_t length = len(lower)
        row[WORD], row[LOWER] = self.number(WORD, word), self.number(LOWER, lower)
        row[SHAPE] = self.number(SHAPE, shape_of(word))
        for n in range(min(length, LONGEST_SUFFIX)):
            row[SUFFIXES + n] = self.number(
                SUFFIXES + n, PyUnicode_Substring(lower, length - 1 - n, length)
            )
        for n in range(min(length, LONGEST_PREFIX)):
            row[PREFIXES + n] = self.number(PREFIXES + n, PyUnicode_Substring(lower, 0, n + 1))
        self.look_up(word, lower, row)
        return row

    cdef int look_up(self, str word, str lower, int32_t *row) except -1:
        """What the lexicon has on the word; and if that is nothing, on its start and its end."""
        cdef int64_t n
        cdef tuple entry = self.lexicon.get(word), in_lower = self.lexicon.get(lower)
        row[USUAL] = self.number(USUAL, entry[0] if entry else "")
        row[SEEN_IN_LOWER] = self.number(SEEN_IN_LOWER, in_lower[1] if in_lower else "0")
        if word == lower:
            in_lower = self.lexicon.get(word.title())
        row[USUAL_IN_LOWER] = self.number(USUAL_IN_LOWER, in_lower[0] if in_lower else "")
        if entry:
            return 0
        for n in range(1, min(LONGEST_ENDING, len(word) - SHORTEST_STEM) + 1):
            entry = self.lexicon.get(word[:len(word) - n])
            if entry:
                row[STEM] = self.number(STEM, f"{entry[0]}+{word[len(word) - n:]}")
                break
        for n in range(min(LONGEST_HEAD, len(lower) - 2), SHORTEST_HEAD - 1, -1):
            entry = self.lexicon.get(lower[len(lower) - n:])
            if entry:
                row[HEAD] = self.number(HEAD, entry[0])
                break
        return 0

    cdef int fill_templates(self, const int32_t *row) except -1:
        cdef int64_t number, k, key, part, bits, n = self.n_keys
        cdef const int32_t *template
        cdef bint is_known
        self.make_room(self.templates.shape[0])
        for number in range(1, self.templates.shape[0]):
            template, key, is_known = &self.templates[number, 0], number, True
            bits = BITS if template[0] == 1 else BITS // 2 if template[0] == 2 else BITS // 3
            for k in range(template[0]):
                part = row[template[2 * k + 2] * self.width + template[2 * k + 1]]
                is_known &= part >> bits == 0
                key = key << bits | part & 0x7FFFFFFF
            self.keys[n] = key
            n += is_known
        for k in range(self.n_keys, n if self.has_own else 0):
            self.values[k] = 1
        self.n_keys = n
        return 0

    cdef int add_own(self, features) except -1:
        cdef double weight
        cdef int32_t number
        if type(features) is not dict:
            raise UncheckedItemError
        self.make_room(len(<dict>features))
        for name, value in (<dict>features).items():
            if type(value) is str:
                name, weight = f"{self.text(name)}:{self.text(value)}", 1
            elif type(value) is float or type(value) is bool or type(value) is int:
                name = self.text(name)
                weight = value if type(value) is not int or abs(value) < LARGEST else 2 * LARGEST
            else:
                raise UncheckedItemError
            if not fabs(weight) <= LARGEST:
                raise UncheckedItemError
            number = self.number(OWN, name) if weight else -1
            self.keys[self.n_keys], self.values[self.n_keys] = number, weight
            self.n_keys += number >= 0
            self.has_values |= number >= 0 and weight != 1
        return 0


cdef void copy(const void *source, unsigned char[::1] target) noexcept:
    if target.shape[0]:
        memcpy(&target[0], source, target.shape[0])
