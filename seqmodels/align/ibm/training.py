"""EM for IBM Models 1 and 2. The shards add up their counts, and the M-step is taken here."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels.align.checkpoint import Passes
from seqmodels.align.ibm.columns import Columns
from seqmodels.align.ibm.e_step import IbmEStep, added_counts, added_tables
from seqmodels.align.ibm.positions import Expectation, PositionModel
from seqmodels.align.table import TranslationTable
from seqmodels.corpus.bitext import census_of
from seqmodels.corpus.sharded import ShardedBitext
from seqmodels.em import History, run_em
from seqmodels.formats.modelfile import Contents
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import Advance
from seqmodels.runtime.shards import Context, Shards, as_it_is
from seqmodels.runtime.spool import on_disk

_LARGE_POSITION_TABLE = 1 << 29  # bytes


class Recipe(NamedTuple):
    """What tells the models apart."""

    positions: type[PositionModel]
    warm_up: int = 0
    """The iterations of Model 1 that come first."""
    smoothing: float = 0
    """Added to each source word's total, for each target word."""


class Parameters(NamedTuple):
    table: TranslationTable | None
    """None is uniform."""
    positions: PositionModel | None
    """None during the warm-up."""


class Trainer:
    def __init__(
        self, corpus: ShardedBitext, recipe: Recipe, resources: Resources, advance: Advance
    ) -> None:
        self._corpus, self._recipe, self._checkpoint = corpus, recipe, resources.checkpoint
        self._census, self._context = census_of(corpus), Context(resources.threads, advance)
        self._is_local = corpus.shards.client is None
        self._indexed = corpus.shards.derived(IbmEStep, context=Context(resources.threads))
        self._with_entries: Shards | None = None

    def run(
        self, iterations: int, tolerance: float | None
    ) -> tuple[TranslationTable, PositionModel, History]:
        kind, warm_up, _ = self._recipe
        shapes, n_tokens = self._census.shapes, self._census.target.n_tokens
        n_bytes = kind.n_bytes(shapes, self._is_local)
        remedy = "Leave out the longest pairs, or use the diagonal model."
        require_memory(n_bytes, "Model 2's position table", remedy)

        def plan(contents: Contents) -> None:
            contents.settings |= {
                "model": kind.__name__,
                "tolerance": tolerance and float(tolerance),
            }

        passes = Passes(
            self._checkpoint, self._corpus, warm_up + iterations, plan, _store, self._restore
        )

        def step(now: Parameters) -> tuple[Parameters, float]:
            return passes.next(partial(self._step, now))

        (table, positions), _ = run_em(step, Parameters(None, None), n_tokens, warm_up)
        if table and n_bytes > _LARGE_POSITION_TABLE and self._is_local:
            # That one is read at random, but this and the index in order, as suits a disk.
            table = replace(table, sources=on_disk(table.sources), probs=on_disk(table.probs))
            self._with_entries = None
            self._indexed.each(IbmEStep.make_room)
        start = Parameters(table, positions or kind.initial(shapes, self._is_local))
        (table, positions), history = run_em(step, start, n_tokens, iterations, tolerance)
        if table is None:  # no iteration ran
            columns, totals = self._discover()
            uniform = np.full(len(columns.values), 1 / len(self._census.target.vocabulary))
            table = self._table_of(columns._replace(values=uniform), totals)
        assert positions
        return table, positions, history

    def _step(self, now: Parameters) -> tuple[Parameters, float]:
        n_words, threads = len(self._census.target.vocabulary), self._context.threads
        table, positions = now
        if table is None:
            columns, totals = self._discover()
            log_prob = -self._census.target.n_tokens * math.log(n_words)
        else:
            counts, expected = self._expect(table, positions or PositionModel())
            columns = Columns(table.starts, table.sources, counts)
            totals, log_prob = expected.totals, expected.log_prob
            positions = positions and positions.updated(expected, threads)
        totals = totals + self._recipe.smoothing * n_words
        table = self._table_of(columns.normalized(totals, threads), totals)
        return Parameters(table, positions), log_prob

    def _discover(self) -> tuple[Columns, Floats]:
        job = IbmEStep.discover, added_tables, as_it_is
        columns, totals = self._indexed.total(*job, context=self._context)
        return columns, totals

    def _expect(
        self, table: TranslationTable, positions: PositionModel
    ) -> tuple[Floats, Expectation]:
        if self._with_entries is None:  # they never change, so they travel once
            self._with_entries = self._indexed.derived(_with_entries, table.starts, table.sources)
        shared = table.probs, positions, self._is_local
        counts, expected = self._with_entries.total(
            _expect, added_counts, as_it_is, *shared, context=self._context
        )
        return counts, expected

    def _table_of(self, columns: Columns, totals: Floats) -> TranslationTable:
        source, target, _ = self._census
        return TranslationTable(source.vocabulary, target.vocabulary, *columns, totals)

    def _restore(self, contents: Contents) -> Parameters:
        saved, positions = TranslationTable.restore(contents), None
        if contents.settings["is_warm"]:
            kind = self._recipe.positions
            positions = kind.restore(contents).for_training(self._census.shapes, self._is_local)
        columns = Columns(saved.starts, saved.sources, saved.probs.copy())
        return Parameters(self._table_of(columns, saved.totals), positions)


def _store(parameters: Parameters, contents: Contents) -> None:
    contents.settings["is_warm"] = parameters.positions is not None
    for part in (parameters.table, parameters.positions):
        if part:
            part.store(contents)


def _with_entries(
    e_step: IbmEStep, starts: Offsets, sources: Ids, _: Context
) -> tuple[IbmEStep, Offsets, Ids]:
    return e_step, starts, sources


def _expect(
    state: tuple[IbmEStep, Offsets, Ids],
    probs: Floats,
    positions: PositionModel,
    may_overwrite: bool,
    context: Context,
) -> tuple[Floats, Expectation]:
    e_step, starts, sources = state
    return e_step.expect(Columns(starts, sources, probs), positions, may_overwrite, context)
