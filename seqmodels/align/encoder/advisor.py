"""Giving a corpus an encoder's hints, and never working out those of a training pair twice."""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from seqmodels._core.base.arrays import Offsets, spans
from seqmodels.align.encoder.model import Encoder
from seqmodels.corpus.batch import Batch, by_tokens, regrouped
from seqmodels.corpus.bitext import Bitext, batches_of
from seqmodels.corpus.hinted import rebuilt
from seqmodels.corpus.hints import Hints
from seqmodels.corpus.pairs import Pair
from seqmodels.errors import counted
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.progress import Advance, phase, silent
from seqmodels.runtime.spool import SpooledList

_TOKENS_PER_RUN = 25_000  # enough for batches of one length
_MOST_TOKENS_PER_RUN = 2_000_000  # of which a sample is read
_PAIRS_TO_JUDGE_BY = 200


class Advisor:
    """An encoder, with the hints that it gave in training. Those lie in a temporary file."""

    def __init__(self, encoder: Encoder, temperature: float) -> None:
        self.encoder, self._temperature = encoder, temperature
        self._kept = SpooledList[Hints]()
        self._places: dict[bytes, tuple[int, int]] = {}

    def advised(self, corpus: Bitext, resources: Resources, keep: bool = False) -> Bitext:
        """The corpus with hints for its sample. A pair that has some already keeps those."""
        if resources.progress or self.encoder._announces:
            self._announce(corpus, resources.threads)
        with phase("encoding", self.encoder._n_read(corpus), resources.progress) as advance:
            runs = (
                self._hinted(batch, numbers, resources.threads, advance, keep)
                for batch, numbers in self._sample(corpus)
            )
            return rebuilt(corpus, runs)

    def streamed(self, batches: Iterable[Batch], threads: int | None) -> Iterator[Batch]:
        """Every pair with hints, and none held back."""
        for batch in batches:
            for run in spans(by_tokens(batch), _TOKENS_PER_RUN):
                part = batch.part(*run)
                yield self._hinted(part, _unhinted(part), threads)

    def _sample(self, corpus: Bitext) -> Iterator[tuple[Batch, Offsets]]:
        """Runs of pairs, each with the numbers of those that are to be read."""
        first, n_read = 0, self.encoder._n_read(corpus)
        size = min(_TOKENS_PER_RUN * len(corpus) / n_read, _MOST_TOKENS_PER_RUN)
        for batch in regrouped(batches_of(corpus), size):
            numbers = _unhinted(batch)
            yield batch, numbers[(first + numbers) * n_read % len(corpus) < n_read]
            first += batch.n_pairs

    def _announce(self, corpus: Bitext, threads: int | None) -> None:
        step = self.encoder._n_read(corpus) // _PAIRS_TO_JUDGE_BY + 1
        n_new, some = 0, list[Pair]()
        for batch, numbers in self._sample(corpus):
            new = [n for n in numbers if not (self._places and _key(batch.pair(n)) in self._places)]
            some += map(batch.pair, islice(new, -n_new % step, None, step))
            n_new += len(new)
        if n_new:
            seconds = self.encoder._seconds_for(some, threads) * n_new / len(some)
            print(
                f"The encoder will read {n_new:,} of {counted(len(corpus), 'pair')} on "
                f"{self.encoder._network.device}, in about {_duration(seconds)}.",
                file=sys.stderr,
                flush=True,
            )

    def _hinted(
        self,
        batch: Batch,
        numbers: Offsets,
        threads: int | None,
        advance: Advance = silent,
        keep: bool = False,
    ) -> Batch:
        pairs = list(map(batch.pair, numbers))
        keys = list(map(_key, pairs))
        new = {key: pair for key, pair in zip(keys, pairs, strict=True) if key not in self._places}
        advance(len(pairs) - len(new))
        found = Hints.of(
            self.encoder._hints_for(list(new.values()), self._temperature, threads, advance)
        )
        rows, kept = {key: row for row, key in enumerate(new)}, lru_cache(2)(self._kept.__getitem__)

        def recalled(key: bytes) -> Hints:
            run, row = self._places[key]
            return kept(run).selected(np.array([row]))

        old = [key for key in dict.fromkeys(keys) if key not in new]
        rows |= {key: row for row, key in enumerate(old, len(new))}
        # Each pair picks its row from the hints that are new, recalled, or its own.
        table = Hints.joined([found, *map(recalled, old), batch.all_hints()])
        picks = np.arange(batch.n_pairs) + len(rows)
        picks[numbers] = [rows[key] for key in keys]
        if keep and new:
            self._kept.append(found)
            self._places |= {key: (len(self._kept) - 1, rows[key]) for key in new}
        return batch._replace(hints=table.selected(picks))


def _unhinted(batch: Batch) -> Offsets:
    """The pairs that can have links, and have no hints yet."""
    return np.flatnonzero((batch.sides.cells() > 0) & ~batch.all_hints().are_given)


def _key(pair: Pair) -> bytes:
    return hashlib.blake2b(ascii(pair).encode(), digest_size=16).digest()


def _duration(seconds: float) -> str:
    if seconds < 100:
        return counted(max(round(seconds), 1), "second")
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:,.1f} hours"
