"""A corpus shared out among workers. On one machine, its only shard is the corpus itself."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple, Self

from seqmodels._core.base.arrays import Offsets
from seqmodels.corpus.batch import Batch, regrouped
from seqmodels.corpus.bitext import Bitext, batches_of, is_tokenized, shapes_in
from seqmodels.corpus.census import Shapes, WordCounts
from seqmodels.corpus.stored import StoredBitext
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.shards import Context, Shardable, Shards, Workers

_CELLS_PER_PIECE = 30_000_000
_TOKENS_PER_PIECE = 1 << 20


class Shard(NamedTuple):
    text: Bitext
    first_pair: int

    def numbered(self, batches: Iterable[Batch]) -> Iterator[tuple[int, Batch]]:
        """Its batches, each after the number that its first pair has in the whole corpus."""
        first = self.first_pair
        for batch in batches:
            yield first, batch
            first += batch.n_pairs


class ShardedBitext(Bitext):
    """Each of its `shards` is a `Shard`."""

    def __init__(
        self,
        shards: Shards,
        shapes: Shapes,
        words: Callable[[], tuple[WordCounts, WordCounts]],
        tokenized: bool,
    ) -> None:
        self.shards, self._shapes = shards, shapes
        self._get_words, self._tokenized = words, tokenized

    @classmethod
    def of(cls, texts: Shards, words: Callable[[], tuple[WordCounts, WordCounts]]) -> Self:
        """From shards that are each a `Bitext`, in the ids of these words."""
        shapes, are_tokenized = zip(*texts.each(_outline), strict=True)
        firsts = [0, *accumulate(each.n_pairs for each in shapes)]
        shards = texts.derived(_placed, own=lambda k: (firsts[k],))
        return cls(shards, reduce(Shapes.added_to, shapes), words, any(are_tokenized))

    def rewritten(
        self, rewrite: Callable[..., Iterable[Batch]], *shared: Any, context: Context
    ) -> "ShardedBitext":
        """A corpus of the same words, from `rewrite(a shard's text, *shared, context)`."""
        texts = self.shards.derived(_rewritten, rewrite, *shared, context=context)
        return ShardedBitext.of(texts, self._get_words)

    def swapped(self) -> Bitext:
        source, target = self._words
        shards, shapes = self.shards.derived(_swapped), self._shapes.swapped()
        return ShardedBitext(shards, shapes, lambda: (target, source), self._tokenized)

    def __len__(self) -> int:
        return self._shapes.n_pairs

    @cached_property
    def _here(self) -> Bitext:
        """The text in this process, for those who ask for it pair by pair."""
        if self.shards.client is None:
            [text] = self.shards.each(_text)
            return text
        return StoredBitext.of(self._words, self.shards.stream(_bare_batches))

    @property
    def _batch(self) -> Batch:  # type: ignore[override]
        return self._here._batch

    @property
    def _words(self) -> tuple[WordCounts, WordCounts]:
        return self._get_words()

    @property
    def _is_tokenized(self) -> bool:
        return self._tokenized

    def _batches(self) -> Iterator[Batch]:
        return self._here._batches()

    def _located(self, number: int) -> tuple[Batch, int]:
        return self._here._located(number)

    def _rows(self) -> tuple[Offsets, Callable[[int, int], Batch]]:
        return self._here._rows()


@contextmanager
def sharded(corpus: Bitext, resources: Resources) -> Iterator[ShardedBitext]:
    """The corpus on a job's workers. One that is there already is not sent again."""
    if isinstance(corpus, ShardedBitext) and resources.client in (None, corpus.shards.client):
        yield corpus
        return
    with resources.workers() as workers:
        yield sent_to(workers, corpus)


def sent_to(workers: Workers, corpus: Bitext) -> ShardedBitext:
    texts = workers.spread(corpus, partial(_shardable, corpus), _first)
    result = ShardedBitext.of(texts, lambda: corpus._words)
    result._here = corpus
    return result


def _shardable(corpus: Bitext) -> Shardable:
    costs, take = corpus._rows()
    join = partial(StoredBitext.of, corpus._words)
    return Shardable(costs, _CELLS_PER_PIECE, lambda *run: take(*run).without_words(), join)


def _first(text: Bitext, first_row: int) -> Bitext:
    return text


def _outline(text: Bitext, _: Context) -> tuple[Shapes, bool]:
    return shapes_in(text), is_tokenized(text)


def _placed(text: Bitext, first_pair: int, _: Context) -> Shard:
    return Shard(text, first_pair)


def _text(shard: Shard, _: Context) -> Bitext:
    return shard.text


def _swapped(shard: Shard, _: Context) -> Shard:
    return shard._replace(text=shard.text.swapped())


def _rewritten(shard: Shard, rewrite: Callable[..., Iterable[Batch]], *arguments: Any) -> Bitext:
    return StoredBitext.of(shard.text._words, rewrite(shard.text, *arguments))


def _bare_batches(shard: Shard, _: Context) -> Iterator[Batch]:
    return map(Batch.without_words, regrouped(batches_of(shard.text), _TOKENS_PER_PIECE))
