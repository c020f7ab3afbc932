"""Symmetrisation by the grow-diag-final heuristics (Och and Ney 2003; Koehn, Och and Marcu 2003).

Start from the intersection of the two directions. Growing adds, until none is left, each link of
the union that neighbours a kept link (diagonally too) and has a word that is still unaligned. The
final step adds the forward and then the reverse links that have one unaligned word, or two. Links
are tried in sorted order.

For n links in the union, the merge and the final step cost O(n), and growing takes at most n + 1
sweeps over them. A bit mask tests for a neighbour in constant time; if a target position is 63 or
more, a hit is confirmed by scanning the links of three source words.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.text.links cimport Link, link_of, source_of, target_of, weight_of

import numpy as np

cdef enum:
    FORWARD = 1
    REVERSE = 2
    KEPT = 4
    NEVER = 3  # more free words than a link has


cdef struct Line:
    Link *links  # the union, sorted
    uint8_t *marks
    int64_t n
    uint8_t *source_taken
    uint8_t *target_taken
    uint64_t *rows  # at source + 1: a bit for each kept target, modulo 64
    bint is_short  # so that those bits are exact


cdef void unite(
    Line *line, const Link *a, const Link *a_end, const Link *b, const Link *b_end
) noexcept nogil:
    line.n, line.is_short = 0, True
    while a < a_end or b < b_end:
        if b == b_end or (a < a_end and a[0] >> 32 < b[0] >> 32):
            line.links[line.n], line.marks[line.n] = a[0], FORWARD
            a += 1
        elif a == a_end or b[0] >> 32 < a[0] >> 32:
            line.links[line.n], line.marks[line.n] = b[0], REVERSE
            b += 1
        else:
            line.links[line.n] = link_of(
                source_of(a[0]), target_of(a[0]), (weight_of(a[0]) + weight_of(b[0])) / 2
            )
            line.marks[line.n] = FORWARD | REVERSE
            keep(line, line.n)
            a, b = a + 1, b + 1
        line.is_short &= target_of(line.links[line.n]) < 63
        line.n += 1


cdef inline void keep(Line *line, int64_t k) noexcept nogil:
    line.marks[k] |= KEPT
    line.source_taken[source_of(line.links[k])] = 1
    line.target_taken[target_of(line.links[k])] = 1
    line.rows[source_of(line.links[k]) + 1] |= bit(target_of(line.links[k]))


cdef inline uint64_t bit(int position) noexcept nogil:
    return <uint64_t>1 << (position & 63)


cdef inline bint may_touch(const Line *line, int64_t k) noexcept nogil:
    cdef const uint64_t *rows = line.rows + source_of(line.links[k])
    cdef int j = target_of(line.links[k])
    return (rows[0] | rows[1] | rows[2]) & (bit(j + 63) | bit(j) | bit(j + 1)) != 0


cdef inline int free_words(const Line *line, int64_t k) noexcept nogil:
    cdef Link link = line.links[k]
    return 2 - line.source_taken[source_of(link)] - line.target_taken[target_of(link)]


cdef bint touches_kept(const Line *line, int64_t k) noexcept nogil:
    cdef int i = source_of(line.links[k]), j = target_of(line.links[k])
    while k and source_of(line.links[k - 1]) >= i - 1:
        k -= 1
    while k < line.n and source_of(line.links[k]) <= i + 1:
        if line.marks[k] & KEPT and -1 <= target_of(line.links[k]) - j <= 1:
            return True
        k += 1
    return False


cdef int grow(Line *line, int64_t *work_done) except -1 nogil:
    cdef int64_t k
    cdef bint grown = True
    while grown:
        grown = False
        poll_interrupt(work_done, line.n)
        for k in range(line.n):
            if (free_words(line, k) != 0) & may_touch(line, k):
                poll_interrupt(work_done, line.n)
                if line.is_short or touches_kept(line, k):
                    keep(line, k)
                    grown = True
    return 0


cdef void add_final(Line *line, int direction, int least_free) noexcept nogil:
    cdef int64_t k
    for k in range(line.n):
        if line.marks[k] & direction and free_words(line, k) >= least_free:
            keep(line, k)


# For each method: whether it grows, and how many free words the final step asks of a link.
METHODS = {
    "intersect": (False, NEVER),
    "union": (False, 0),
    "grow-diag": (True, NEVER),
    "grow-diag-final": (True, 1),
    "grow-diag-final-and": (True, 2),
}


def merge(
    const int64_t[::1] forward_offsets,
    const Link[::1] forward,
    const int64_t[::1] reverse_offsets,
    const Link[::1] reverse,
    str method,
):
    """Lengths and links. A link weighs the mean of its weights in the directions that have it."""
    cdef bint grows
    cdef int least_free
    grows, least_free = METHODS[method]
    cdef int64_t number, k, n = 0, work_done = 0, n_lines = forward_offsets.shape[0] - 1
    cdef int64_t most = 1 + (
        forward_offsets[n_lines] - forward_offsets[0]
        + reverse_offsets[n_lines] - reverse_offsets[0]
    )
    lengths, result = np.zeros(n_lines, np.int64), np.empty(most, np.uint64)
    cdef int64_t[::1] length = lengths
    cdef Link[::1] links = result
    cdef uint8_t[::1] marks = np.empty(most, np.uint8)
    cdef uint8_t[:, ::1] taken = np.zeros((2, 1 << 16), np.uint8)
    cdef uint64_t[::1] rows = np.zeros((1 << 16) + 2, np.uint64)
    cdef const Link *a = &forward[0] if forward.shape[0] else &links[0]
    cdef const Link *b = &reverse[0] if reverse.shape[0] else &links[0]
    cdef Line line = Line(NULL, &marks[0], 0, &taken[0, 0], &taken[1, 0], &rows[0], True)
    with nogil:
        for number in range(n_lines):
            line.links = &links[n]
            unite(
                &line,
                a + forward_offsets[number], a + forward_offsets[number + 1],
                b + reverse_offsets[number], b + reverse_offsets[number + 1],
            )
            if grows:
                grow(&line, &work_done)
            add_final(&line, FORWARD, least_free)
            add_final(&line, REVERSE, least_free)
            for k in range(line.n):
                line.source_taken[source_of(line.links[k])] = 0
                line.target_taken[target_of(line.links[k])] = 0
                line.rows[source_of(line.links[k]) + 1] = 0
                line.links[length[number]] = line.links[k]
                length[number] += line.marks[k] >= KEPT
            n += length[number]
    return lengths, result[:n].copy()
