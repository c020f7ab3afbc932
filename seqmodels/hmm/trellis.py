"""Runs the trellis kernels on sequences: cuts them into chunks, checks memory, uses the cores."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from seqmodels._core import sums, viterbi
from seqmodels._core.arrays import Floats, Ids, Offsets, spans
from seqmodels._core.scratch import aligned
from seqmodels._core.threads import ordered_map, thread_count
from seqmodels._core.trellis import Batch, Emissions, Transitions
from seqmodels.errors import ImpossibleSequenceError
from seqmodels.memory import require_memory
from seqmodels.paths import best_few, lazy_paths

Result = TypeVar("Result")
Counts = tuple[Floats, Floats, Floats, Floats]

_CHUNK_COST = 1 << 21  # in the units of Transitions.step_cost
_TILE = 4
_REMEDY = "Cut the input into shorter sequences, and give fewer at a time."


def laid_out(log_start: Floats, log_trans: Floats, log_end: Floats | None) -> Transitions:
    n_states = len(log_start)
    padded = log_trans.size * ((n_states + 8) / n_states) ** 2
    require_memory(40 * padded, "the transition table", "Use fewer states, or a lower order.")
    return Transitions(log_start, log_trans, log_end)


class Trellis:
    """Sequences end to end, with their emissions: a table and symbols, or a row for each position.

    Without `offsets` there is one sequence. `describe` puts a symbol into words, for messages.
    """

    def __init__(
        self,
        transitions: Transitions,
        emissions: Emissions | NDArray[Any],
        symbols: Ids | None,
        offsets: Offsets | None = None,
        threads: int | None = 1,
        describe: Callable[[int], str] = str,
    ) -> None:
        self._transitions, self._emissions, self._symbols = transitions, emissions, symbols
        self._size = len(emissions if symbols is None else symbols)  # type: ignore[arg-type]
        self.offsets = np.array((0, self._size)) if offsets is None else offsets
        self._threads, self._describe = threads, describe

    def best_paths(self) -> tuple[Offsets, Floats]:
        self._require_memory(8 + self._transitions.nodes // 16, keeps_scores=False)
        states, log_probs = np.empty(self._size, np.int64), np.zeros(len(self.offsets) - 1)
        self._run(
            lambda batch, rows, seqs: viterbi.best_paths(batch, states[rows], log_probs[seqs])
        )
        return states, log_probs

    def likelihoods(self) -> Floats:
        self._require_memory(0, keeps_scores=False)
        log_probs = np.zeros(len(self.offsets) - 1)
        self._run(lambda batch, _, seqs: sums.likelihoods(batch, log_probs[seqs]))
        return log_probs

    def posteriors(self) -> tuple[Floats, Floats]:
        self._require_memory(8 * self._transitions.states, keeps_scores=True)
        marginals = aligned((self._size, self._transitions.states))
        log_probs = np.zeros(len(self.offsets) - 1)
        self._run(
            lambda batch, rows, seqs: sums.posteriors(batch, log_probs[seqs], marginals[rows])
        )
        return marginals, log_probs

    def expected_counts(self, n_parameters: int) -> tuple[Counts, Floats]:
        """The counts of starts, transitions, emissions (by symbol) and ends; and likelihoods."""
        self._require_memory(0, keeps_scores=True)
        log_probs = np.zeros(len(self.offsets) - 1)
        parts = self._map(
            lambda batch, _, seqs: sums.expected_counts(batch, log_probs[seqs]),
            # Each chunk clears and hands back whole tables, and that must stay a small part of it.
            max(_CHUNK_COST, 16 * n_parameters),
        )
        totals = next(parts)
        for part in parts:
            for total, counts in zip(totals, part, strict=True):
                total += counts
        return totals, log_probs

    def paths(self) -> Iterator[tuple[Offsets, float]]:
        """The paths of the one sequence, best first."""
        if not self._size:
            return iter([(np.empty(0, np.int64), 0.0)])
        self._require_memory(4 * self._transitions.nodes, keeps_scores=True)
        finder = lazy_paths(viterbi.TrellisGraph(self._batch(0, 1)))
        best = next(finder, None)
        if best is None:
            raise self.impossible(0)
        return ((nodes % self._transitions.width, score) for nodes, score in chain([best], finder))

    def best_few(self, k: int) -> list[tuple[Offsets, float]]:
        return best_few(self.paths, k, lambda: self._size, self._log_n_paths)

    def only(self, log_probs: Floats) -> float:
        """The score of the one sequence, which must have a path."""
        log_prob: float = log_probs.item()
        if log_prob == -math.inf:
            raise self.impossible(0)
        return log_prob

    def impossible(self, number: int, name: str = "the sequence") -> ImpossibleSequenceError:
        """The error for a sequence with no path."""
        position = viterbi.first_dead_end(self._batch(number, number + 1))
        where = f"position {position}"
        if position == self.offsets[number + 1] - self.offsets[number]:
            where = f"the end, after position {position - 1}"
        elif self._symbols is not None:
            symbol = int(self._symbols[self.offsets[number] + position])
            where += f", {self._describe(symbol)}"
        return ImpossibleSequenceError(
            f"the model cannot produce {name}: no path reaches {where}. Positions count from 0.\n"
            "Look for zeros in the tables, or smooth them."
        )

    def _log_n_paths(self) -> float:
        """That is the likelihood, with every possible step worth 1."""
        emissions = self._emissions
        logs = emissions.table if isinstance(emissions, Emissions) else emissions
        start, arcs, end, emitted = (
            np.where(table > -np.inf, 0, -np.inf) for table in (*self._transitions.tables, logs)
        )
        transitions = self._transitions.with_tables(start, arcs, end)
        table = emitted if self._symbols is None else Emissions(transitions, emitted)
        return float(Trellis(transitions, table, self._symbols).likelihoods()[0])

    def _batch(self, first: int, stop: int) -> Batch:
        offsets = self.offsets[first : stop + 1]
        start, end = offsets[0], offsets[-1]
        if isinstance(self._emissions, Emissions):
            assert self._symbols is not None
            emissions, symbols = self._emissions, self._symbols[start:end]
        else:
            emissions = Emissions(self._transitions, self._emissions[start:end])
            symbols = np.arange(end - start, dtype=np.int32)
        return Batch(emissions, symbols, offsets - start if start else offsets)

    def _run(self, work: Callable[[Batch, slice, slice], None]) -> None:
        if len(self.offsets) == 2:  # short calls would feel the cost of cutting and mapping
            work(self._batch(0, 1), slice(None), slice(None))
        else:
            for _ in self._map(work, _CHUNK_COST):
                pass

    def _map(self, work: Callable[[Batch, slice, slice], Result], cost: float) -> Iterator[Result]:
        """`work` gets a chunk's batch, and the slices of its positions and of its sequences."""
        n_sequences = len(self.offsets) - 1
        # Handing a chunk over costs the same at any size, so larger jobs take larger chunks.
        cost = max(cost, math.sqrt(self._size * self._transitions.step_cost * _CHUNK_COST / 4))
        cuts = [stop for _, stop in spans(self.offsets, cost / self._transitions.step_cost)]
        if n_sequences >= 4 * _TILE:  # whole tiles run fastest
            cuts = [min(-(-cut // _TILE) * _TILE, n_sequences) for cut in cuts]

        def on_chunk(run: tuple[int, int]) -> Result:
            positions = slice(self.offsets[run[0]], self.offsets[run[1]])
            return work(self._batch(*run), positions, slice(*run))

        return ordered_map(on_chunk, pairwise(sorted({0, *cuts})), self._threads)

    def _require_memory(self, bytes_per_position: int, *, keeps_scores: bool) -> None:
        row = 8 * self._transitions.nodes * keeps_scores
        if self._symbols is None:
            row += 16 * self._transitions.width
        held = self._size  # positions whose scores are in memory at once
        if held * row > 1 << 25 and len(self.offsets) > 2:
            held = min(held, int(np.diff(self.offsets).max()) * thread_count(self._threads))
        require_memory(self._size * bytes_per_position + held * row, "this trellis", _REMEDY)
