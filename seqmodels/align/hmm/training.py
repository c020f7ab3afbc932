"""EM for the HMM aligners, and for Models 3 and 4, which start from one.

Any pair of words may be linked, since one that the table lacks still gets a small score; and a
pair enters the table by being linked. So the table never has to hold all the pairs that meet,
and a large corpus can be approached through growing samples, with few passes over the whole.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seqmodels._core.align.ibm import count_tokens
from seqmodels._core.base.arrays import Floats, Ids, Offsets, sums_by
from seqmodels.align.hmm import jumps
from seqmodels.align.hmm.counts import Counter, LinkCounts
from seqmodels.align.hmm.e_step import Pass
from seqmodels.align.hmm.link_scores import LinkScorer
from seqmodels.align.hmm.phrases import PhrasePairs
from seqmodels.align.hmm.state import AlignerParameters, AlignerState
from seqmodels.align.hmm.stems import WordClasses
from seqmodels.corpus.side import Sides
from seqmodels.em import History, run_em
from seqmodels.runtime.progress import Advance, scaled
from seqmodels.runtime.shards import Workers

LARGE = 50_000_000  # cells

_SEED_CELLS = 4_000_000  # the warm-up counts every cell, and that table must stay small
_GROWTH = 4
_LONGEST_IN_WARM_UP = 250_000  # cells
_WARM_UP = 5
_WARM_UP_IF_LARGE = 2  # more would settle on a small sample what the whole knows better
_SEED_PASSES = 2
_LEAST_POSTERIOR = 1e-3
_LEAST_IN_WARM_UP = 1e-4


class Stage(NamedTuple):
    """One iteration, on a share of the pairs. Without jumps, it is Model 1's."""

    share: float = 1.0
    with_jumps: bool = True
    with_fertility: bool = True
    """If the model has any."""

    def pairs(self, cells: Offsets, first_pair: int = 0) -> Offsets:
        # The golden ratio spreads each sample evenly, and inside the next, in any corpus.
        numbers = np.arange(first_pair, first_pair + len(cells), dtype=np.uint64)
        ranks = (numbers * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(11)) / 2.0**53
        short_enough = self.with_jumps or cells <= _LONGEST_IN_WARM_UP
        return np.flatnonzero((ranks < self.share) & short_enough)


def approach(corpus: Sides) -> list[Stage]:
    """The warm-up iterations, on growing samples, that precede those on the whole corpus."""
    total, size = int(corpus.cells().sum()), _SEED_CELLS
    stages = [Stage(size / total, with_jumps=False)] * (
        _WARM_UP if total < LARGE else _WARM_UP_IF_LARGE
    )
    stages += [Stage(size / total)] * _SEED_PASSES * (total > 2 * size)
    while 6 * (size := size * _GROWTH) < total:
        stages.append(Stage(size / total))
    return stages


def default_iterations(corpus: Sides) -> int:
    """Passes over the whole corpus. The larger it is, the more its samples have done already."""
    total = corpus.cells().sum()
    return 5 if total < 2 * _SEED_CELLS else 3 if total < LARGE else 2


class Expected(NamedTuple):
    """The sufficient statistics that an E-step collects."""

    rows: Offsets
    sums: Floats
    """Of jumps; or with fertility, of fertilities and distortions."""
    log_prob: float
    source_seen: Floats
    target_seen: Floats


class EStep:
    """The E-step for a corpus, or for a shard that starts at `first_pair`.

    `ids` has the model's id for each word of the corpus's two vocabularies.
    """

    def __init__(
        self,
        corpus: Sides,
        first_pair: int,
        threads: int | None,
        classes: tuple[WordClasses, WordClasses],
        ids: tuple[Ids, Ids],
        phrases: PhrasePairs,
    ) -> None:
        self._corpus, self._first_pair, self._threads = corpus, first_pair, threads
        self._classes, self._n_word_pairs = classes, 0
        self._described = classes[0].describe(ids[0]), classes[1].describe(ids[1])
        self._hints = phrases.hints(corpus, (classes[k].vocabulary.decode(ids[k]) for k in (0, 1)))

    def run(self, now: AlignerParameters, stage: Stage, advance: Advance) -> Expected:
        lexicon = LinkScorer(now.links, self._classes, now.hyperparams, self._threads)
        tables = now.jump_tables() if stage.with_jumps else [None] * len(now.jump_counts)
        least = _LEAST_POSTERIOR if stage.with_jumps else _LEAST_IN_WARM_UP
        pairs = stage.pairs(self._corpus.cells(), self._first_pair)
        counter, all_sums = Counter(self._n_word_pairs), _no_sums(now)
        log_prob = sum(  # the kernels' scores were divided by p(word)
            float((self._corpus[k].counts * lexicon.log_shares(k, self._described[k])).sum())
            for k in (1, 0)[: len(tables)]
        )
        records = lexicon.completed(0, self._described[0]), lexicon.completed(1, self._described[1])
        over = Pass(self._corpus, records, lexicon, tables, now.climbers(), self._hints)
        for rows, sums, log_total in over.map(
            lambda kernel, _: kernel.expect(least), self._threads, advance, pairs
        ):
            counter.add(rows)
            all_sums += sums
            log_prob += log_total
        rows = counter.take()
        self._n_word_pairs = len(rows)
        return Expected(rows, all_sums, log_prob, self._seen(0, pairs), self._seen(1, pairs))

    def _seen(self, side: int, pairs: Offsets) -> Floats:
        words = self._corpus[side]
        counts = words.counts
        if len(pairs) < self._corpus.n_pairs:
            counts = count_tokens(words.ids, words.offsets, pairs.astype(np.uint32), len(counts))
        size = len(self._classes[side].vocabulary)
        return sums_by(self._described[side]["id"], counts, size)


class Trainer:
    """Trains on one corpus. What `known` holds stays in, as a prior."""

    def __init__(
        self,
        corpus: Sides,
        known: AlignerState,
        ids: tuple[Ids, Ids],
        workers: Workers,
    ) -> None:
        self._corpus, self._prior = corpus, known.parameters
        self._shards = workers.spread(corpus.shardable(), EStep, known.classes, ids, known.phrases)

    def run(
        self,
        start: AlignerParameters,
        stages: Sequence[Stage],
        iterations: int,
        tolerance: float | None,
        advance: Advance,
    ) -> tuple[AlignerParameters, History]:
        """`advance` gets shares of the whole training."""
        total = iterations + sum(min(stage.share, 1) for stage in stages)

        def step(now: AlignerParameters, stage: Stage) -> tuple[AlignerParameters, float]:
            return self._step(now, stage, scaled(advance, min(stage.share, 1) / total))

        for stage in stages:
            start, _ = step(start, stage)
        sides = (self._corpus.target, self._corpus.source)[: len(start.jump_counts)]
        n_tokens = sum(side.n_tokens for side in sides)
        return run_em(lambda now: step(now, Stage()), start, n_tokens, iterations, tolerance)

    def _step(
        self, now: AlignerParameters, stage: Stage, advance: Advance
    ) -> tuple[AlignerParameters, float]:
        counter, known = Counter(), self._prior.links
        used = now if stage.with_fertility else replace(now, fertility=None)
        sums, log_prob = _no_sums(used), 0.0
        source_seen, target_seen = known.source_seen.copy(), known.target_seen.copy()
        for part in self._shards.map(EStep.run, used, stage, advance=advance):
            counter.add_distinct(part.rows)
            sums += part.sums
            log_prob += part.log_prob
            source_seen += part.source_seen
            target_seen += part.target_seen
        counter.add(known.rows())
        links = LinkCounts.of_strong(counter.take(), source_seen, target_seen)
        if used.fertility:  # the jumps stay as the HMM left them
            fertility = used.fertility.updated(sums, self._prior.fertility)
            return replace(now, links=links, fertility=fertility), log_prob
        jump_counts = now.jump_counts
        if stage.with_jumps:
            found = list(map(jumps.expected_counts, sums, now.jump_weights()))
            jump_counts = self._prior.jump_counts + np.array(found)
        return replace(now, links=links, jump_counts=jump_counts), log_prob


def _no_sums(now: AlignerParameters) -> Floats:
    return np.zeros(now.fertility.n_counts if now.fertility else (2, jumps.N_WEIGHTS))
