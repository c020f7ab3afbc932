"""One language of a parallel corpus, as ids."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seqmodels._core.arrays import Floats, Ids, Offsets, Singles, offsets_of
from seqmodels._core.threads import ordered_map, run_all
from seqmodels.formats.tokens import Piece, canonical
from seqmodels.vocabulary import Vocabulary, intern


@dataclass(frozen=True, eq=False)
class Side:
    """Sentences end to end. Frequent words have low ids, which keeps their entries in cache."""

    vocabulary: Vocabulary[str]
    counts: Offsets
    ids: Ids
    offsets: Offsets

    @property
    def n_tokens(self) -> int:
        return len(self.ids)

    @property
    def lengths(self) -> Offsets:
        return np.diff(self.offsets)

    def ids_in(self, vocabulary: Vocabulary[str], unknown: int) -> Ids:
        """For each word of this side, its id in a model's vocabulary."""
        if vocabulary is self.vocabulary:
            return np.arange(len(vocabulary), dtype=np.int32)
        return vocabulary.encode(self.vocabulary.items, unknown)

    def sums(self, values: Singles) -> Floats:
        """For each sentence, the sum of a value for each token."""
        used = self.lengths > 0
        sums = np.zeros(len(used))
        if used.any():
            sums[used] = np.add.reduceat(values, self.offsets[:-1][used])
        return sums

    def sentence(self, number: int) -> list[str]:
        return self.vocabulary.decode(self.ids[self.offsets[number] : self.offsets[number + 1]])


def assemble(pieces: list[Piece], threads: int | None) -> Side:
    """Join pieces that share a word list. Empties `pieces`, to free each once it is copied."""
    known: dict[str, int] = {}
    merged = intern(list(map(canonical, pieces[-1].words if pieces else [])), known)
    words, counts = list(known), np.zeros(len(known), np.int64)
    raw_counts = ordered_map(
        lambda piece: np.bincount(piece.ids, None, len(merged)), pieces, threads
    )
    np.add.at(counts, merged, sum(raw_counts, np.zeros(len(merged), np.int64)))
    # Ties go by spelling, so that ids owe nothing to pairs that were set aside.
    order = np.array(sorted(range(len(words)), key=words.__getitem__), np.int32)
    order = order[np.argsort(-counts[order], kind="stable")][: np.count_nonzero(counts)]
    ranks = np.zeros(len(words), np.int32)
    ranks[order] = np.arange(len(order))
    ranks = ranks[merged]
    offsets = offsets_of(np.concatenate([np.empty(0, np.int32), *(p.lengths for p in pieces)]))
    ids = np.empty(offsets[-1], np.int32)

    def jobs() -> Iterator[tuple[Ids, Ids]]:
        end = len(ids)
        while pieces:
            raw = pieces.pop().ids
            yield raw, ids[end - len(raw) : end]
            end -= len(raw)

    run_all(lambda job: ranks.take(job[0], out=job[1], mode="clip"), jobs(), threads)
    return Side(Vocabulary(map(words.__getitem__, order.tolist())), counts[order], ids, offsets)
