"""Encoding strings as an integer for each character.

A look-up table indexed by code point caches the numbers, so the time is linear in the text.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

import numpy as np


@cython.final
cdef class Letters:
    """`number_of(character)` is not negative, and is asked once for each character met."""

    cdef int32_t[::1] known  # a number plus 1. Only the pages that are used take memory
    cdef object number_of

    def __init__(self, number_of):
        self.known, self.number_of = np.zeros(0x110000, np.int32), number_of

    def encode(self, list texts):
        """The numbers of all the texts end to end, and where each text starts."""
        all_offsets = np.empty(len(texts) + 1, np.int64)
        cdef int64_t[::1] offsets = all_offsets
        cdef int64_t k, n = 0
        cdef Py_UCS4 letter
        offsets[0] = 0
        for k in range(len(texts)):
            offsets[k + 1] = offsets[k] + len(<str>texts[k])
        all_numbers = np.empty(offsets[len(texts)], np.int32)
        cdef int32_t[::1] numbers = all_numbers
        for text in texts:
            for letter in <str>text:
                if not self.known[<int32_t>letter]:
                    self.known[<int32_t>letter] = self.number_of(letter) + 1
                numbers[n], n = self.known[<int32_t>letter] - 1, n + 1
        return all_numbers, all_offsets
