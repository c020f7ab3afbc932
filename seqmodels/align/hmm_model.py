"""An HMM aligner's parameters, and running the kernels with them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from seqmodels._core.aligning import JumpTable, Language, PairAligner
from seqmodels._core.arrays import Floats, Offsets, Span, offsets_of, spans
from seqmodels._core.threads import ordered_map, thread_count
from seqmodels.align import jumps
from seqmodels.align.bitext import Bitext
from seqmodels.align.counts import LinkCounts
from seqmodels.align.lexicon import Lexicon, Records
from seqmodels.align.recipe import Recipe
from seqmodels.formats.modelfile import Contents
from seqmodels.memory import require_memory
from seqmodels.progress import Advance
from seqmodels.vocabulary import Vocabulary

Result = TypeVar("Result")

_CELLS_PER_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Knowledge:
    recipe: Recipe
    source_words: Vocabulary[str]
    target_words: Vocabulary[str]
    links: LinkCounts
    jump_counts: Floats
    """A row for each direction that the model has."""

    def jump_weights(self) -> list[Floats]:
        return [jumps.weights_of(row, self.recipe.jump_smoothing) for row in self.jump_counts]

    def jump_tables(self) -> list[JumpTable | None]:
        return [JumpTable(weights, self.recipe.null) for weights in self.jump_weights()]

    def store(self, contents: Contents) -> None:
        contents.settings["recipe"] = self.recipe._asdict()
        contents.put_items("source_words", self.source_words)
        contents.put_items("target_words", self.target_words)
        contents.arrays["jump_counts"] = self.jump_counts
        self.links.store(contents)

    @classmethod
    def restore(cls, contents: Contents, n_directions: int) -> "Knowledge":
        source, target = (Vocabulary(contents.words(f"{side}_words")) for side in ("source", "target"))
        shape = n_directions, jumps.N_WEIGHTS
        jump_counts = contents.bounded("jump_counts", "float64", shape, 0, 1e15)
        if not (source and target and jump_counts.any(axis=1).all()):
            raise ValueError("it has no words, or no jumps")
        links = LinkCounts.restore(contents, len(source), len(target))
        return cls(Recipe.restore(contents.settings["recipe"]), source, target, links, jump_counts)


class Pass:
    """A corpus and a model's scores for it, ready for the kernels."""

    def __init__(
        self,
        corpus: Bitext,
        described: tuple[Records, Records],
        lexicon: Lexicon,
        recipe: Recipe,
        jump_tables: list[JumpTable | None],
    ) -> None:
        self._corpus, self._lexicon, self._jump_tables = corpus, lexicon, jump_tables
        self._spelling = recipe.likeness, recipe.least_overlap
        self._source = Language(corpus._source, lexicon.completed(0, described[0]))
        self._target = Language(corpus._target, lexicon.completed(1, described[1]))

    def kernel(self, chosen: Offsets) -> PairAligner:
        tables = self._lexicon.tables
        return PairAligner(tables, self._spelling, self._jump_tables, self._source, self._target, chosen)

    def map(
        self,
        work: Callable[[PairAligner, slice], Result],
        threads: int | None,
        advance: Advance,
        chosen: Offsets | None = None,
    ) -> Iterator[Result]:
        """`work` gets a kernel for a run of the chosen pairs. Progress is counted in cells."""
        pairs = np.arange(len(self._corpus)) if chosen is None else chosen
        cells = cells_of(self._corpus)[pairs]
        costs = offsets_of(cells)
        runs = spans(costs, _CELLS_PER_CHUNK)
        largest = int(cells.max(initial=0)) * min(thread_count(threads), len(runs))
        require_memory(24 * largest, "the longest pairs", "Split them, or use fewer threads.")

        def on_run(run: Span) -> Result:
            return work(self.kernel(pairs[slice(*run)]), slice(*run))

        for run, result in zip(runs, ordered_map(on_run, runs, threads), strict=True):
            yield result
            advance(int(costs[run[1]] - costs[run[0]]))


def cells_of(corpus: Bitext) -> Offsets:
    return corpus._source.lengths * corpus._target.lengths
