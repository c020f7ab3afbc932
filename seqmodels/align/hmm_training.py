"""EM for the HMM aligners.

Any pair of words may be linked, since one that the table lacks still gets a small score; and a
pair enters the table by being linked. So the table never has to hold all the pairs that meet,
and a large corpus can be approached through growing samples, with few passes over the whole.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seqmodels._core.arrays import Floats, Ids, Offsets
from seqmodels._core.ibm import count_tokens
from seqmodels.align import jumps
from seqmodels.align.bitext import Bitext
from seqmodels.align.counts import LEAST_SHARE, Counter, LinkCounts, count_rows
from seqmodels.align.hmm_model import Knowledge, Pass, cells_of
from seqmodels.align.lexicon import Lexicon, WordClasses
from seqmodels.align.recipe import Recipe
from seqmodels.align.table import TranslationTable
from seqmodels.em import History, run_em
from seqmodels.progress import Advance
from seqmodels.vocabulary import Vocabulary

_SEED_CELLS = 4_000_000  # the warm-up counts every cell, and that table must stay small
_GROWTH = 4
_LONGEST_IN_WARM_UP = 250_000  # cells
_WARM_UP = 5
_SEED_PASSES = 2
_LEAST_POSTERIOR = 1e-3
_LEAST_IN_WARM_UP = 1e-4
_DICTIONARY_COUNT = 3.0  # the links that an entry of the user's dictionary is worth
_JUMP_CELLS = 8_000_000  # enough to count jumps on


class Stage(NamedTuple):
    """One iteration, on some of the pairs."""

    pairs: Offsets
    with_jumps: bool = True


def approach(corpus: Bitext) -> list[Stage]:
    """The iterations that come before those on the whole corpus."""
    cells = cells_of(corpus)
    total, size = int(cells.sum()), _SEED_CELLS
    # The golden ratio spreads each sample evenly, and inside the next, whatever the corpus's order.
    ranks = np.arange(len(cells)) * 0.6180339887498949 % 1
    seed = np.flatnonzero((ranks < size / total) & (cells <= _LONGEST_IN_WARM_UP))
    stages = [Stage(seed, with_jumps=False)] * _WARM_UP
    stages += [Stage(seed)] * _SEED_PASSES * (total > 2 * size)
    while 2 * (size := size * _GROWTH) < total:
        stages.append(Stage(np.flatnonzero(ranks < size / total)))
    return stages


def default_iterations(corpus: Bitext) -> int:
    """Passes over the whole corpus. The larger it is, the more its samples have done already."""
    total = cells_of(corpus).sum()
    return 5 if total < 2 * _SEED_CELLS else 3 if total < 50e6 else 2 if total < 500e6 else 1


class Trainer:
    """Trains on one corpus. What `known` holds, and the `given` counts, stay in as a prior."""

    def __init__(
        self,
        corpus: Bitext,
        known: Knowledge,
        spelled: tuple[Sequence[str], Sequence[str]],
        threads: int | None,
        advance: Advance,
    ) -> None:
        self._corpus, self._known, self._threads, self._advance = corpus, known, threads, advance
        self._classes = (
            WordClasses(known.source_words, known.recipe),
            WordClasses(known.target_words, known.recipe),
        )
        self._described = self._classes[0].describe(spelled[0]), self._classes[1].describe(spelled[1])
        self._n_pairs = 0

    def run(
        self, start: Knowledge, stages: Iterable[Stage], iterations: int, tolerance: float | None
    ) -> tuple[Knowledge, History]:
        for stage in stages:
            start, _ = self._step(start, stage)
        whole = Stage(np.arange(len(self._corpus)))
        sides = (self._corpus._target, self._corpus._source)[: len(start.jump_counts)]
        n_tokens = sum(side.n_tokens for side in sides)
        return run_em(lambda now: self._step(now, whole), start, n_tokens, iterations, tolerance)

    def _step(self, now: Knowledge, stage: Stage) -> tuple[Knowledge, float]:
        lexicon = Lexicon(now.links, self._classes, now.recipe, self._threads)
        tables = now.jump_tables() if stage.with_jumps else [None] * len(now.jump_counts)
        least = _LEAST_POSTERIOR if stage.with_jumps else _LEAST_IN_WARM_UP
        stride = 1 + int(cells_of(self._corpus)[stage.pairs].sum()) // _JUMP_CELLS
        counter, jump_sums, log_prob = Counter(self._n_pairs), np.zeros((2, jumps.N_WEIGHTS)), 0.0
        counter.add(self._known.links.rows())
        results = Pass(self._corpus, self._described, lexicon, now.recipe, tables).map(
            lambda kernel, _: kernel.expect(least, stride), self._threads, self._advance, stage.pairs
        )
        for rows, sums, log_total in results:
            counter.add(rows)
            jump_sums += sums
            log_prob += log_total
        for side, words in ((1, self._corpus._target), (0, self._corpus._source))[: len(tables)]:
            log_prob += float((words.counts * lexicon.log_shares(side, self._described[side])).sum())
        del lexicon, results
        links, self._n_pairs = counter.finish(
            self._known.links.source_seen + self._seen(0, stage.pairs),
            self._known.links.target_seen + self._seen(1, stage.pairs),
        )
        jump_counts = now.jump_counts
        if stage.with_jumps:
            found = list(map(jumps.expected_counts, jump_sums, now.jump_weights()))
            jump_counts = self._known.jump_counts + stride * np.array(found)
        return replace(now, links=links, jump_counts=jump_counts), log_prob

    def _seen(self, side: int, pairs: Offsets) -> Floats:
        words = (self._corpus._source, self._corpus._target)[side]
        counts = words.counts
        if len(pairs) < len(self._corpus):
            counts = count_tokens(words.ids, words.offsets, pairs.astype(np.uint32), len(counts))
        size = len(self._classes[side].vocabulary)
        return np.bincount(self._described[side]["id"], counts, size).astype(np.float64)


def widened(
    old: Knowledge, source_words: Iterable[str], target_words: Iterable[str]
) -> Knowledge:
    """The same knowledge, with room for more words."""
    source = Vocabulary(dict.fromkeys((*old.source_words, *source_words)))
    target = Vocabulary(dict.fromkeys((*old.target_words, *target_words)))
    more_sources, more_targets = len(source) - len(old.source_words), len(target) - len(old.target_words)
    links = replace(
        old.links,
        starts=np.pad(old.links.starts, (0, more_targets), mode="edge"),
        source_seen=np.pad(old.links.source_seen, (0, more_sources)),
        target_seen=np.pad(old.links.target_seen, (0, more_targets)),
    )
    return Knowledge(old.recipe, source, target, links, old.jump_counts)


def blank(recipe: Recipe, n_directions: int) -> Knowledge:
    nothing: Vocabulary[str] = Vocabulary([])
    jump_counts = np.array([jumps.initial()] * n_directions)
    return Knowledge(recipe, nothing, nothing, LinkCounts.empty(0, 0), jump_counts)


def with_dictionary(known: Knowledge, sources: Sequence[str], targets: Sequence[str]) -> Knowledge:
    """As if each pair of words had been seen, and linked, a few times."""
    source_ids, target_ids = known.source_words.encode(sources), known.target_words.encode(targets)
    counts = np.full(len(sources), _DICTIONARY_COUNT)
    return _with_counts(
        known,
        count_rows(source_ids, target_ids, counts),
        _DICTIONARY_COUNT * np.bincount(source_ids, None, len(known.source_words)),
        _DICTIONARY_COUNT * np.bincount(target_ids, None, len(known.target_words)),
    )


def with_table(known: Knowledge, table: TranslationTable, corpus: Bitext) -> Knowledge:
    """Add the counts of a model trained on `corpus`, whose words open the vocabularies."""
    likely = np.flatnonzero((table.probs > LEAST_SHARE / 10) & (table.sources != table.null))
    sources, targets = table.sources[likely], np.searchsorted(table.starts, likely, "right") - 1
    seen = (
        np.pad(side.counts, (0, len(words) - len(side.counts))).astype(np.float64)
        for side, words in ((corpus._source, known.source_words), (corpus._target, known.target_words))
    )
    rows = count_rows(sources, targets, table.probs[likely] * table.totals[sources])
    return _with_counts(known, rows, *seen)


def _with_counts(known: Knowledge, rows: Offsets, source_seen: Floats, target_seen: Floats) -> Knowledge:
    """The same knowledge, with more counts."""
    counter = Counter(len(rows) + len(known.links.counts))
    counter.add(known.links.rows())
    counter.add(rows)
    seen = known.links.source_seen + source_seen, known.links.target_seen + target_seen
    return replace(known, links=counter.finish(*seen)[0])
