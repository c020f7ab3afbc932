"""Interning labelled sequences: from lists of (symbol, label) pairs to two arrays of ids.

Each pair costs two look-ups in Python dictionaries. The lists are read in place.
"""

from cpython.dict cimport PyDict_GetItemWithError
from cpython.object cimport PyObject
from cpython.sequence cimport PySequence_Fast_GET_SIZE
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.pylists cimport prefetch_items

import numpy as np


def number_pairs(list sentences):
    """Lists of pairs as a numbering of the firsts and one of the seconds, their ids, and offsets.

    Anything but a tuple or a list of two hashable things raises TypeError.
    """
    cdef dict firsts = {}, seconds = {}
    cdef list pairs
    offsets = np.cumsum([0, *map(len, sentences)])
    numbers = np.empty((2, offsets[len(sentences)]), np.int32)
    cdef int32_t[:, ::1] out = numbers
    cdef int64_t n = 0, work_done = 0
    for pairs in sentences:
        prefetch_items(pairs)
        for pair in pairs:
            if not isinstance(pair, (tuple, list)) or PySequence_Fast_GET_SIZE(pair) != 2:
                raise TypeError
            prefetch_items(pair)
        for pair in pairs:
            first, second = pair
            if n == out.shape[1]:
                raise RuntimeError("a list grew while it was read")
            out[0, n], out[1, n] = number_in(firsts, first), number_in(seconds, second)
            n += 1
        poll_interrupt(&work_done, 100 * len(pairs))
    return firsts, seconds, numbers[0], numbers[1], offsets


cdef inline int32_t number_in(dict numbers, item) except -1:
    cdef PyObject *found = PyDict_GetItemWithError(numbers, item)
    return numbers.setdefault(item, len(numbers)) if found == NULL else <object>found
