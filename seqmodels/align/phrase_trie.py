"""Finding many phrases at once in one side of a corpus."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Offsets
from seqmodels.corpus.side import Side
from seqmodels.vocabulary import Vocabulary

Phrase: TypeAlias = tuple[str, ...]


class PhraseTrie:
    """The phrases of one language. `ends` has the node at which each of them ends."""

    def __init__(self, phrases: Sequence[Phrase]) -> None:
        self._words = Vocabulary(sorted({word for phrase in phrases for word in phrase}))
        arcs: dict[int, int] = {}  # from a node and a word to the next node
        ends = []
        for phrase in phrases:
            node = 0
            for word in phrase:
                node = arcs.setdefault(node << 32 | self._words.ids[word], len(arcs) + 1)
            ends.append(node)
        self.ends, self.lengths = np.array(ends), np.array(list(map(len, phrases)))
        self._arcs, self._next = np.array(sorted(arcs.items())).T.copy()
        self._is_end = np.bincount(ends, minlength=len(arcs) + 1) > 0

    def find(self, side: Side, keys: Sequence[str]) -> tuple[Offsets, Offsets, Offsets]:
        """The sentence, first position and last node of each occurrence of a phrase.

        `keys` has the side's vocabulary, spelled as the phrases are.
        """
        pairs, starts, nodes = map(np.concatenate, zip(*self._walk(side, keys), strict=True))
        return pairs, starts - side.offsets[pairs], nodes

    def _walk(self, side: Side, keys: Sequence[str]) -> Iterator[tuple[Offsets, Offsets, Offsets]]:
        """Follow the text from every token at once, and yield the phrases of each length."""
        words = self._words.encode(keys, len(self._words))
        starts = np.flatnonzero(np.isin(words, self._arcs)[side.ids])  # the root is node 0
        pairs, nodes = np.searchsorted(side.offsets, starts, "right") - 1, np.zeros_like(starts)
        for depth in range(self.lengths.max()):
            wanted = nodes << 32 | words[side.ids.take(starts + depth, mode="clip")]
            arcs = np.searchsorted(self._arcs, wanted).clip(max=len(self._arcs) - 1)
            alive = (self._arcs[arcs] == wanted) & (starts + depth < side.offsets[pairs + 1])
            pairs, starts, nodes = pairs[alive], starts[alive], self._next[arcs[alive]]
            whole = self._is_end[nodes]
            yield pairs[whole], starts[whole], nodes[whole]
