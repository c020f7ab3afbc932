"""Runs the trellis kernels on sequences: cuts them into chunks, checks memory, uses the cores."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Floats, Offsets, spans
from seqmodels._core.base.scratch import aligned
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.trellis import forward_backward, viterbi
from seqmodels._core.trellis.batch import Batch
from seqmodels._core.trellis.feed import EmissionTable, Scores, Source, Symbols
from seqmodels._core.trellis.filtering import filtered
from seqmodels._core.trellis.kbest_graph import TrellisGraph
from seqmodels._core.trellis.sampling import draw_backwards
from seqmodels._core.trellis.transitions import Transitions
from seqmodels.checks import Array
from seqmodels.errors import ImpossibleSequenceError
from seqmodels.paths import best_few, lazy_paths
from seqmodels.runtime.memory import require_memory

Result = TypeVar("Result")

_CHUNK_COST = 1 << 21  # in the units of Transitions.step_cost
_TILE = 4
_ALL = slice(None)
_REMEDY = "Cut the input into shorter sequences, and give fewer at a time."


class Counts(NamedTuple):
    """How often each entry of a model's tables is used."""

    start: Floats
    transitions: Floats
    """Of a sparse table, a count for each stored entry."""
    emissions: Any
    """By symbol, then state; or a family's statistics; or for given scores, the marginals."""
    end: Floats


def laid_out(log_start: Floats, log_trans: Floats, log_end: Floats | None) -> Transitions:
    n_states = len(log_start)
    padded = log_trans.size * ((n_states + 8) / n_states) ** 2
    require_memory(40 * padded, "the transition table", "Use fewer states, or a lower order.")
    return Transitions(log_start, log_trans, log_end)


def unobserved(transitions: Transitions, length: int) -> Scores:
    """Positions of which nothing is known."""
    return Scores(transitions, np.broadcast_to(0.0, (1, length, transitions.states)), None)


class Trellis:
    """Some sequences, with their emissions and transitions.

    `offsets` are where they would start if they lay end to end, as they do unless the source has
    several padded rows of scores. Without `offsets` there is one sequence. Results have a row for
    each position of the source. `describe` puts a symbol into words, for messages.
    """

    def __init__(
        self,
        source: Source,
        offsets: Offsets | None = None,
        threads: int = 1,
        describe: Callable[[int], str] = str,
    ) -> None:
        self._source, self._transitions = source, source.transitions
        n_rows, length = source.shape
        self._size = n_rows * length
        self.offsets = np.array((0, self._size)) if offsets is None else offsets
        self._starts, self._stops = self.offsets[:-1], self.offsets[1:]
        self._n_used = self._size if offsets is None else int(offsets[-1])
        if n_rows > 1:
            self._starts = np.arange(n_rows) * length
            self._stops = self._starts + np.diff(self.offsets)
        self._threads, self._describe = threads, describe

    def best_paths(self) -> tuple[Offsets, Floats]:
        self._require_memory(8 + self._transitions.nodes // 16, keeps_scores=False)
        states = self._with_padding(np.empty(self._size, np.int64), -1)
        log_probs = np.zeros(len(self._starts))
        self._run(lambda batch, numbers, _: viterbi.best_paths(batch, states, log_probs[numbers]))
        return states, log_probs

    def likelihoods(self) -> Floats:
        self._require_memory(0, keeps_scores=False)
        return self._sum_paths(None)

    def posteriors(self) -> tuple[Floats, Floats]:
        is_bigram = self._transitions.nodes == self._transitions.width
        if is_bigram and len(self._starts) == 1 and self._n_used == self._size > 0:
            self._require_memory(0, keeps_scores=True)
            log_probs = np.zeros(1)
            return forward_backward.lone_posteriors(
                self._batch(_ALL), log_probs, self._threads
            ), log_probs
        marginals = self._new_marginals()
        return marginals, self._sum_paths(marginals)

    def expected_counts(self) -> tuple[Counts, Floats]:
        """The counts, summed over the sequences; and each one's log-likelihood."""
        source, log_probs = self._source, np.zeros(len(self._starts))
        n_parameters = self._transitions.n_arcs
        marginals = steps = None
        if not isinstance(source, Scores):
            self._require_memory(0, keeps_scores=True)
            n_parameters += source.n_statistics
        else:
            marginals = self._new_marginals()
            if source.arcs is not None:
                require_memory(8 * source.arcs.size, "the counts of each step", _REMEDY)
                steps = np.zeros(source.arcs.shape)
        # If all the sequences share the arcs of each step, every chunk counts them apart.
        is_shared = steps is not None and len(steps) < source.shape[0]

        def count(batch: Batch, numbers: slice, threads: int) -> Counts:
            own = np.zeros_like(steps) if is_shared else steps
            counts = Counts(
                *forward_backward.expected_counts(
                    batch, log_probs[numbers], marginals, own, threads
                )
            )
            return counts._replace(transitions=own) if own is not None and is_shared else counts

        # Each chunk clears and hands back whole tables, and that must stay a small part of it.
        parts = self._map(count, max(_CHUNK_COST, 16 * n_parameters))
        totals = next(parts)
        for part in parts:
            for total, counts in zip(totals, part, strict=True):
                total += counts
        if marginals is not None:
            totals = totals._replace(emissions=marginals)
        if steps is not None and not is_shared:
            totals = totals._replace(transitions=steps)
        return totals, log_probs

    def paths(self) -> Iterator[tuple[Offsets, float]]:
        """The paths of the one sequence, best first."""
        if not self._size:
            return iter([(np.empty(0, np.int64), 0.0)])
        finder = lazy_paths(self._graph(sums=False))
        best = next(finder, None)
        if best is None:
            raise self.impossible(0)
        return ((nodes % self._transitions.width, score) for nodes, score in chain([best], finder))

    def best_few(self, k: int) -> list[tuple[Offsets, float]]:
        return best_few(self.paths, k, lambda: self._size, self._log_n_paths)

    def drawn_paths(self, n: int, random: "np.random.Generator") -> Offsets:
        """Paths of the one sequence, each drawn with its posterior probability, as (n, T)."""
        require_memory(32 * n * (self._size + 16), f"a list of {n:,} paths", "Draw fewer.")
        if not self._size:
            return np.empty((n, 0), np.int64)
        self.only(self.likelihoods())
        nodes = draw_backwards(self._graph(sums=True), random.random((n, self._size)))
        return nodes % self._transitions.width

    def filtered(self, before: Floats | None) -> tuple[Floats, float, Floats | None]:
        """The one sequence's marginals given the past alone, and its log probability.

        `before` is None, or what an earlier call returned last: the logs of the histories.
        """
        self._require_memory(8 * self._transitions.states, keeps_scores=False)
        marginals = np.empty((self._size, self._transitions.states))
        if not self._size:
            return marginals, 0, before
        n_reached, log_prob, histories = filtered(self._batch(slice(1)), before, marginals)
        if n_reached < self._size:
            raise self._unreached(0, n_reached, "the sequence")
        return marginals, log_prob, histories

    def only(self, log_probs: Floats) -> float:
        """The score of the one sequence, which must have a path."""
        log_prob: float = log_probs.item()
        if log_prob == -math.inf:
            raise self.impossible(0)
        return log_prob

    def total(self, log_probs: Floats, first: int = 0) -> float:
        """The score of all the sequences, which must have paths. They count from `first`."""
        if (log_prob := float(log_probs.sum())) == -math.inf:
            worst = int(log_probs.argmin())
            raise self.impossible(worst, f"sequences[{first + worst}]")
        return log_prob

    def impossible(self, number: int, name: str = "the sequence") -> ImpossibleSequenceError:
        """The error for a sequence with no path."""
        position = viterbi.first_dead_end(self._batch(slice(number, number + 1)))
        return self._unreached(number, position, name)

    def _unreached(self, number: int, position: int, name: str) -> ImpossibleSequenceError:
        where = f"position {position}"
        if position == self._stops[number] - self._starts[number]:
            where = f"the end, after position {position - 1}"
        elif isinstance(self._source, Symbols):
            symbol = int(self._source.symbols[self._starts[number] + position])
            where += f", {self._describe(symbol)}"
        return ImpossibleSequenceError(
            f"the model cannot produce {name}: no path reaches {where}. Positions count from 0.\n"
            "Look for zeros in the tables, or smooth them."
        )

    def _graph(self, *, sums: bool) -> TrellisGraph:
        source, copied = self._source, 0  # the graph comes back to the scores, so they are all held
        if not isinstance(source, Symbols):
            has_arcs = isinstance(source, Scores) and source.arcs is not None
            copied = 8 * self._transitions.width * (1 + has_arcs * self._transitions.states)
        self._require_memory(4 * self._transitions.nodes + copied, keeps_scores=True)
        return TrellisGraph(self._batch(slice(1)), sums)

    def _log_n_paths(self) -> float:
        """That is the likelihood, with every possible step worth 1."""

        def ones(logs: NDArray[Any]) -> Floats:
            return np.where(logs > -np.inf, 0, -np.inf)

        source = self._source
        transitions = self._transitions.with_tables(*map(ones, self._transitions.tables))
        if isinstance(source, Symbols):
            source = Symbols(EmissionTable(transitions, ones(source.table.table)), source.symbols)
        elif isinstance(source, Scores):
            arcs = None if source.arcs is None else ones(source.arcs)
            source = Scores(transitions, ones(source.rows), arcs)
        else:
            source = unobserved(transitions, self._size)
        return float(Trellis(source).likelihoods()[0])

    def _sum_paths(self, marginals: Floats | None) -> Floats:
        log_probs = np.zeros(len(self._starts))
        self._run(
            lambda batch, numbers, threads: forward_backward.sum_paths(
                batch, log_probs[numbers], marginals, threads
            )
        )
        return log_probs

    def _new_marginals(self) -> Floats:
        self._require_memory(8 * self._transitions.states, keeps_scores=True)
        return self._with_padding(aligned((self._size, self._transitions.states)), 0)

    def _with_padding(self, results: Array, filling: int) -> Array:
        if self._n_used < self._size:
            ends = np.append(self._starts[1:], self._size)
            for stop, end in zip(self._stops.tolist(), ends.tolist(), strict=True):
                results[stop:end] = filling
        return results

    def _batch(self, numbers: slice) -> Batch:
        return Batch(self._source, self._starts[numbers], self._stops[numbers])

    def _run(self, work: Callable[[Batch, slice, int], None]) -> None:
        if len(self._starts) > 1 and self._n_used:
            deque(self._map(work, _CHUNK_COST), maxlen=0)
        elif self._n_used:  # short calls would feel the cost of cutting and mapping
            work(Batch(self._source, self._starts, self._stops), _ALL, self._threads)

    def _map(self, work: Callable[[Batch, slice, int], Result], cost: float) -> Iterator[Result]:
        """`work` gets a chunk's batch, the numbers of its sequences, and the threads it may use."""
        n_sequences, step_cost = len(self._starts), self._transitions.step_cost + self._source.cost
        if n_sequences < 2:
            return iter([work(self._batch(_ALL), _ALL, self._threads)])
        # Handing a chunk over costs the same at any size, so larger jobs take larger chunks.
        cost = max(cost, math.sqrt(self._n_used * step_cost * _CHUNK_COST / 4))
        n_chunks = math.ceil(self._n_used * step_cost / cost)
        n_chunks += -n_chunks % 4 if n_chunks > 2 else 0  # so that cores get equal shares
        cuts = [stop for _, stop in spans(self.offsets, self._n_used / max(n_chunks - 0.5, 1))]
        if n_sequences >= 4 * _TILE:  # whole tiles run fastest
            cuts = [min(-(-cut // _TILE) * _TILE, n_sequences) for cut in cuts]
        chunks = [slice(*run) for run in pairwise(sorted({0, *cuts}))]
        threads = max(self._threads // len(chunks), 1)
        return ordered_map(
            lambda numbers: work(self._batch(numbers), numbers, threads), chunks, self._threads
        )

    def _require_memory(self, bytes_per_position: int, *, keeps_scores: bool) -> None:
        row = (8 * self._transitions.nodes + 2) * keeps_scores
        held = self._size  # positions whose scores are in memory at once
        if held * row > 1 << 25 and len(self.offsets) > 2:
            held = min(held, int(np.diff(self.offsets).max()) * self._threads)
        require_memory(self._size * bytes_per_position + held * row, "this trellis", _REMEDY)
