"""Word alignment links: sorting and filtering them, and reading and writing the Pharaoh format.

Each function takes or returns some lines, as `offsets` into an array of links (links.pxd). The
time is linear in the links, apart from sorting each line. That is an insertion sort, since lines
come nearly sorted, with `qsort` first for a line of more than 200 links.
"""

from libc.stdint cimport int16_t, int64_t, uint64_t
from libc.stdlib cimport qsort

import numpy as np

cdef enum:
    MAX_POSITION = 0xFFFF


cdef int compare(const void *a, const void *b) noexcept nogil:
    return ((<Link *>a)[0] > (<Link *>b)[0]) - ((<Link *>a)[0] < (<Link *>b)[0])


cdef int64_t tidy(Link *links, int64_t n) noexcept nogil:
    """Sort a line, keep the heavier of two equal links, and return how many are left."""
    cdef int64_t k, place, kept = 0
    cdef Link link
    if n > 200:
        qsort(links, n, sizeof(Link), compare)
    for k in range(1, n):  # lines come nearly sorted
        link, place = links[k], k
        while place and links[place - 1] > link:
            links[place] = links[place - 1]
            place -= 1
        links[place] = link
    for k in range(n):
        if k + 1 == n or links[k] >> 32 != links[k + 1] >> 32:
            links[kept] = links[k]
            kept += 1
    return kept


def from_choices(
    const int64_t[::1] offsets,
    const int16_t[:] choices,
    const float[:] weights,
    float threshold,
    bint sources_choose,
):
    """Links from one chosen position for each token, or -1 for none. Returns lengths and links."""
    cdef int64_t line, token, position, n = 0, start, n_lines = offsets.shape[0] - 1
    lengths = np.empty(n_lines, np.int64)
    result = np.empty(offsets[n_lines] - offsets[0] + 1, np.uint64)
    cdef int64_t[::1] length = lengths
    cdef Link[::1] links = result
    with nogil:
        for line in range(n_lines):
            start = n
            for token in range(offsets[line], offsets[line + 1]):
                position = token - offsets[line]
                if sources_choose:
                    links[n] = link_of(position, choices[token], weights[token])
                else:
                    links[n] = link_of(choices[token], position, weights[token])
                n += (choices[token] >= 0) & (weights[token] >= threshold)
            length[line] = tidy(&links[start], n - start)
    return lengths, result[:n]


def strongest(const int64_t[::1] offsets, const Link[::1] links, bint of_sources):
    """Lengths and links, with only the heaviest link of each target word, or source word."""
    cdef int64_t line, k, word, n = 0, start, n_lines = offsets.shape[0] - 1
    lengths = np.empty(n_lines, np.int64)
    result = np.empty(offsets[n_lines] - offsets[0] + 1, np.uint64)
    cdef int64_t[::1] length = lengths, best = np.full(MAX_POSITION + 1, -1)
    cdef Link[::1] kept = result
    with nogil:
        for line in range(n_lines):
            start = n
            for k in range(offsets[line], offsets[line + 1]):
                word = source_of(links[k]) if of_sources else target_of(links[k])
                if best[word] < offsets[line] or weight_of(links[k]) > weight_of(links[best[word]]):
                    best[word] = k
            for k in range(offsets[line], offsets[line + 1]):
                kept[n] = links[k]
                n += best[source_of(links[k]) if of_sources else target_of(links[k])] == k
            length[line] = n - start
    return lengths, result[:n]


cdef inline char *put_number(char *out, unsigned int number) noexcept nogil:
    cdef int width = 1 + (number > 9) + (number > 99) + (number > 999) + (number > 9999), place
    if width <= 2:  # nearly always, and with no branch on the digits
        out[0] = c'0' + number // 10
        out[width - 1] = c'0' + number % 10
        return out + width
    for place in range(width - 1, -1, -1):
        out[place] = c'0' + number % 10
        number //= 10
    return out + width


def format_pharaoh(const int64_t[::1] offsets, const Link[::1] links):
    cdef int64_t line, k, n_lines = offsets.shape[0] - 1
    cdef unsigned char[::1] text = np.empty(
        12 * (offsets[n_lines] - offsets[0]) + n_lines + 1, np.uint8
    )
    cdef char *start = <char *>&text[0]
    cdef char *out = start
    with nogil:
        for line in range(n_lines):
            for k in range(offsets[line], offsets[line + 1]):
                out = put_number(out, source_of(links[k]))
                out[0] = c'-'
                out = put_number(out + 1, target_of(links[k]))
                out[0] = c' '
                out += 1
            out -= offsets[line + 1] > offsets[line]
            out[0] = c'\n'
            out += 1
    return start[:out - start]


cdef inline const char *get_number(const char *at, int64_t *number) noexcept nogil:
    """Read digits; NULL if there are none, or too many."""
    cdef const char *start = at
    number[0] = 0
    while c'0' <= at[0] <= c'9' and number[0] <= MAX_POSITION:
        number[0] = 10 * number[0] + at[0] - c'0'
        at += 1
    if at == start or number[0] > MAX_POSITION:
        return NULL
    return at


def parse_pharaoh(bytes block, int64_t n_lines):
    """Lengths and links; sure links weigh 1 and possible ones 0. Stops at a malformed line."""
    cdef const char *at = block
    cdef int64_t line = 0, n = 0, start = 0, i, j
    cdef char mark
    lengths = np.empty(n_lines, np.int64)
    result = np.empty(len(block) // 4 + 1, np.uint64)
    cdef int64_t[::1] length = lengths
    cdef uint64_t[::1] links = result
    with nogil:
        while line < n_lines:
            if at[0] == c'\n':
                length[line] = tidy(&links[0] + start, n - start)
                n = start = start + length[line]
                line += 1
            elif at[0] not in b" \t\r":
                at = get_number(at, &i)
                if at == NULL or at[0] not in b"-?pP":
                    break
                mark = at[0]
                at = get_number(at + 1, &j)
                if at == NULL or at[0] not in b" \t\r\n":
                    break
                links[n] = link_of(i, j, mark == c'-')
                n += 1
                continue
            at += 1
    return lengths[:line], result[:start].copy()
