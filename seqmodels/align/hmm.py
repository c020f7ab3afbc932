"""The HMM aligners: one direction alone, and two that learn to agree."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from seqmodels._core.aligning import JumpTable
from seqmodels._core.arrays import Floats, Offsets, Packed
from seqmodels.align import hmm_training as training
from seqmodels.align import jumps, recipe
from seqmodels.align.base import Choices, Decoding, LexicalAligner, OneWayAligner
from seqmodels.align.bitext import Bitext, Corpus, Sentence, for_training
from seqmodels.align.counts import LEAST_SHARE, count_rows
from seqmodels.align.dictionary import Dictionary, entries_of
from seqmodels.align.hmm_model import Knowledge, Pass, cells_of
from seqmodels.align.ibm import IBM1
from seqmodels.align.lexicon import Lexicon, Records, WordClasses
from seqmodels.align.results import Alignments
from seqmodels.align.spelling import folded
from seqmodels.align.table import TranslationTable
from seqmodels.em import History, check_schedule
from seqmodels.formats.links import Links
from seqmodels.formats.modelfile import Contents
from seqmodels.progress import phase



class _HMMBase(LexicalAligner):
    _n_directions: ClassVar[int]

    def __init__(self, knowledge: Knowledge, history: History = ()) -> None:
        self._knowledge, self._history = knowledge, history

    def fit(
        self,
        corpus: Corpus,
        iterations: int | None = None,
        *,
        dictionary: Dictionary | None = None,
        tolerance: float | None = None,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """A new model that has learned from `corpus` too. It keeps the counts that this one has."""
        return self._learn(self._knowledge, corpus, iterations, dictionary, tolerance, threads, progress)

    @classmethod
    def _learn(
        cls,
        old: Knowledge,
        corpus: Corpus,
        iterations: int | None,
        dictionary: Dictionary | None,
        tolerance: float | None,
        threads: int | None,
        progress: bool,
    ) -> Self:
        check_schedule(iterations or 0, tolerance)
        bitext, from_nothing = for_training(corpus), not old.source_words
        entries = [] if dictionary is None else entries_of(dictionary)
        given = cls._spelled([e for e, _ in entries]), cls._spelled([f for _, f in entries])
        spelled = cls._words_of(bitext)
        known = training.widened(old, (*spelled[0], *given[0]), (*spelled[1], *given[1]))
        if entries:
            known = training.with_dictionary(known, *given)
        start, stages = known, []
        if from_nothing:
            start, stages = cls._warmed_up(known, bitext, threads, progress)
        iterations = cls._default_iterations(bitext) if iterations is None else iterations
        cells = cells_of(bitext)
        total = iterations * cells.sum() + sum(cells[stage.pairs].sum() for stage in stages)
        with phase("training", int(total), progress) as advance:
            trainer = training.Trainer(bitext, known, spelled, threads, advance)
            return cls(*trainer.run(start, stages, iterations, tolerance))

    @classmethod
    def _warmed_up(
        cls, known: Knowledge, corpus: Bitext, threads: int | None, progress: bool
    ) -> tuple[Knowledge, list[training.Stage]]:
        """Where training from nothing starts, and the iterations that lead to the whole corpus."""
        return known, training.approach(corpus)

    _default_iterations = staticmethod(training.default_iterations)

    @staticmethod
    def _spelled(words: Sequence[str]) -> Sequence[str]:
        """Words as the model knows them."""
        return words

    @classmethod
    def _words_of(cls, corpus: Bitext) -> tuple[Sequence[str], Sequence[str]]:
        return cls._spelled(corpus._source.vocabulary.items), cls._spelled(corpus._target.vocabulary.items)

    def _key(self, name: str, word: str) -> str:
        return self._spelled([super()._key(name, word)])[0]

    @cached_property
    def _table(self) -> TranslationTable:  # type: ignore[override]
        known = self._knowledge
        return known.links.as_table(known.source_words, known.target_words)

    @cached_property
    def _compiled(self) -> tuple[tuple[WordClasses, WordClasses], Lexicon, list[JumpTable | None]]:
        known = self._knowledge
        classes = WordClasses(known.source_words, known.recipe), WordClasses(known.target_words, known.recipe)
        return classes, Lexicon(known.links, classes, known.recipe, 1), known.jump_tables()

    def _pass_over(self, corpus: Bitext) -> tuple[Pass, tuple[Records, Records]]:
        classes, lexicon, tables = self._compiled
        source, target = self._words_of(corpus)
        described = classes[0].describe(source), classes[1].describe(target)
        return Pass(corpus, described, lexicon, self._knowledge.recipe, tables), described

    def _posteriors(self, pair: Bitext) -> Floats:
        if not pair._target.n_tokens:
            return np.zeros(tuple(map(len, pair[0])))
        return self._pass_over(pair)[0].kernel(np.zeros(1, np.int64)).matrix()[0]

    def _store(self, contents: Contents) -> None:
        self._knowledge.store(contents)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        return cls(Knowledge.restore(contents, cls._n_directions))


class HMMAligner(_HMMBase, OneWayAligner, kind="hmm-aligner"):
    """The jump-width HMM of Vogel, Ney and Tillmann (1996), with NULL states, in one direction."""

    _n_directions = 1

    @classmethod
    def train(
        cls,
        corpus: Corpus,
        iterations: int = 5,
        *,
        dictionary: Dictionary | None = None,
        tolerance: float | None = None,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Learn by forward-backward, starting from five iterations of Model 1."""
        nothing = training.blank(recipe.ONE_WAY, 1)
        return cls._learn(nothing, corpus, iterations, dictionary, tolerance, threads, progress)

    @property
    def jumps(self) -> dict[int | None, float]:
        """The weight of each jump width. Every longer jump has the least weight, under None."""
        weights = self._knowledge.jump_weights()[0]
        return dict(zip([*jumps.WIDTHS.tolist(), None], weights.tolist(), strict=True))

    @classmethod
    def _warmed_up(
        cls, known: Knowledge, corpus: Bitext, threads: int | None, progress: bool
    ) -> tuple[Knowledge, list[training.Stage]]:
        return training.with_table(known, IBM1.train(corpus, threads=threads, progress=progress)._table, corpus), []

    def _choose(self, corpus: Bitext, decoding: Decoding) -> Choices:
        positions = np.empty(corpus._target.n_tokens, np.int16)
        posteriors, log_probs = np.empty(len(positions), np.float32), np.zeros(len(corpus))
        with phase("aligning", int(cells_of(corpus).sum()), decoding.progress) as advance:
            over, described = self._pass_over(corpus)
            for _ in over.map(
                lambda kernel, pairs: kernel.choose(positions, posteriors, log_probs[pairs]),
                decoding.threads,
                advance,
            ):
                pass
        log_shares = self._compiled[1].log_shares(1, described[1]).astype(np.float32)
        log_probs += corpus._target.sums(log_shares[corpus._target.ids])
        return Choices.scored(positions, posteriors, log_probs, corpus._target)

    def _log_prob(self, pair: Bitext) -> float:
        if not pair._target.n_tokens:
            return -np.inf if pair[0][1] else 0.0
        over, described = self._pass_over(pair)
        log_shares = self._compiled[1].log_shares(1, described[1])[pair._target.ids]
        return over.kernel(np.zeros(1, np.int64)).matrix()[1] + float(log_shares.sum())


class Aligner(_HMMBase, kind="joint"):
    """The most accurate aligner: an HMM in each direction, trained to agree.

    It ignores letter case, pools the counts of words that begin alike, and favours words that
    are spelled alike. It needs no setting at any corpus size.
    """

    _n_directions = 2

    @classmethod
    def train(
        cls,
        corpus: Corpus,
        iterations: int | None = None,
        *,
        dictionary: Dictionary | None = None,
        tolerance: float | None = None,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Learn both directions at once.

        `iterations` counts passes over the whole corpus; by default, a larger corpus gets fewer.
        `dictionary` has pairs of a source and a target word that are known to go together.
        """
        nothing = training.blank(recipe.JOINT, 2)
        return cls._learn(nothing, corpus, iterations, dictionary, tolerance, threads, progress)

    @staticmethod
    def _spelled(words: Sequence[str]) -> Sequence[str]:
        return list(map(folded, words))

    def _align(self, corpus: Bitext, decoding: Decoding) -> Alignments:
        least = self._knowledge.recipe.threshold if decoding.threshold is None else decoding.threshold
        scores = np.zeros(len(corpus))
        with phase("aligning", int(cells_of(corpus).sum()), decoding.progress) as advance:
            parts = self._pass_over(corpus)[0].map(
                lambda kernel, pairs: kernel.link(least, scores[pairs]), decoding.threads, advance
            )
            return Alignments(corpus, Links.joined(parts), scores)
