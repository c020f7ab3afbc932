"""Parsing and formatting the n-gram entries of an ARPA file.

An entry is a line with a base-10 log probability, the words, and perhaps a backoff weight. Each
direction is one pass, in time linear in the size of the text.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

import numpy as np


cdef extern from "Python.h":
    double PyOS_string_to_double(const char *text, char **end, void *overflow)  # in any locale
    void PyErr_Clear()

cdef double LARGEST = 1e9  # beyond it, a log is a mistake


cdef inline const char *skip_blanks(const char *at) noexcept:
    while at[0] in b" \t\r":
        at += 1
    return at


cdef const char *read_number(const char *at, double *number) noexcept:
    """The end of the number, or NULL if there is none."""
    cdef char *end
    number[0] = PyOS_string_to_double(at, &end, NULL)
    if end == at:
        PyErr_Clear()
        return NULL
    if end[0] not in b" \t\r\n" or not (fabs(number[0]) < LARGEST or number[0] == -INFINITY):
        return NULL
    return skip_blanks(end)


def split_entries(bytes block, int64_t n_lines, int order):
    """Read entries and blank lines, up to the first line that is neither.

    Returns how many lines that was; and the entries' words as lines of text, their two numbers,
    and the index of each one's line.
    """
    cdef const char *at = block
    cdef unsigned char[::1] text = np.empty(len(block) + 1, np.uint8)
    all_numbers, all_lines = np.zeros((n_lines, 2)), np.empty(n_lines, np.int64)
    cdef double[:, ::1] numbers = all_numbers
    cdef int64_t[::1] lines = all_lines
    cdef int64_t line = 0, n = 0, size = 0, n_words
    cdef const char *first
    cdef const char *last
    while line < n_lines:
        at = skip_blanks(at)
        if at[0] != c'\n':
            first = last = at = read_number(at, &numbers[n, 0])
            n_words = 0
            while at and n_words < order and at[0] != c'\n':
                while at[0] not in b" \t\r\n":
                    at += 1
                last, at, n_words = at, skip_blanks(at), n_words + 1
            if at and at[0] != c'\n':
                at = read_number(at, &numbers[n, 1])
            if not at or n_words < order or at[0] != c'\n':
                break
            memcpy(&text[size], first, last - first)
            size += last - first + 1
            text[size - 1], lines[n] = c'\n', line
            n += 1
        at, line = at + 1, line + 1
    return line, (<char *>&text[0])[:size], all_numbers[:n], all_lines[:n]


cdef char *put_number(char *out, double number) noexcept nogil:
    """With seven decimals, less any zeros at the end. ARPA's stand-in for log 0 is -99."""
    cdef int64_t units = <int64_t>(1e7 * (99 if number == -INFINITY else fabs(number)) + 0.5)
    cdef int64_t power = 10_000_000
    out[0] = c'-'
    out += number < 0 < units
    while 10 * power <= units:
        power *= 10
    while power >= 10_000_000 or units:
        out[0] = c'.'
        out += power == 1_000_000
        out[0], units, power = c'0' + units // power, units % power, power // 10
        out += 1
    return out


def format_entries(
    const int32_t[:, ::1] words,
    const double[::1] log_probs,
    const double[::1] log_backoffs,
    bytes spelled,
    const int64_t[::1] starts,
):
    """`spelled` has each word from its entry in `starts` on, with a space after it."""
    cdef const char *letters = spelled
    cdef int64_t k, n, size, room = 48 * words.shape[0] + np.diff(starts)[words].sum()
    cdef unsigned char[::1] text = np.empty(room + 1, np.uint8)
    cdef char *out = <char *>&text[0]
    with nogil:
        for k in range(words.shape[0]):
            out = put_number(out, log_probs[k])
            out[0] = c'\t'
            for n in range(words.shape[1]):
                size = starts[words[k, n] + 1] - starts[words[k, n]]
                memcpy(out + 1, letters + starts[words[k, n]], size)
                out += size
            if log_backoffs[k]:
                out[0] = c'\t'
                out = put_number(out + 1, log_backoffs[k])
            out[0] = c'\n'
            out += 1
    return (<char *>&text[0])[:out - <char *>&text[0]]
