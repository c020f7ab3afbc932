"""The tagger's lexicon: for each known word, the states that it may have and their emission scores.

A word's candidates lie side by side, each with an upper bound on its score by which the search
prunes. Laying them out takes time linear in their number.
"""

cimport cython

import numpy as np


@cython.final
cdef class Lexicon:
    def __init__(
        self,
        dict ids,
        canonical,
        const int64_t[::1] starts,
        const int32_t[::1] states,
        const double[::1] scores,
        Automaton bonuses,
        const double[::1] greatest_bonuses,
        tag_of,
        log_totals,
        ceilings,
        Guesser guesser,
    ):
        """`starts` has each word's first entry; entry k has context k of `bonuses`.

        `canonical` gives the spelling under which `ids` would have a word. No transition into
        a state weighs more than its entry in `ceilings`.
        """
        cdef int64_t[:, ::1] storage = np.empty((states.shape[0] + 1, 4), np.int64)
        cdef Candidate *candidates = <Candidate *>&storage[0, 0]
        cdef const int32_t[::1] places = bonuses.places
        cdef int64_t k
        self.ids, self.canonical, self.guesser = ids, canonical, guesser
        self.tag_of, self.log_totals, self.ceilings = tag_of, log_totals, ceilings
        self.starts, self.candidates = &starts[0], candidates
        self.owned = starts, storage, bonuses
        for k in range(states.shape[0]):
            candidates[k] = candidate_of(self, states[k], scores[k])
            if greatest_bonuses[k]:
                candidates[k].bonuses = bonuses.contexts + places[k]
                candidates[k].most += greatest_bonuses[k]
