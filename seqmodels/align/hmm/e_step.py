"""Running the HMM aligners' kernels over a corpus, on all cores."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from seqmodels._core.align.hill_climb import Climber
from seqmodels._core.align.jump_hmm import Evidence, JumpTable, Language, PairAligner
from seqmodels._core.base.arrays import Flags, Floats, Offsets, Singles, Span, offsets_of, spans
from seqmodels._core.base.threads import ordered_map, thread_count
from seqmodels.align.hmm.link_scores import LinkScorer
from seqmodels.align.hmm.stems import Records
from seqmodels.corpus.hints import NO_OPINION, Hints
from seqmodels.corpus.side import Sides
from seqmodels.formats.links import Links
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import Advance

Result = TypeVar("Result")

# A longer run has more pairs of one size to fill its vectors with.
_LEAST_CELLS_PER_RUN, _MOST_CELLS_PER_RUN = 1 << 18, 1 << 23


class Pass:
    """A corpus and a model's scores for it, ready for the kernels. `records` are completed."""

    def __init__(
        self,
        corpus: Sides,
        records: tuple[Records, Records],
        lexicon: LinkScorer,
        jump_tables: Sequence[JumpTable | None],
        new_climber: Callable[[], Climber] | None,
        evidence: Sequence[Evidence],
    ) -> None:
        self._corpus, self._lexicon, self._jump_tables = corpus, lexicon, jump_tables
        self._target_words, self._new_climber, self._evidence = records[1], new_climber, evidence
        self._source = Language(corpus.source, records[0])
        self._target = Language(corpus.target, records[1])

    def only_pair(self) -> tuple[Floats, float]:
        """The posteriors and the log total of a corpus of one pair."""
        return self._kernel(np.zeros(1, np.int64)).matrix()

    def log_shares(self) -> Floats:
        """For each pair, the log of what its forward total was divided by."""
        logs = self._lexicon.log_shares(1, self._target_words).astype(np.float32)
        return self._corpus.target.sums(logs[self._corpus.target.ids])

    def map(
        self,
        work: Callable[[PairAligner, slice], Result],
        threads: int | None,
        advance: Advance,
    ) -> Iterator[Result]:
        """`work` gets a kernel for a run of the pairs."""
        pairs, costs = np.arange(self._corpus.n_pairs), offsets_of(self._corpus.cells())
        runs = spans(costs, _MOST_CELLS_PER_RUN if threads == 1 else cells_per_run(costs[-1]))
        self._make_room(min(thread_count(threads), len(runs)))

        def on_run(run: Span) -> Result:
            return work(self._kernel(pairs[slice(*run)]), slice(*run))

        for run, result in zip(runs, ordered_map(on_run, runs, threads), strict=True):
            yield result
            advance(int(costs[run[1]] - costs[run[0]]) / max(int(costs[-1]), 1))

    def kernel_for(self, chosen: Flags, n_at_once: int) -> PairAligner:
        """For some of the pairs, while so many kernels are at work."""
        self._make_room(n_at_once)
        return self._kernel(np.flatnonzero(chosen))

    def _make_room(self, n_kernels: int) -> None:
        largest = int(self._corpus.cells().max(initial=0))
        make_room_for_pairs((24 if self._new_climber else 16) * largest * n_kernels)

    def _kernel(self, chosen: Offsets) -> PairAligner:
        tables, hyperparams = self._lexicon.tables, self._lexicon.hyperparams
        spelling = hyperparams.likeness, hyperparams.least_overlap
        climber = self._new_climber() if self._new_climber else None
        sides = self._source, self._target
        return PairAligner(
            tables, spelling, self._jump_tables, *sides, chosen, climber, self._evidence
        )


def evidence_of(phrases: Links | None, hints: Hints | None) -> list[Evidence]:
    """The links of a dictionary's phrases, and then the corpus's hints, which may overrule them."""
    evidence = []
    if phrases is not None:
        evidence.append(Evidence(phrases, np.ones(len(phrases), np.float32), graded=False))
    if hints is not None:
        links = hints.links.reweighted(_factors(hints.links.weights()))
        defaults = _factors(np.nan_to_num(hints.defaults, nan=NO_OPINION))
        evidence.append(Evidence(links, defaults, graded=True))
    return evidence


def _factors(hints: Singles) -> Singles:
    """The square of the odds, since the model is surer of itself than it should be."""
    with np.errstate(divide="ignore", under="ignore"):
        factors: Singles = np.square(hints / (1 - hints))
    return factors


def cells_per_run(n_cells: float) -> float:
    return min(max(n_cells / 12, _LEAST_CELLS_PER_RUN), _MOST_CELLS_PER_RUN)


def make_room_for_pairs(n_bytes: float) -> None:
    require_memory(n_bytes, "the longest pairs", "Split them, or use fewer threads.")
