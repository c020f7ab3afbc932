"""Hashing each word's letter bigrams into 128 bits, for the Dice coefficient of two spellings.

The time is linear in the letters.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t

import numpy as np


def letter_pairs(const uint32_t[::1] text, int64_t n_words):
    """For each word, 128 bits for its pairs of adjacent letters, and how many bits are set.

    The text is code points, with a space before, between and after the words.
    """
    all_bits, all_sizes = np.zeros((n_words, 2), np.uint64), np.zeros(n_words, np.float32)
    cdef uint64_t[:, ::1] bits = all_bits
    cdef float[::1] sizes = all_sizes
    cdef int64_t k, word = 0
    cdef uint64_t mixed
    for k in range(1, text.shape[0] if n_words else 0):
        mixed = (<uint64_t>text[k - 1] << 32 | text[k]) * 0x9E3779B97F4A7C15ULL
        mixed = (mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL >> 57
        sizes[word] += not bits[word, mixed >> 6] >> (mixed & 63) & 1
        bits[word, mixed >> 6] |= <uint64_t>1 << (mixed & 63)
        word += text[k] == c' '
    return all_bits, all_sizes
