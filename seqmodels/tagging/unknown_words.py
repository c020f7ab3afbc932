"""The unknown-word model: a distribution over states for each spelling feature, or clue.

It is estimated mainly from rare words, which resemble unknown ones.
"""

from dataclasses import dataclass

import numpy as np

from seqmodels._core.base.arrays import Flags, Ids, Offsets, Singles, offsets_of, ranges
from seqmodels._core.base.hashtable import number_keys
from seqmodels._core.tagging.features import FAMILY_CLUE, LAST_CLUE, ClueFinder
from seqmodels._core.tagging.unknown_words import Guesser
from seqmodels.formats.modelfile import Contents
from seqmodels.tagging.corpus import PairCounts

_RARE = 30  # the most occurrences of a word that stands in for unknown ones
_DOUBT = 1.3  # Witten-Bell: what each of a row's states adds for the clues after it
_FAMILY_WEIGHT = 0.4


@dataclass(frozen=True, eq=False)
class Guesses:
    """A row for each clue, as the Guesser takes them."""

    keys: Offsets
    weights: Singles
    starts: Offsets
    states: Ids
    probs: Singles

    @classmethod
    def learned(cls, clues: Offsets, seen: PairCounts, has_own_states: Flags) -> "Guesses":
        """`clues` has a row for each word, and `seen` the counts of words by state.

        Every word teaches its family. The other clues learn from rare words, each counted once.
        """
        totals = seen.totals
        rare = ~has_own_states & (totals <= max(_RARE, totals[~has_own_states].min()))
        n_kinds = clues.shape[1]
        teaches = (clues != 0) & (rare[:, None] | (np.arange(n_kinds) == FAMILY_CLUE))
        places = np.flatnonzero(teaches)
        rows, firsts = number_keys(clues.ravel()[places])
        words, kinds = np.divmod(places[firsts], n_kinds)
        # Each entry of a word goes to each of the word's rows, of which its family's is the first.
        n_rows = np.bincount(places // n_kinds)
        entries, steps = ranges(n_rows[seen.rows])
        owners = seen.rows[entries]
        counts = seen.counts[entries] / np.where(steps, totals[owners], 1)
        taught = PairCounts.of(
            rows[offsets_of(n_rows)[owners] + steps], seen.columns[entries], counts
        )

        weights = taught.totals / (taught.totals + _DOUBT * taught.sizes)
        weights[kinds == FAMILY_CLUE] = _FAMILY_WEIGHT
        weights[np.bincount(rows) == 1] *= -1
        weights[(kinds == LAST_CLUE) | has_own_states[words]] = 1
        probs = (taught.counts / taught.totals[taught.rows]).astype(np.float32)
        order = taught.likeliest_first()
        return cls(
            clues[words, kinds],
            weights.astype(np.float32),
            offsets_of(taught.sizes),
            taught.columns[order].astype(np.int32),
            probs[order],
        )

    def guesser(self, finder: ClueFinder, n_states: int) -> Guesser:
        arrays = self.keys, self.weights, self.starts, self.states, self.probs
        return Guesser(finder, *arrays, n_states)

    def store(self, contents: Contents) -> None:
        contents.put_arrays(
            "guesses",
            keys=self.keys,
            weights=self.weights,
            starts=self.starts,
            states=self.states,
            probs=self.probs,
        )

    @classmethod
    def restore(cls, contents: Contents, n_states: int) -> "Guesses":
        keys = contents.array("guesses.keys", "int64").reshape(-1)
        starts = contents.offsets("guesses.starts", len(keys))
        shape = (int(starts[-1]),)
        return cls(
            keys,
            contents.bounded("guesses.weights", "float32", keys.shape, -1, 1),
            starts,
            contents.bounded("guesses.states", "int32", shape, 0, n_states - 1),
            contents.bounded("guesses.probs", "float32", shape, 0, 1),
        )
