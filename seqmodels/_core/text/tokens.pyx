"""Tokenising UTF-8 text at spaces and tabs, and splitting its lines into columns.

A block is whole lines, each ending in LF. Words are interned in a hash table with linear probing,
so the expected time is linear in the bytes of a block.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy

from seqmodels._core.base.intrinsics cimport lowest_bit

import numpy as np


cdef struct Slot:
    uint64_t head  # the word's first eight bytes: most words need no other comparison
    int32_t length  # 0 in an empty slot
    int32_t word


cdef struct Scan:
    const char *at
    const char *end
    int32_t *ids
    int32_t *lengths
    int64_t n_on_line


cdef inline bint is_blank(unsigned char byte) noexcept nogil:
    return byte == c' ' or byte == c'\t' or byte == c'\r'


cdef inline const char *end_of_word(const char *at, const char *end) noexcept nogil:
    cdef uint64_t part, low
    while end - at >= 8:  # eight bytes at a time, to the first that is a space or below
        memcpy(&part, at, 8)
        low = (part - 0x2121212121212121ULL) & ~part & 0x8080808080808080ULL
        if low:
            at += lowest_bit(low) >> 3
            break
        at += 8
    while at < end and not (at[0] == c' ' or at[0] == c'\n' or is_blank(at[0])):
        at += 1
    return at


cdef inline uint64_t head_of(const char *word, int64_t length, const char *end) noexcept nogil:
    cdef uint64_t head = 0
    if end - word < 8:
        memcpy(&head, word, length)
        return head
    memcpy(&head, word, 8)
    return head if length >= 8 else head & ((<uint64_t>1 << (8 * length)) - 1)


cdef inline uint32_t hash_of(const char *word, int64_t length, uint64_t head) noexcept nogil:
    cdef uint64_t mixed = head * 0x9E3779B97F4A7C15ULL, part
    cdef int64_t at = 8
    while at < length:
        memcpy(&part, word + min(at, length - 8), 8)
        mixed = (mixed ^ (mixed >> 29) ^ part) * 0x9E3779B97F4A7C15ULL
        at += 8
    return ((mixed ^ (mixed >> 32)) * 0x9E3779B97F4A7C15ULL) >> 32


@cython.final
cdef class Tokenizer:
    """Numbers words in the order that it meets them, in an open-addressed table."""

    cdef readonly int64_t n_words
    cdef int64_t[::1] starts  # of each word in `spellings`, where a space follows it
    cdef char[::1] spellings
    cdef uint64_t[::1] storage

    def __init__(self):
        self.starts, self.spellings = np.zeros(1, np.int64), np.empty(8, np.byte)

    def feed(self, bytes block, bint adds=True):
        """The id of each token of a block, and the length of each line.

        Unless it `adds` them, new words get -1. Threads can then share a table that has some.
        """
        cdef const char *text = block
        ids, lengths = np.empty(len(block) // 2 + 1, np.int32), np.empty(len(block) + 1, np.int32)
        cdef int32_t[::1] id_view = ids, length_view = lengths
        cdef Scan scan = Scan(text, text + len(block), &id_view[0], &length_view[0], 0)
        cdef int64_t needed = self.starts[self.n_words] + len(block) + 8
        if adds and needed > self.spellings.shape[0]:
            self.spellings = enlarged(self.spellings, 2 * needed)
        while scan.at < scan.end:
            if adds and self.n_words + 1 == self.starts.shape[0]:
                self.grow(max(4 * self.n_words, 64))
            with nogil:
                self.scan(&scan, adds)
        return ids[:scan.ids - &id_view[0]].copy(), lengths[:scan.lengths - &length_view[0]].copy()

    def spelled(self, int64_t first=0):
        """The words from id `first` on, each followed by a space."""
        return (&self.spellings[0])[self.starts[first]:self.starts[self.n_words]]

    cdef inline Slot *slot_of(self, const char *word, int64_t length, uint64_t head) noexcept nogil:
        cdef Slot *slots = <Slot *>&self.storage[0]
        cdef uint32_t mask = self.storage.shape[0] // 2 - 1
        cdef uint32_t index = hash_of(word, length, head) & mask
        while slots[index].length:
            if slots[index].head == head and slots[index].length == length and (
                length <= 8
                or memcmp(&self.spellings[self.starts[slots[index].word]], word, length) == 0
            ):
                break
            index = (index + 1) & mask
        return slots + index

    cdef void grow(self, int64_t capacity):
        cdef const char *word
        cdef uint64_t head
        cdef int32_t number, length
        self.starts = enlarged(self.starts, capacity + 1)
        self.storage = np.zeros(4 * capacity, np.uint64)
        for number in range(self.n_words):
            word = &self.spellings[self.starts[number]]
            length = self.starts[number + 1] - self.starts[number] - 1
            head = head_of(word, length, word + length)
            self.slot_of(word, length, head)[0] = Slot(head, length, number)

    cdef void add(self, const char *word, int64_t length) noexcept nogil:
        cdef int64_t start = self.starts[self.n_words]
        memcpy(&self.spellings[start], word, length)
        self.spellings[start + length] = c' '
        self.n_words += 1
        self.starts[self.n_words] = start + length + 1

    cdef void scan(self, Scan *state, bint adds) noexcept nogil:
        """Go on to the end of the block, or until the table is half full."""
        cdef Scan scan = state[0]
        cdef const char *word
        cdef uint64_t head
        cdef Slot *slot
        while scan.at < scan.end and self.n_words + adds < self.starts.shape[0]:
            if scan.at[0] == c'\n':
                scan.lengths[0], scan.n_on_line = scan.n_on_line, 0
                scan.lengths += 1
                scan.at += 1
            elif is_blank(scan.at[0]):
                scan.at += 1
            else:
                word, scan.at = scan.at, end_of_word(scan.at, scan.end)
                head = head_of(word, scan.at - word, scan.end)
                slot = self.slot_of(word, scan.at - word, head)
                if adds and not slot.length:
                    slot[0] = Slot(head, scan.at - word, self.n_words)
                    self.add(word, slot.length)
                scan.ids[0] = slot.word if slot.length else -1
                scan.ids += 1
                scan.n_on_line += 1
                scan.at += scan.at[0] == c' '
        state[0] = scan


cdef enlarged(old, int64_t size):
    old = np.asarray(old)
    new = np.empty(size, old.dtype)
    new[:len(old)] = old
    return new


cpdef int64_t count_lines(bytes block):
    return _skip_lines(block, len(block))[0]


def end_of_lines(bytes block, int64_t n_lines):
    """The offset just past the first `n_lines` lines."""
    return _skip_lines(block, n_lines)[1]


cdef (int64_t, int64_t) _skip_lines(bytes block, int64_t most):
    cdef const char *text = block
    cdef int64_t size = len(block), at = 0, n_lines = 0
    with nogil:
        while at < size and n_lines < most:
            at = <const char *>memchr(text + at, c'\n', size - at) - text + 1
            n_lines += 1
    return n_lines, at


cdef const char *find(
    const char *at, const char *end, const char *separator, int64_t width
) noexcept nogil:
    """The first separator from `at` on, or `end`."""
    while end - at >= width:
        at = <const char *>memchr(at, separator[0], end - at - width + 1)
        if at == NULL:
            break
        if memcmp(at, separator, width) == 0:
            return at
        at += 1
    return end


cdef bint all_blank(const char *at, const char *end) noexcept nogil:
    while at < end and is_blank(at[0]):
        at += 1
    return at >= end


def split_columns(bytes block, bytes separator):
    """Two blocks, of the first and the second column; and for each line, how it was split.

    That is: 0 for no separator on a line with text, 1 for two columns or a blank line,
    2 for a second separator with nothing after it, and 3 for one with text after it.
    """
    cdef const char *line = block
    cdef const char *mark = separator
    cdef const char *last = line + len(block)
    cdef const char *end
    cdef const char *first
    cdef const char *second
    cdef int64_t width = len(separator), n_left = 0, n_right = 0, number = 0
    cdef unsigned char[::1] left = np.empty(len(block) + 1, np.uint8)
    cdef unsigned char[::1] right = np.empty(len(block) + 1, np.uint8)
    splits = np.empty(count_lines(block), np.uint8)
    cdef unsigned char[::1] split = splits
    with nogil:
        while line < last:
            end = <const char *>memchr(line, c'\n', last - line)
            first = find(line, end, mark, width)
            memcpy(&left[n_left], line, first - line)
            n_left += first - line
            if first == end:
                split[number] = all_blank(line, end)
            else:
                first += width
                second = find(first, end, mark, width)
                memcpy(&right[n_right], first, second - first)
                n_right += second - first
                split[number] = 1 if second == end else 3 - all_blank(second + width, end)
            left[n_left] = right[n_right] = c'\n'
            n_left, n_right, number, line = n_left + 1, n_right + 1, number + 1, end + 1
    return (<char *>&left[0])[:n_left], (<char *>&right[0])[:n_right], splits


def add_counts(const int32_t[::1] ids, int64_t[::1] counts):
    cdef int64_t k
    with nogil:
        for k in range(ids.shape[0]):
            counts[ids[k]] += 1


def renumber(int32_t[::1] ids, const int32_t[::1] numbers):
    cdef int64_t k
    with nogil:
        for k in range(ids.shape[0]):
            ids[k] = numbers[ids[k]]
