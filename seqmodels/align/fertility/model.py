"""IBM Models 3 and 4 (Brown et al. 1993), trained from an HMM as Och and Ney (2003) do."""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from seqmodels._core.align.distortions import absolute_distortions
from seqmodels._core.align.hill_climb import FERTILITIES, SHIFTS
from seqmodels._core.base.arrays import Ids
from seqmodels.align.fertility.tables import Fertility
from seqmodels.align.fertility.word_classes import classes_of
from seqmodels.align.hmm import hyperparameters
from seqmodels.align.hmm.model import OneWayJumpAligner
from seqmodels.align.hmm.state import AlignerParameters, AlignerState
from seqmodels.align.hmm.training import Stage, default_iterations
from seqmodels.align.ibm.positions import check_positions
from seqmodels.align.seed_dictionary import Dictionary, read_if_path
from seqmodels.checks import whole_number
from seqmodels.corpus.bitext import Corpus, census_of
from seqmodels.corpus.sharded import ShardedBitext
from seqmodels.errors import InputError
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath
from seqmodels.runtime.dask import Resources

if TYPE_CHECKING:
    from distributed import Client


class _FertilityModel(OneWayJumpAligner):
    """Source words generate target words by their fertility, NULL adds more, and all are placed."""

    _hyperparams: ClassVar[hyperparameters.FertilityHyperparameters]
    _has_classes: ClassVar[bool] = False

    @classmethod
    def train(
        cls,
        corpus: Corpus,
        iterations: int = 5,
        *,
        dictionary: Dictionary | None = None,
        encoding: str | None = None,
        tolerance: float | None = None,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
        checkpoint: FilePath | None = None,
    ) -> Self:
        """Learn the model from parallel text by approximate EM, starting from an HMM aligner.

        Model 1 and the HMM are trained first. Each iteration then improves the HMM's Viterbi
        alignments by hill climbing, and collects counts from the results and their neighbours.

        Parameters
        ----------
        corpus : Bitext, or iterable of (source, target)
            The sentence pairs. Each sentence is a string or a list of tokens.
        iterations : int, default 5
            The most iterations with hill climbing. The training before them is not counted.
        dictionary : path, mapping or iterable of (str, str), optional
            Source and target words that are known to translate each other. A mapping gives each
            source word one target word or a list. Each pair counts as three observed links.
            An entry of several words counts only where both its phrases stand whole.
        encoding : str, optional
            The encoding of the dictionary's file, if it is not UTF-8.
        tolerance : float, optional
            Stop early once an iteration lowers the perplexity by less than this.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.
        client : distributed.Client, optional
            A Dask cluster to share the work among.
        checkpoint : str or path-like, optional
            A folder in which to save each pass. The same call then goes on from the last one there.

        Returns
        -------
        IBM3 or IBM4
            The trained model. Its `history` has the perplexity at the start of each iteration.

        Raises
        ------
        InputError
            If no pair has words on both sides, or an argument is malformed or out of range.
        """
        untrained = cls(AlignerState.blank(hyperparameters.ONE_WAY, 1))
        dictionary = read_if_path(dictionary, encoding)
        return untrained._learn(
            corpus,
            iterations,
            dictionary,
            tolerance,
            Resources(threads, progress, client, checkpoint),
        )

    @property
    def insertion_prob(self) -> float:
        """p1: the probability that a word from NULL is inserted after a word from the source.

        It is fixed, not learned.
        """
        return self._fertility.hyperparams.insertion

    def fertility_prob(self, n: int, given: str) -> float:
        """Look up the probability that a source word generates `n` target words.

        Parameters
        ----------
        n : int
            The fertility, from 0. From 9 on, each is half as likely as the one before.
        given : str
            A source word. An unknown word has the distribution of all words together.

        Returns
        -------
        float
            The smoothed fertility probability n(n | given).
        """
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
        self, known: AlignerState, corpus: ShardedBitext, resources: Resources
    ) -> tuple[AlignerParameters, list[Stage]]:
        start, _ = super()._warm_up(known, corpus, resources)
        census = census_of(corpus)
        classes = classes_of(corpus, resources.threads) if self._has_classes else None
        blank = Fertility.blank(self._hyperparams, len(census.source.vocabulary), classes)
        fertility = blank.with_vocabulary(len(known.source.keys), len(known.target.keys))
        hmm = [Stage(with_fertility=False)] * default_iterations(census.shapes)
        return replace(start, fertility=fertility), [*hmm, Stage()]

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        known = AlignerState.restore(contents, 1)
        sizes = len(known.source.keys), len(known.target.keys)
        fertility = Fertility.restore(contents, *sizes, cls._has_classes)
        return cls(replace(known, parameters=replace(known.parameters, fertility=fertility)))


class IBM3(_FertilityModel, kind="ibm3"):
    """IBM Model 3: a word aligner with fertility, NULL insertion and absolute distortion.

    Each source word generates some number of target words, and each of those is placed given
    the position of its source word (Brown et al. 1993). Alignments are found by hill climbing
    from those of an HMM. Make one with `IBM3.train` or `load`.

    Examples
    --------
    >>> model = sm.IBM3.train(sm.Bitext.read("kitchen.txt"))
    >>> model.align("the cat drinks", "le chat boit").links
    [(0, 0), (1, 1), (2, 2)]
    >>> max(range(5), key=lambda n: model.fertility_prob(n, given="cat"))
    1
    """

    _hyperparams = hyperparameters.MODEL_3

    def distortion_prob(self, j: int, i: int, l: int, m: int) -> float:
        """Look up the distortion probability d(j | i, l, m).

        Parameters
        ----------
        j : int
            A target position, from 0 to m - 1.
        i : int
            A source position, from 0 to l - 1.
        l, m : int
            The lengths of the source and the target sentence.

        Returns
        -------
        float
            The probability that a word generated by source word i stands at position j.

        Raises
        ------
        InputError
            If a position lies outside its sentence.
        TooLargeError
            If a length is over 5,000.
        """
        check_positions(i, j, l, m)
        return float(absolute_distortions(self._fertility.distortions, i, l, m)[j])


class IBM4(_FertilityModel, kind="ibm4"):
    """IBM Model 4: Model 3 with relative distortion, conditioned on word classes.

    The target words of one source word are a cept, and the first of them is its head. A head is
    placed relative to the centre of the previous cept, and any other word relative to the word
    before it in its cept (Brown et al. 1993). Up to 50 classes for each language are learned
    from the corpus by the exchange algorithm. Make one with `IBM4.train` or `load`.

    Examples
    --------
    >>> model = sm.IBM4.train(sm.Bitext.read("kitchen.txt"))
    >>> model.align("the cat drinks", "le chat boit").links
    [(0, 0), (1, 1), (2, 2)]
    >>> max(range(-3, 4), key=lambda shift: model.head_prob(shift, "chat", after="the"))
    1
    """

    _hyperparams = hyperparameters.MODEL_4
    _has_classes = True

    def source_class(self, word: str) -> int:
        """Look up the word class of a source word.

        Parameters
        ----------
        word : str
            A source word.

        Returns
        -------
        int
            Its class, counted from 0. Rare and unknown words share the last one.
        """
        return int(self._classes[0][self._id_of("word", word, in_source=True)])

    def target_class(self, word: str) -> int:
        """Look up the word class of a target word.

        Parameters
        ----------
        word : str
            A target word.

        Returns
        -------
        int
            Its class, counted from 0. Rare and unknown words share the last one.
        """
        return int(self._classes[1][self._id_of("word", word, in_source=False)])

    def head_prob(self, shift: int, word: str, after: str | None) -> float:
        """Look up the distortion probability of the head of a cept.

        Parameters
        ----------
        shift : int
            The head's position minus the centre of the previous cept, which is the mean of its
            positions, rounded up. Shifts beyond 15 either way count as 15 that way.
        word : str
            The head, a target word.
        after : str or None
            The source word of the previous cept. None stands for the start of the sentence, and
            the shift then counts from position -1.

        Returns
        -------
        float
            The probability of the shift, given the classes of the two words.
        """
        row = -2 if after is None else self._classes[0][self._id_of("after", after, in_source=True)]
        return self._distortion(int(row), word, shift)

    def follower_prob(self, shift: int, word: str) -> float:
        """Look up the distortion probability of a word that is not the head of its cept.

        Parameters
        ----------
        shift : int
            The word's position minus that of the word before it in its cept. Shifts beyond 15
            count as 15.
        word : str
            A target word.

        Returns
        -------
        float
            The probability of the shift, given the word's class. It is 0 for a shift below 1.
        """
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
