"""Dictionary entries of several words, and the links that they favour where they stand.

Such an entry says nothing of its words apart: `hot dog` does not make `hot` mean `hot-dog`. So it
adds no counts, and a model keeps it to look for in each sentence pair.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqmodels._core.base.arrays import Offsets, ranges
from seqmodels.align.phrase_trie import Phrase, PhraseTrie
from seqmodels.corpus.side import Sides
from seqmodels.formats.links import Links
from seqmodels.formats.modelfile import Contents
from seqmodels.runtime.memory import require_memory

_WEIGHT = 100.0  # what multiplies the score of each link between an entry's two phrases


@dataclass(frozen=True, eq=False)
class PhrasePairs:
    """Source and target phrases that translate each other, in words as the model compares them."""

    entries: tuple[tuple[Phrase, Phrase], ...] = ()

    def with_entries(self, entries: Iterable[tuple[Phrase, Phrase]]) -> "PhrasePairs":
        return PhrasePairs(tuple(sorted({*self.entries, *entries})))

    def hints(self, corpus: Sides, keys: Iterable[Sequence[str]]) -> Links | None:
        """Every link between the two phrases of an entry, in each pair that has both of them.

        `keys` has each side's vocabulary as the model compares it. It is read only if needed.
        """
        if not self.entries:
            return None
        source, target = self._tries
        source_keys, target_keys = keys
        pairs, source_starts, source_nodes = source.find(corpus.source, source_keys)
        target_pairs, target_starts, target_nodes = target.find(corpus.target, target_keys)
        in_source, entries = _matches(source_nodes, source.ends)
        wanted, in_target = _matches(
            pairs[in_source] << 32 | target.ends[entries], target_pairs << 32 | target_nodes
        )
        in_source, entries = in_source[wanted], entries[wanted]
        widths = target.lengths[entries]
        blocks, cells = _ranges(source.lengths[entries] * widths)
        down, across = np.divmod(cells, widths[blocks])
        return Links.of_columns(
            corpus.n_pairs,
            pairs[in_source[blocks]],
            source_starts[in_source[blocks]] + down,
            target_starts[in_target[blocks]] + across,
            np.full(len(cells), _WEIGHT, np.float32),
        )

    def store(self, contents: Contents) -> None:
        if self.entries:
            contents.put_items("phrases", self.entries)

    @classmethod
    def restore(cls, contents: Contents) -> "PhrasePairs":
        entries = contents.names("phrases") if "phrases" in contents.arrays else []
        for source, target in entries:
            if not (source and target and all(type(word) is str for word in source + target)):
                raise ValueError("a dictionary entry is not a pair of phrases")
        return cls(tuple(entries))

    @cached_property
    def _tries(self) -> list[PhraseTrie]:
        return list(map(PhraseTrie, zip(*self.entries, strict=True)))


def _matches(left: Offsets, right: Offsets) -> tuple[Offsets, Offsets]:
    """All i and j for which left[i] == right[j]."""
    order = np.argsort(right, kind="stable")
    first, stop = (np.searchsorted(right[order], left, end) for end in ("left", "right"))
    rows, places = _ranges(stop - first)
    return rows, order[first[rows] + places]


def _ranges(lengths: Offsets) -> tuple[Offsets, Offsets]:
    remedy = "Leave out the entries of the commonest phrases, or split the longest pairs."
    require_memory(100 * int(lengths.sum()), "finding the dictionary's phrases", remedy)
    return ranges(lengths)
