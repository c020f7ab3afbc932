"""Expected link counts: the sufficient statistics of an HMM aligner's translation table."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqmodels._core.align import pair_counts
from seqmodels._core.base.arrays import Floats, Ids, Offsets, sums_by
from seqmodels.align.table import TranslationTable
from seqmodels.corpus.intake import TOO_LARGE_REMEDY
from seqmodels.formats.modelfile import Contents
from seqmodels.runtime.memory import require_memory
from seqmodels.vocabulary import Vocabulary

LEAST_SHARE = 1e-3  # a pair is kept if it has this much of the links of either of its words


@dataclass(frozen=True, eq=False)
class LinkCounts:
    """Expected links by target word, then source word; and how often each word was seen."""

    starts: Offsets
    sources: Ids
    counts: Floats
    source_seen: Floats
    target_seen: Floats

    @classmethod
    def empty(cls) -> "LinkCounts":
        nothing = np.empty(0)
        return cls(np.zeros(1, np.int64), np.empty(0, np.int32), nothing, nothing, nothing)

    @classmethod
    def of_strong(cls, rows: Offsets, source_seen: Floats, target_seen: Floats) -> "LinkCounts":
        """Of some distinct rows of (key, amount), those that are worth keeping."""
        kept = pair_counts.strong_pairs(rows, len(source_seen), len(target_seen), LEAST_SHARE)
        return cls(*kept, source_seen, target_seen)

    def with_vocabulary(self, n_sources: int, n_targets: int) -> "LinkCounts":
        more_sources, more_targets = (
            n_sources - len(self.source_seen),
            n_targets - len(self.target_seen),
        )
        return replace(
            self,
            starts=np.pad(self.starts, (0, more_targets), mode="edge"),
            source_seen=np.pad(self.source_seen, (0, more_sources)),
            target_seen=np.pad(self.target_seen, (0, more_targets)),
        )

    @cached_property
    def source_linked(self) -> Floats:
        return sums_by(self.sources, self.counts, len(self.source_seen))

    @cached_property
    def target_linked(self) -> Floats:
        return sums_by(self._targets(), self.counts, len(self.target_seen))

    def rows(self) -> Offsets:
        return count_rows(self.sources, self._targets(), self.counts)

    def as_table(self, sources: Vocabulary[str], targets: Vocabulary[str]) -> TranslationTable:
        """Relative frequencies. NULL has what is left of each target word."""
        unlinked = np.maximum(self.target_seen - self.target_linked, 0)
        totals = np.append(self.source_linked, unlinked.sum())
        ids = np.insert(self.sources, self.starts[1:], len(sources))
        probs = np.insert(self.counts, self.starts[1:], unlinked) / np.maximum(totals[ids], 1e-300)
        starts = self.starts + np.arange(len(self.starts))
        return TranslationTable(sources, targets, starts, ids, probs, totals)

    def store(self, contents: Contents) -> None:
        contents.arrays |= {
            "starts": self.starts,
            "sources": self.sources,
            "counts": self.counts,
            "source_seen": self.source_seen,
            "target_seen": self.target_seen,
        }

    @classmethod
    def restore(cls, contents: Contents, n_sources: int, n_targets: int) -> "LinkCounts":
        starts = contents.offsets("starts", n_targets)
        shape = (int(starts[-1]),)
        return cls(
            starts,
            contents.bounded("sources", "int32", shape, 0, n_sources - 1),
            contents.bounded("counts", "float64", shape, 0, 1e11),
            contents.bounded("source_seen", "float64", (n_sources,), 0, 1e12),
            contents.bounded("target_seen", "float64", (n_targets,), 0, 1e12),
        )

    def _targets(self) -> Offsets:
        return np.repeat(np.arange(len(self.target_seen)), np.diff(self.starts))


def count_rows(sources: Ids, targets: Ids | Offsets, counts: Floats) -> Offsets:
    """Rows of (key, amount), as in pair_counts.pxd."""
    keys = (targets.astype(np.int64) << 32 | sources) + 1
    return np.stack([keys, (counts * pair_counts.ONE).astype(np.int64)], axis=1)


def added_rows(one: Offsets, other: Offsets) -> Offsets:
    """A row for each key. Neither has a key twice."""
    if not len(one) or not len(other):
        return one if len(one) else other
    counter = Counter(len(one) + len(other))
    counter.add(one)
    counter.add(other)
    return counter.take()


class Counter:
    """Adds up rows of (key, amount), in a table that grows as it must."""

    def __init__(self, expected: int = 0) -> None:
        self._table = self._new_table(max(expected, 1024))

    def add(self, rows: Offsets) -> None:
        while len(rows := rows[self._table.add(rows) :]):
            full, self._table = self._table, self._new_table(self._table.capacity * 3 // 2)
            self._table.add(full.take())

    def take(self) -> Offsets:
        """A row for each key. This uses the counter up."""
        return self._table.take()

    @staticmethod
    def _new_table(n_pairs: int) -> pair_counts.PairCounter:
        require_memory(48 * n_pairs, f"counting {n_pairs:,} word pairs", TOO_LARGE_REMEDY)
        return pair_counts.PairCounter(n_pairs * 4 // 3 + 1)
