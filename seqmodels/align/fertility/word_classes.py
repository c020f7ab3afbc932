"""Model 4's word classes, learned from the neighbours that words have in their own language."""

from collections.abc import Iterable

import numpy as np

from seqmodels._core.align.word_classes import exchange
from seqmodels._core.base.arrays import Ids, Offsets, with_edges
from seqmodels._core.base.threads import ordered_map
from seqmodels.corpus.batch import NO_WORDS, regrouped
from seqmodels.corpus.bitext import batches_of, census_of
from seqmodels.corpus.sharded import Shard, ShardedBitext
from seqmodels.corpus.side import Side
from seqmodels.runtime.shards import Context

MOST_CLASSES = 50

_MOST_TOKENS = 2_000_000  # more would change only words too rare to matter
_LEAST_COUNT = 3
_MOST_ROUNDS = 6


def classes_of(corpus: ShardedBitext, threads: int | None) -> tuple[Ids, Ids]:
    """Each language's, from the start of a corpus."""
    sizes = [len(words.vocabulary) for words in census_of(corpus)[:2]]
    return corpus.shards.total(_start_of, _joined, _learned, sizes, context=Context(threads))


def _start_of(shard: Shard, *_: object) -> list[Side]:
    start = [Side.joined(NO_WORDS, [(np.empty(0, np.int32), np.empty(0, np.int64))])] * 2
    for batch in regrouped(batches_of(shard.text), _MOST_TOKENS):
        start = _joined(start, batch.sides)
        if all(side.n_tokens >= _MOST_TOKENS for side in start):
            break
    return start


def _joined(first: Iterable[Side], second: Iterable[Side]) -> list[Side]:
    """As much of the two as is needed."""
    pairs = zip(first, second, strict=True)
    sides = (Side.end_to_end(both) for both in pairs)
    return [side.part(0, int(side.offsets.searchsorted(_MOST_TOKENS))) for side in sides]


def _learned(sides: list[Side], sizes: list[int], context: Context) -> tuple[Ids, Ids]:
    source, target = ordered_map(
        lambda k: learn_classes(sides[k], sizes[k]), (0, 1), context.threads
    )
    return source, target


def learn_classes(side: Side, n_words: int) -> Ids:
    """A class for each word, then one for unknown words.

    Words too rare to be judged share that last class, so that it gets counts too.
    """
    judged = np.flatnonzero(np.bincount(side.ids) >= _LEAST_COUNT)
    rare, edge = len(judged), len(judged) + 1
    numbers = np.full(n_words + 1, rare, np.int32)
    numbers[judged] = np.arange(len(judged))
    stream, events = with_edges(numbers[side.ids], side.offsets, edge, 1)
    firsts, seconds = stream[events - 1], stream[events]

    # The commonest words start alone in a class, and the rest together.
    n_open = min(MOST_CLASSES - 1, len(judged))
    classes = np.append(np.minimum(np.arange(len(judged)), n_open - 1), [n_open, n_open + 1])
    classes = classes.astype(np.int32)
    after, before = _bigrams(firsts, seconds, edge + 1), _bigrams(seconds, firsts, edge + 1)
    exchange(after, before, classes, len(judged), n_open, _MOST_ROUNDS)
    return classes[numbers]


def _bigrams(words: Offsets, others: Offsets, n_words: int) -> tuple[Offsets, Ids, Offsets]:
    """For each word: where its row starts, the other words in it, and how often each came."""
    keys, counts = np.unique(words * n_words + others, return_counts=True)
    starts = np.searchsorted(keys, np.arange(n_words + 1) * n_words)
    return starts, (keys % n_words).astype(np.int32), counts
