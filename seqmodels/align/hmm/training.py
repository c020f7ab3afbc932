"""EM for the HMM aligners, and for Models 3 and 4, which start from one.

Any pair of words may be linked, since one that the table lacks still gets a small score; and a
pair enters the table by being linked. So the table never has to hold all the pairs that meet,
and a large corpus can be approached through growing samples, with few passes over the whole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import add
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, sums_by
from seqmodels._core.base.threads import ordered_map, thread_count
from seqmodels._core.text.tokens import add_counts
from seqmodels.align.checkpoint import Passes
from seqmodels.align.hmm import jumps
from seqmodels.align.hmm.counts import Counter, LinkCounts, added_rows
from seqmodels.align.hmm.e_step import Pass, cells_per_run, evidence_of
from seqmodels.align.hmm.link_scores import LinkScorer
from seqmodels.align.hmm.state import AlignerParameters, AlignerState
from seqmodels.corpus.batch import Batch, by_cells, regrouped
from seqmodels.corpus.bitext import batches_of, shapes_in
from seqmodels.corpus.census import Shapes
from seqmodels.corpus.sharded import Shard, ShardedBitext
from seqmodels.em import History, run_em
from seqmodels.formats.modelfile import Contents
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.progress import phase, scaled
from seqmodels.runtime.shards import Context

LARGE = 50_000_000  # cells

# In a large corpus, half of the pairs stand in for the first pass over the whole. On Europarl that
# cost accuracy, so a corpus of its size has both passes.
_HALF, _HUGE = 0.5, 1_000_000_000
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
    jump_sample: jumps.Sample = jumps.EVERY_PAIR


class Schedule(NamedTuple):
    stages: Sequence[Stage]
    iterations: int
    """The most passes over the whole corpus, after those stages."""
    tolerance: float | None


def approach(shapes: Shapes) -> list[Stage]:
    """The warm-up iterations, on growing samples, that precede those on the whole corpus."""
    total, size = shapes.n_cells(), _SEED_CELLS
    stages = [Stage(size / total, with_jumps=False)] * (
        _WARM_UP if total < LARGE else _WARM_UP_IF_LARGE
    )
    stages += [Stage(size / total)] * _SEED_PASSES * (total > 2 * size)
    while 6 * (size := size * _GROWTH) < total:
        stages.append(Stage(size / total))
    if LARGE <= total < _HUGE:
        stages.append(Stage(_HALF, jump_sample=jumps.Sample.of(shapes)))
    return stages


def default_iterations(shapes: Shapes, stages: Sequence[Stage] = ()) -> int:
    """Passes over the whole corpus. The larger it is, the more its samples have done already."""
    total = shapes.n_cells()
    if total < LARGE:
        return 5 if total < 2 * _SEED_CELLS else 3
    return 1 if any(stage.share == _HALF for stage in stages) else 2


class Expected(NamedTuple):
    """The sufficient statistics that an E-step collects."""

    rows: Offsets
    sums: Floats
    """Of jumps; or with fertility, of fertilities and distortions."""
    log_prob: float
    source_seen: Floats
    target_seen: Floats

    def added_to(self, other: "Expected") -> "Expected":
        return Expected._make([added_rows(self.rows, other.rows), *map(add, self[1:], other[1:])])


class EStep:
    """The E-step for a shard. `ids` has the model's id for each word of its two vocabularies."""

    def __init__(self, shard: Shard, known: AlignerState, ids: tuple[Ids, Ids], _: Context) -> None:
        self._shard, self._known, self._n_word_pairs = shard, known, 0
        self._seed: tuple[float, list[Batch]] | None = None
        classes = known.classes
        self._described = classes[0].describe(ids[0]), classes[1].describe(ids[1])
        self._keys = [classes[k].vocabulary.decode(ids[k]) for k in (0, 1) if known.phrases.entries]

    def run(self, now: AlignerParameters, stage: Stage, _: object, context: Context) -> Expected:
        now = now if stage.with_fertility else replace(now, fertility=None)
        lexicon = LinkScorer(now.links, self._known.classes, now.hyperparams, context.threads)
        tables = now.jump_tables() if stage.with_jumps else [None] * len(now.jump_counts)
        least = _LEAST_POSTERIOR if stage.with_jumps else _LEAST_IN_WARM_UP
        records = lexicon.completed(0, self._described[0]), lexicon.completed(1, self._described[1])
        new_climber, n_threads = now.climbers(), thread_count(context.threads)
        n_cells = max(shapes_in(self._shard.text).n_cells() * min(stage.share, 1), 1)

        def expect(batch: Batch) -> tuple[Batch, list[tuple[Offsets, Floats, float]]]:
            evidence = evidence_of(self._known.phrases.hints(batch.sides, self._keys), batch.hints)
            over = Pass(batch.sides, records, lexicon, tables, new_climber, evidence)
            are_counted = stage.jump_sample.has(batch.sides.source.lengths)
            return batch, [
                over.kernel_for(chosen, n_threads).expect(least, counts_jumps)
                for chosen, counts_jumps in ((are_counted, True), (~are_counted, False))
                if chosen.any()
            ]

        counter, all_sums, log_prob = Counter(self._n_word_pairs), _no_sums(now), 0.0
        counts = [np.zeros(len(words), np.int64) for words in records]
        runs = regrouped(self._sample(stage), cells_per_run(n_cells), by_cells)
        for batch, found in ordered_map(expect, runs, n_threads):
            for rows, sums, log_total in found:
                counter.add(rows)
                all_sums += sums
                log_prob += log_total
            for side, of_side in zip(batch.sides, counts, strict=True):
                add_counts(side.ids, of_side)
            context.advance(int(batch.sides.cells().sum()) / n_cells)
        log_prob += sum(  # the kernels' scores were divided by p(word)
            float((counts[k] * lexicon.log_shares(k, self._described[k])).sum())
            for k in (1, 0)[: len(tables)]
        )
        rows = counter.take()
        self._n_word_pairs = len(rows)
        source_seen, target_seen = (
            sums_by(words["id"], of_side, len(classes.vocabulary))
            for words, of_side, classes in zip(records, counts, self._known.classes, strict=True)
        )
        return Expected(rows, all_sums, log_prob, source_seen, target_seen)

    def _sample(self, stage: Stage) -> Iterator[Batch]:
        if (
            stage.share >= 1
            or stage.share * shapes_in(self._shard.text).n_cells() > 2 * _SEED_CELLS
        ):
            self._seed, batches = None, self._drawn(stage.share)
        else:  # several iterations use the smallest sample, and each would read the whole shard
            if self._seed is None or self._seed[0] != stage.share:
                self._seed = stage.share, list(regrouped(self._drawn(stage.share), _SEED_CELLS))
            batches = iter(self._seed[1])
        for batch in batches:
            is_short = stage.with_jumps or batch.sides.cells() <= _LONGEST_IN_WARM_UP
            yield batch if np.all(is_short) else batch.for_training(np.flatnonzero(is_short))

    def _drawn(self, share: float) -> Iterator[Batch]:
        for first, batch in self._shard.numbered(batches_of(self._shard.text)):
            # The golden ratio spreads each sample evenly, and inside the next, in any corpus.
            numbers = np.arange(first, first + batch.n_pairs, dtype=np.uint64)
            ranks = (numbers * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(11)) / 2.0**53
            yield batch.for_training(np.flatnonzero(ranks < share))


def train(
    corpus: ShardedBitext,
    known: AlignerState,
    ids: tuple[Ids, Ids],
    start: AlignerParameters,
    schedule: Schedule,
    resources: Resources,
) -> tuple[AlignerParameters, History]:
    """What `known` holds stays in, as a prior."""
    stages, iterations, tolerance = schedule
    is_sampled = shapes_in(corpus).n_cells() >= LARGE and not start.fertility
    whole = Stage(jump_sample=jumps.Sample.of(shapes_in(corpus))) if is_sampled else Stage()

    def plan(contents: Contents) -> None:
        known.store(prior := Contents(""))
        contents.put_part("prior", prior)
        contents.settings |= {"stages": stages, "tolerance": tolerance and float(tolerance)}
        start.store(contents)

    most = len(stages) + iterations
    passes = Passes(
        resources.checkpoint, corpus, most, plan, AlignerParameters.store, start.restored
    )
    shards = corpus.shards.derived(EStep, known, ids)
    length = iterations + sum(min(stage.share, 1) for stage in stages)
    with phase("training", length, resources.progress) as advance:

        def step(now: AlignerParameters, stage: Stage) -> tuple[AlignerParameters, float]:
            context = Context(resources.threads, scaled(advance, min(stage.share, 1)))
            job = EStep.run, Expected.added_to, _maximized, now, stage, known.parameters
            return passes.next(partial(shards.total, *job, context=context))

        now = start
        for stage in stages:
            now, _ = step(now, stage)
        n_tokens = sum(shapes_in(corpus).n_tokens[::-1][: len(start.jump_counts)])
        return run_em(partial(step, stage=whole), now, n_tokens, iterations, tolerance)


def _maximized(
    expected: Expected, now: AlignerParameters, stage: Stage, prior: AlignerParameters, _: Context
) -> tuple[AlignerParameters, float]:
    """The M-step."""
    known = prior.links
    seen = known.source_seen + expected.source_seen, known.target_seen + expected.target_seen
    links = LinkCounts.of_strong(added_rows(expected.rows, known.rows()), *seen)
    if now.fertility and stage.with_fertility:  # the jumps stay as the HMM left them
        fertility = now.fertility.updated(expected.sums, prior.fertility)
        return replace(now, links=links, fertility=fertility), expected.log_prob
    jump_counts = now.jump_counts
    if stage.with_jumps:
        found = list(map(jumps.expected_counts, expected.sums, now.jump_weights()))
        jump_counts = prior.jump_counts + np.array(found) / stage.jump_sample.share
    return replace(now, links=links, jump_counts=jump_counts), expected.log_prob


def _no_sums(now: AlignerParameters) -> Floats:
    return np.zeros(now.fertility.n_counts if now.fertility else (2, jumps.N_WEIGHTS))
