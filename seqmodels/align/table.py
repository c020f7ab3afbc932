"""The table of t(target word | source word)."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels.formats.modelfile import Contents
from seqmodels.vocabulary import Vocabulary

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class TranslationTable:
    """Stored by columns, one for each target word, with ascending source ids in each."""

    source_words: Vocabulary[str]
    target_words: Vocabulary[str]
    starts: Offsets
    sources: Ids
    probs: Floats
    totals: Floats
    """The expected count of each source word: times a probability, it gives a pair's count."""

    @property
    def null(self) -> int:
        return len(self.source_words)

    @property
    def unknown(self) -> int:
        return self.null + 1

    def look_up(self, target: int, sources: Ids) -> Floats:
        """t(target | each of the sources); a target of -1 is an unknown word."""
        start, end = self.starts[target : target + 2] if target >= 0 else (0, 0)
        if start == end:
            return np.zeros(len(sources))
        places = np.minimum(start + np.searchsorted(self.sources[start:end], sources), end - 1)
        return np.where(self.sources[places] == sources, self.probs[places], 0.0)

    def row(self, source: int) -> tuple[Ids, Floats]:
        """The target words that a source word can give, and their probabilities."""
        if source > self.null:
            return np.empty(0, np.int32), np.empty(0)
        rows = self.by_rows
        entries = slice(*rows.indptr[source : source + 2])
        possible = rows.data[entries] > 0
        return rows.indices[entries][possible], rows.data[entries][possible]

    def to_sparse(self) -> "csr_array[np.float64, tuple[int, int]]":
        from scipy.sparse import csc_array

        shape = self.null + 1, len(self.target_words)
        starts = self.starts.astype(np.int32) if self.starts[-1] < 2**31 else self.starts
        return csc_array((self.probs, self.sources, starts), shape).tocsr()

    @cached_property
    def by_rows(self) -> "csr_array[np.float64, tuple[int, int]]":
        return self.to_sparse()

    def store(self, contents: Contents) -> None:
        contents.put_items("source_words", self.source_words)
        contents.put_items("target_words", self.target_words)
        contents.arrays |= {
            "starts": self.starts,
            "sources": self.sources,
            "probs": self.probs,
            "totals": self.totals,
        }

    @classmethod
    def restore(cls, contents: Contents) -> "TranslationTable":
        source_words = Vocabulary(contents.words("source_words"))
        target_words = Vocabulary(contents.words("target_words"))
        starts = contents.offsets("starts", len(target_words))
        shape = (int(starts[-1]),)
        return cls(
            source_words,
            target_words,
            starts,
            contents.bounded("sources", "int32", shape, 0, len(source_words)),
            contents.bounded("probs", "float64", shape, 0, 1 + 1e-9),
            contents.bounded("totals", "float64", (len(source_words) + 1,), 0, 1e18),
        )
