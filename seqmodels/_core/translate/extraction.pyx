"""Phrase extraction and scoring (Koehn, Och and Marcu 2003), by way of an external sort.

The phrase pairs that are consistent with the word alignment are written as lines of text, so that
sorting brings equal phrases together for counting:

1. `extract` writes a line for each occurrence: target, source, and two lexical costs.
2. `count_targets` takes those sorted, and writes a line for each pair: source, target, its least
   costs, its count, and that of its target.
3. `count_sources` takes those sorted, and gives the entries of a table, with relative frequencies.

For l source words and phrases of up to L words, extraction costs O(l * L^2) plus the size of its
output. The two counting steps are linear in their input.

A space ends each field. A phrase is its word ids in base 64, `width` digits each, so phrases sort
as their ids do. A cost is a negative log in fixed point, so no sum depends on its order.
"""

from libc.math cimport log
from libc.stdint cimport INT32_MAX, INT64_MAX, int32_t, int64_t
from libc.string cimport memchr, memcmp, memcpy

from seqmodels._core.base.buffer cimport Buffer, reserve
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.text.links cimport Link, source_of, target_of

import numpy as np

UNITS_PER_NAT = 2.0 ** 36

cdef enum:
    LONGEST_NUMBER = 12  # with its space


cdef struct SentenceSide:  # of one sentence pair
    const int32_t *words
    const int64_t *costs  # summed up to each word
    int32_t *least  # the first and the last position that each word links to
    int32_t *most  # -1 for a word with no link
    int64_t length


cdef struct PhraseRecord:
    const char *first
    const char *second
    const char *numbers_at
    const char *end
    int64_t numbers[4]


cdef inline char *put_phrase(char *out, const int32_t *words, int64_t n, int width) noexcept nogil:
    cdef int64_t k
    cdef int digit
    for k in range(n):
        for digit in range(width):
            out[digit] = c'0' + (words[k] >> 6 * (width - 1 - digit) & 63)
        out += width
    out[0] = c' '
    return out + 1


cdef inline int64_t read_phrase(const char *at, int32_t *words, int width) noexcept nogil:
    cdef int64_t n = 0
    cdef int digit
    while at[0] != c' ':
        words[n] = 0
        for digit in range(width):
            words[n] = words[n] << 6 | (at[digit] - c'0')
        at, n = at + width, n + 1
    return n


cdef inline char *put_numbers(char *out, const int64_t *numbers, int n) noexcept nogil:
    """They end the line. Their lowest digits come first."""
    cdef int64_t k, number
    for k in range(n):
        number = numbers[k]
        while number:
            out[0] = c'0' + (number & 63)
            out, number = out + 1, number >> 6
        out[0] = c' ' if k + 1 < n else c'\n'
        out += 1
    return out


cdef inline void read_record(const char *at, const char *end, PhraseRecord *record) noexcept nogil:
    cdef int64_t k = 0, shift = 0, number = 0
    record.first = at
    record.second = at = <const char *>memchr(at, c' ', end - at) + 1
    record.numbers_at = at = <const char *>memchr(at, c' ', end - at) + 1
    while at[0] != c'\n':
        if at[0] == c' ':
            record.numbers[k], k, shift, number = number, k + 1, 0, 0
        else:
            number, shift = number | <int64_t>(at[0] - c'0') << shift, shift + 6
        at += 1
    record.numbers[k], record.end = number, at + 1


cdef inline bint opens_with(
    const char *line, const char *end, const char *first, const char *stop
) noexcept nogil:
    return end - line > stop - first and memcmp(line, first, stop - first) == 0


def extract(
    const int32_t[::1] source_words,
    const int64_t[::1] source_offsets,
    const int64_t[::1] source_costs,
    const int32_t[::1] target_words,
    const int64_t[::1] target_offsets,
    const int64_t[::1] target_costs,
    const Link[::1] links,
    const int64_t[::1] link_offsets,
    int64_t longest,
    int width,
    make_room,
):
    """The costs are running sums over the words, from 0."""
    cdef Buffer text = Buffer(make_room), reaches = Buffer(make_room)
    cdef int64_t pair, k, i, j, size = 0, work_done = 0
    cdef SentenceSide source, target
    with nogil:
        for pair in range(link_offsets.shape[0] - 1):
            if link_offsets[pair] == link_offsets[pair + 1]:
                continue
            i, j = source_offsets[pair], target_offsets[pair]
            source.words, source.costs = &source_words[i], &source_costs[i]
            target.words, target.costs = &target_words[j], &target_costs[j]
            source.length = source_offsets[pair + 1] - i
            target.length = target_offsets[pair + 1] - j
            source.least = <int32_t *>reserve(reaches, 8 * (source.length + target.length))
            target.least = source.least + source.length
            source.most = target.least + target.length
            target.most = source.most + source.length
            for k in range(source.length + target.length):
                source.least[k], source.most[k] = INT32_MAX, -1
            for k in range(link_offsets[pair], link_offsets[pair + 1]):
                i, j = source_of(links[k]), target_of(links[k])
                source.least[i], source.most[i] = min(source.least[i], j), max(source.most[i], j)
                target.least[j], target.most[j] = min(target.least[j], i), max(target.most[j], i)
            for i in range(source.length):
                size = pairs_from(i, &source, &target, longest, width, text, size)
                poll_interrupt(&work_done, 20 * longest * longest)
    return (<char *>text.data)[:size] if size else b""


cdef int64_t pairs_from(
    int64_t start, const SentenceSide *source, const SentenceSide *target, int64_t longest,
    int width, Buffer text, int64_t size,
) except -1 nogil:
    """Add the lines of the source phrases that begin at `start`, and return the new size."""
    cdef int64_t stop, j, left, right, least = INT32_MAX, most = -1
    cdef int64_t costs[2]
    cdef char *out
    for stop in range(start + 1, min(start + longest, source.length) + 1):
        least, most = min(least, source.least[stop - 1]), max(most, source.most[stop - 1])
        if most < 0 or most - least >= longest:
            continue
        for j in range(least, most + 1):
            if target.least[j] < start or target.most[j] >= stop:
                break
        else:  # no link crosses an edge; the target may take in neighbours that have none
            for left in range(least, max(most - longest, -1), -1):
                if left < least and target.most[left] >= 0:
                    break
                for right in range(most + 1, min(left + longest, target.length) + 1):
                    if right > most + 1 and target.most[right - 1] >= 0:
                        break
                    out = <char *>reserve(text, size + 2 * (longest * width + 1 + LONGEST_NUMBER))
                    out = put_phrase(out + size, target.words + left, right - left, width)
                    out = put_phrase(out, source.words + start, stop - start, width)
                    costs[0] = source.costs[stop] - source.costs[start]
                    costs[1] = target.costs[right] - target.costs[left]
                    size = put_numbers(out, costs, 2) - <char *>text.data
    return size


def count_targets(bytes lines, make_room):
    """`lines` has all those of each of its targets."""
    cdef const char *at = lines
    cdef const char *end = at + len(lines)
    cdef const char *stop = at
    cdef Buffer text = Buffer(make_room)
    cdef int64_t size = 0
    cdef int64_t numbers[4]
    cdef PhraseRecord pair, other
    cdef char *out
    with nogil:
        while at < end:
            read_record(at, end, &pair)
            if at == stop:
                numbers[3] = 0
                while opens_with(stop, end, pair.first, pair.second):
                    stop = <const char *>memchr(stop, c'\n', end - stop) + 1
                    numbers[3] += 1
            numbers[0], numbers[1], numbers[2] = INT64_MAX, INT64_MAX, 0
            while opens_with(at, end, pair.first, pair.numbers_at):
                read_record(at, end, &other)
                numbers[0] = min(numbers[0], other.numbers[0])
                numbers[1] = min(numbers[1], other.numbers[1])
                at, numbers[2] = other.end, numbers[2] + 1
            out = <char *>reserve(text, size + (pair.end - pair.first) + 4 * LONGEST_NUMBER) + size
            memcpy(out, pair.second, pair.numbers_at - pair.second)
            memcpy(out + (pair.numbers_at - pair.second), pair.first, pair.second - pair.first)
            size = put_numbers(out + (pair.numbers_at - pair.first), numbers, 4) - <char *>text.data
    return (<char *>text.data)[:size]


def count_sources(bytes lines, int width):
    """`lines` has all those of each of its sources. Returns the fields of `PhraseEntries`."""
    cdef const char *at = lines
    cdef const char *end = at + len(lines)
    cdef int64_t k, first = 0, total = 0, entry, n = lines.count(b"\n")
    ids, all_offsets = np.empty((2, len(lines) // width), np.int32), np.zeros((2, n + 1), np.int64)
    all_log_probs = np.empty((n, 4))
    cdef int32_t[:, ::1] words = ids
    cdef int64_t[:, ::1] offsets = all_offsets
    cdef double[:, ::1] log_probs = all_log_probs
    cdef double unit = 1 / UNITS_PER_NAT
    cdef PhraseRecord pair
    with nogil:
        for entry in range(n):
            read_record(at, end, &pair)
            at, k = pair.end, offsets[0, entry]
            if entry == first:
                k += read_phrase(pair.first, &words[0, k], width)
            offsets[0, entry + 1], k = k, offsets[1, entry]
            offsets[1, entry + 1] = k + read_phrase(pair.second, &words[1, k], width)
            log_probs[entry, 0] = log(<double>pair.numbers[2] / pair.numbers[3])
            log_probs[entry, 1] = -pair.numbers[0] * unit
            log_probs[entry, 2] = pair.numbers[2]  # until the total is known
            log_probs[entry, 3] = -pair.numbers[1] * unit
            total += pair.numbers[2]
            if not opens_with(at, end, pair.first, pair.second):
                for k in range(first, entry + 1):
                    log_probs[k, 2] = log(log_probs[k, 2] / total)
                first, total = entry + 1, 0
    sources, targets = ids[0, :offsets[0, n]], ids[1, :offsets[1, n]]
    return sources, all_offsets[0], targets, all_offsets[1], all_log_probs
