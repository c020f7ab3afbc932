"""IBM Models 3 and 4 (Brown et al. 1993), trained from an HMM as Och and Ney (2003) do."""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from seqmodels._core.align.distortions import absolute_distortions
from seqmodels._core.align.hill_climb import FERTILITIES, SHIFTS
from seqmodels._core.base.arrays import Ids
from seqmodels._core.base.threads import ordered_map
from seqmodels.align.dictionary import Dictionary
from seqmodels.align.fertility.tables import Fertility
from seqmodels.align.fertility.word_classes import learn_classes
from seqmodels.align.hmm import hyperparameters
from seqmodels.align.hmm.model import OneWayJumpAligner
from seqmodels.align.hmm.state import AlignerParameters, AlignerState
from seqmodels.align.hmm.training import Stage, default_iterations
from seqmodels.align.ibm.positions import check_positions
from seqmodels.checks import whole_number
from seqmodels.corpus.bitext import Bitext, Corpus, check_length
from seqmodels.errors import InputError
from seqmodels.formats.modelfile import Contents
from seqmodels.runtime.dask import Resources

if TYPE_CHECKING:
    from distributed import Client


class _FertilityModel(OneWayJumpAligner):
    """Each source word gives some number of target words, NULL adds more, and all are placed."""

    _hyperparams: ClassVar[hyperparameters.FertilityHyperparameters]
    _has_classes: ClassVar[bool] = False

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
        client: "Client | None" = None,
    ) -> Self:
        """Train an HMM, then count `iterations` times round its alignments, improved by climbing.

        Stops early once perplexity improves by less than `tolerance`.
        """
        untrained = cls(AlignerState.blank(hyperparameters.ONE_WAY, 1))
        return untrained._learn(
            corpus, iterations, dictionary, tolerance, Resources(threads, progress, client)
        )

    @property
    def insertion_prob(self) -> float:
        """p1: the chance that a target word with a source brings one from NULL along."""
        return self._fertility.hyperparams.insertion

    def fertility_prob(self, n: int, given: str) -> float:
        """n(n | given): that a source word gives so many target words."""
        n, last = whole_number("n", n, least=0), FERTILITIES - 1
        row = self._fertility.fertilities[self._id_of("given", given, in_source=True)]
        return float(row[n] if n < last else np.ldexp(row[last], max(last - 1 - n, -9999)))

    @property
    def _fertility(self) -> Fertility:
        assert self._state.parameters.fertility
        return self._state.parameters.fertility

    def _id_of(self, name: str, word: str, *, in_source: bool) -> int:
        """Unknown words get -1, as they come last in each table."""
        words = self._state.source if in_source else self._state.target
        return words.keys.ids.get(self._entry(name, word), -1)

    def _warm_up(
        self, known: AlignerState, corpus: Bitext, resources: Resources
    ) -> tuple[AlignerParameters, list[Stage]]:
        start, _ = super()._warm_up(known, corpus, resources)
        classes = None
        if self._has_classes:
            sides = corpus._source, corpus._target
            source, target = ordered_map(learn_classes, sides, resources.threads)
            classes = source, target
        blank = Fertility.blank(self._hyperparams, len(corpus._source.vocabulary), classes)
        fertility = blank.with_vocabulary(len(known.source.keys), len(known.target.keys))
        hmm = [Stage(with_fertility=False)] * default_iterations(corpus)
        return replace(start, fertility=fertility), [*hmm, Stage()]

    def _store(self, contents: Contents) -> None:
        super()._store(contents)
        self._fertility.store(contents)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        known = AlignerState.restore(contents, 1)
        sizes = len(known.source.keys), len(known.target.keys)
        fertility = Fertility.restore(contents, *sizes, cls._has_classes)
        return cls(replace(known, parameters=replace(known.parameters, fertility=fertility)))


class IBM3(_FertilityModel, kind="ibm3"):
    """IBM Model 3: fertility, NULL insertion, and a place for each word by its source's place."""

    _hyperparams = hyperparameters.MODEL_3

    def distortion_prob(self, j: int, i: int, l: int, m: int) -> float:
        """d(j | i, l, m): that a word given by source word i of l stands at j of m, from 0."""
        check_positions(i, j, l, m)
        check_length("l", l)
        check_length("m", m)
        return float(absolute_distortions(self._fertility.distortions, i, l, m)[j])


class IBM4(_FertilityModel, kind="ibm4"):
    """IBM Model 4: as Model 3, but each word is placed from the last, by classes that it learns.

    The target words of one source word are a cept, and the first of them is its head.
    """

    _hyperparams = hyperparameters.MODEL_4
    _has_classes = True

    def source_class(self, word: str) -> int:
        """The class of a source word. Rare and unknown words share the last one."""
        return int(self._classes[0][self._id_of("word", word, in_source=True)])

    def target_class(self, word: str) -> int:
        """The class of a target word. Rare and unknown words share the last one."""
        return int(self._classes[1][self._id_of("word", word, in_source=False)])

    def head_prob(self, shift: int, word: str, after: str | None) -> float:
        """That the head `word` stands `shift` past the centre of the last cept.

        `after` is that cept's source word; or None for the first cept, which counts from -1.
        """
        row = -2 if after is None else self._classes[0][self._id_of("after", after, in_source=True)]
        return self._distortion(int(row), word, shift)

    def follower_prob(self, shift: int, word: str) -> float:
        """That `word`, which is no head, stands `shift` past the word before it in its cept."""
        return self._distortion(-1, word, shift)

    @property
    def _classes(self) -> tuple[Ids, Ids]:
        assert self._fertility.classes
        return self._fertility.classes

    def _distortion(self, row: int, word: str, shift: int) -> float:
        if isinstance(shift, bool) or not isinstance(shift, int | np.integer):
            raise InputError(f"shift is {shift!r}; it must be a whole number.")
        entry = min(max(int(shift) + SHIFTS // 2, 0), SHIFTS - 1)
        return float(self._fertility.distortions[row, self.target_class(word), entry])
