"""From counts of links to the scores that the HMM aligners' kernels look up.

With c for the links of a pair, C for those of a word, N for all of them and a, b for smoothing,
a stemmer scores a pair by how much more often it is linked than chance would have it:

    t(f | e) / p(f) = c(e, f) * N / ((C(e) + a) * (C(f) + a))  +  b / (C(e) + b)

The first term is the same in both directions, so one table serves both.
"""

from typing import NamedTuple

import numpy as np

from seqmodels._core.align import pair_table
from seqmodels._core.base.arrays import Floats, Ids, Offsets, sums_by
from seqmodels._core.base.threads import ordered_map
from seqmodels.align.hmm.counts import LEAST_SHARE, LinkCounts
from seqmodels.align.hmm.hyperparameters import Hyperparameters
from seqmodels.align.hmm.stems import Records, WordClasses, as_bytes

_KNOWN_WELL = 200  # a word seen more often than this has no need of its spelling


class _Pooled(NamedTuple):
    """One language under one stemmer. Each array has an entry for each class."""

    of_word: Ids
    linked: Floats
    smoothed: Floats
    shares: Floats  # p(word), among the words that have a link
    floors: Floats
    nulls: Floats

    @classmethod
    def of(
        cls, of_word: Ids, size: int, linked: Floats, seen: Floats, hyperparams: Hyperparameters
    ) -> "_Pooled":
        linked, seen = sums_by(of_word, linked, size), sums_by(of_word, seen, size)
        smoothed = linked + hyperparams.smoothing + hyperparams.smoothing_per_word * size
        shares = smoothed / smoothed.sum()
        unlinked = np.maximum(seen - linked, 0)
        # In a word-for-word text, a NULL as likely as ever would take the words that moved.
        demand = np.clip(
            (unlinked.sum() + 1) / (hyperparams.usually_unlinked * seen.sum() + 1), 0.01, 1
        )
        unlinked += hyperparams.null_smoothing
        return cls(
            of_word,
            linked,
            smoothed,
            shares,
            hyperparams.floor / (linked + hyperparams.floor),
            demand * unlinked / unlinked.sum() / shares,
        )


class LinkScorer:
    """A table of scores for each stemmer, and what goes with them for each word."""

    def __init__(
        self,
        counts: LinkCounts,
        classes: tuple[WordClasses, WordClasses],
        hyperparams: Hyperparameters,
        threads: int | None,
    ) -> None:
        self.hyperparams, self._has_seen = hyperparams, bool(counts.source_seen.any())
        all_seen = counts.source_seen, counts.target_seen
        self._seen = [np.append(seen, 0) for seen in all_seen]  # the last is for unknown words
        self._sides = [
            [
                _Pooled.of(*classes, linked, seen, hyperparams)
                for classes in zip(side.of_word, side.sizes, strict=True)
            ]
            for side, linked, seen in zip(
                classes, (counts.source_linked, counts.target_linked), all_seen, strict=True
            )
        ]

        def table(k: int) -> tuple[Floats, Offsets]:
            source, target = self._sides[0][k], self._sides[1][k]
            return pair_table.bucketed(
                counts.starts,
                counts.sources,
                counts.counts,
                source.of_word,
                target.of_word,
                1 / len(hyperparams.stemmers) / source.smoothed,
                1 / target.shares,
                LEAST_SHARE * source.linked,
                LEAST_SHARE * target.linked,
            )

        self.tables = list(ordered_map(table, range(len(hyperparams.stemmers)), threads))

    def completed(self, side: int, described: Records) -> Records:
        """Records from `WordClasses.describe`, with what the counts say of each word."""
        records = as_bytes(described).copy().view(described.dtype)
        for pooled, classes in zip(self._sides[side], described["classes"].T, strict=False):
            records["floor"] += pooled.floors.take(classes) / len(self.tables)
            records["null"] += pooled.nulls.take(classes) / len(self.tables)
        seen = self._seen[side].take(records["id"])
        if self._has_seen:
            records["novelty"] = self.hyperparams.novelty * records["floor"] * (seen == 0)
        records["n_letters"] *= seen <= _KNOWN_WELL
        return records

    def log_shares(self, side: int, described: Records) -> Floats:
        """log p(word): what the ratios of a model with one stemmer were divided by."""
        logs: Floats = np.log(self._sides[side][0].shares[described["classes"][:, 0]])
        return logs
