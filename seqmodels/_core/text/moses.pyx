"""Parsing and formatting the lines of a Moses phrase table.

A line is `source ||| target ||| scores`, and perhaps more fields. Each direction takes time linear
in the size of the text.
"""

from libc.math cimport INFINITY, M_LN10, exp, floor
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memchr, memcmp, memcpy

import numpy as np

cdef enum:
    DIGITS = 7  # that a written score has
    LONGEST_SCORE = 24

cdef double[23] POWERS = [float(10 ** k) for k in range(23)]  # those that a double holds exactly


cdef inline const char *skip_blanks(const char *at) noexcept nogil:
    while at[0] in b" \t\r":
        at += 1
    return at


cdef inline const char *end_of_field(const char *at, const char *end) noexcept nogil:
    """The next three bars, or the `end` of the line."""
    while True:
        at = <const char *>memchr(at, c'|', end - at)
        if at == NULL or (at[1] == c'|' and at[2] == c'|'):
            return at if at else end
        at += 1


cdef inline const char *read_score(const char *at, double *score) noexcept nogil:
    """The end of a decimal number, or NULL. Python's own parser would need the GIL, and the C
    library's follows the locale.
    """
    cdef double sign = -1 if at[0] == c'-' else 1, digits = 0, exponent = 0, shift = 0
    cdef bint has_digit = False, has_point = False, is_small
    at += at[0] in b"+-"
    while c'0' <= at[0] <= c'9' or (at[0] == c'.' and not has_point):
        if at[0] == c'.':
            has_point = True
        elif digits < 1e18:
            digits, shift, has_digit = 10 * digits + (at[0] - c'0'), shift - has_point, True
        else:
            shift += not has_point
        at += 1
    if at[0] in b"eE":
        is_small = at[1] == c'-'
        at += 1 + (at[1] in b"+-")
        has_digit &= c'0' <= at[0] <= c'9'
        while c'0' <= at[0] <= c'9':
            exponent, at = 10 * exponent + (at[0] - c'0'), at + 1
        shift += -exponent if is_small else exponent
    score[0] = sign * (digits / POWERS[<int>-shift] if -23 < shift < 1 else digits * 10 ** shift)
    return skip_blanks(at) if has_digit and at[0] in b" \t\r\n|" and -1e9 < score[0] < 1e9 else NULL


def split_entries(bytes block, int64_t n_lines, int64_t n_scores):
    """Read entries and blank lines, up to the first line that is neither.

    Returns how many lines that was, a block of their sources and one of their targets, and the
    scores of each entry. A source that repeats the one before is left blank.
    """
    cdef const char *at = block
    cdef const char *last = at + len(block)
    cdef const char *known = at
    cdef const char *end
    cdef const char *source_end
    cdef const char *target
    cdef const char *target_end
    cdef const char *number
    cdef char[:, ::1] texts = np.empty((2, len(block) + 1), np.byte)
    all_scores = np.empty((min(n_lines, len(block) // n_scores + 1), n_scores))
    cdef double[:, ::1] scores = all_scores
    cdef int64_t k, line = 0, n = 0, n_known = 0, n_source = 0, n_target = 0
    with nogil:
        while line < n_lines:
            at = skip_blanks(at)
            end = <const char *>memchr(at, c'\n', last - at)
            if at < end:
                source_end = end_of_field(at, end)
                if source_end == at or source_end == end:
                    break
                target = skip_blanks(source_end + 3)
                target_end = end_of_field(target, end)
                if target_end == target or target_end == end:
                    break
                number, k = skip_blanks(target_end + 3), 0
                while number and k < n_scores:
                    number, k = read_score(number, &scores[n, k]), k + 1
                if not number or number != end_of_field(number, end):
                    break
                if source_end - at != n_known or memcmp(at, known, n_known):
                    known, n_known = at, source_end - at
                    memcpy(&texts[0, n_source], known, n_known)
                    n_source += n_known
                memcpy(&texts[1, n_target], target, target_end - target)
                n, n_target = n + 1, n_target + (target_end - target)
            texts[0, n_source] = texts[1, n_target] = c'\n'
            at, line, n_source, n_target = end + 1, line + 1, n_source + 1, n_target + 1
    return line, (&texts[0, 0])[:n_source], (&texts[1, 0])[:n_target], all_scores[:n]


cdef inline char *put_digits(char *out, int64_t number, int64_t n_digits) noexcept nogil:
    cdef int64_t k
    for k in range(n_digits - 1, -1, -1):
        out[k], number = c'0' + number % 10, number // 10
    return out + n_digits


cdef inline char *put_score(char *out, double log_prob) noexcept nogil:
    """The probability, much as %g would print it."""
    if log_prob == -INFINITY:
        return put_digits(out, 0, 1)
    cdef int64_t exponent = <int64_t>floor(log_prob / M_LN10 + 1e-9), n_decimals = DIGITS - 1
    cdef int64_t digits = <int64_t>(exp(log_prob + (n_decimals - exponent) * M_LN10) + 0.5)
    if digits >= POWERS[DIGITS]:
        digits, exponent = digits // 10, exponent + 1
    if -4 <= exponent < 0:
        n_decimals, exponent = n_decimals - exponent, 0
    out[0], out[1] = c'0' + <int>(digits / POWERS[n_decimals]), c'.'
    while n_decimals and not digits % 10:
        digits, n_decimals = digits // 10, n_decimals - 1
    out = put_digits(out + 1 + (n_decimals > 0), digits, n_decimals)
    if not exponent:
        return out
    out[0], out[1] = c'e', c'-' if exponent < 0 else c'+'
    exponent, n_decimals = max(exponent, -exponent), 2
    while exponent >= POWERS[n_decimals]:
        n_decimals += 1
    return put_digits(out + 2, exponent, n_decimals)


cdef inline char *put_phrase(
    char *out, const int32_t *words, int64_t n, const char *letters, const int64_t *starts
) noexcept nogil:
    cdef int64_t k
    for k in range(n):
        memcpy(out, letters + starts[words[k]], starts[words[k] + 1] - starts[words[k]])
        out += starts[words[k] + 1] - starts[words[k]]
    memcpy(out, b"||| ", 4)
    return out + 4


def format_entries(
    const int32_t[::1] sources,
    const int64_t[::1] source_offsets,
    const int32_t[::1] targets,
    const int64_t[::1] target_offsets,
    const double[:, ::1] log_probs,
    bytes source_text,
    const int64_t[::1] source_starts,
    bytes target_text,
    const int64_t[::1] target_starts,
):
    """A text has each word of its language from its start on, with a space after it."""
    cdef const char *source_letters = source_text
    cdef const char *target_letters = target_text
    cdef int64_t k, n, first = 0, length = 0, size = 0, room = 0
    with nogil:
        for k in range(log_probs.shape[0]):
            size *= source_offsets[k] == source_offsets[k + 1]
            for n in range(source_offsets[k], source_offsets[k + 1]):
                size += source_starts[sources[n] + 1] - source_starts[sources[n]]
            for n in range(target_offsets[k], target_offsets[k + 1]):
                room += target_starts[targets[n] + 1] - target_starts[targets[n]]
            room += size + 8 + LONGEST_SCORE * log_probs.shape[1]
    cdef char[::1] text = np.empty(room + 1, np.byte)
    cdef char *out = &text[0]
    with nogil:
        for k in range(log_probs.shape[0]):
            if source_offsets[k] < source_offsets[k + 1]:
                first, length = source_offsets[k], source_offsets[k + 1] - source_offsets[k]
            out = put_phrase(out, &sources[first], length, source_letters, &source_starts[0])
            n = target_offsets[k + 1] - target_offsets[k]
            out = put_phrase(out, &targets[target_offsets[k]], n, target_letters, &target_starts[0])
            for n in range(log_probs.shape[1]):
                out = put_score(out, log_probs[k, n])
                out[0] = c' ' if n + 1 < log_probs.shape[1] else c'\n'
                out += 1
    return (&text[0])[:out - &text[0]]
