"""IBM Models 1 and 2 (Brown et al. 1993), and Model 2's diagonal variant."""

from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels.align.base import Choices, Decoding, OneWayAligner
from seqmodels.align.ibm.generation import Generated, generate
from seqmodels.align.ibm.index import CorpusIndex
from seqmodels.align.ibm.positions import (
    DiagonalPositions,
    PositionModel,
    PositionTable,
    check_positions,
)
from seqmodels.align.ibm.training import Recipe, Trainer
from seqmodels.align.table import TranslationTable
from seqmodels.checks import whole_number
from seqmodels.corpus.bitext import (
    Bitext,
    Corpus,
    Sentence,
    check_length,
    sides_of,
)
from seqmodels.corpus.census import shapes_of
from seqmodels.corpus.sentences import words_of
from seqmodels.corpus.sharded import sharded
from seqmodels.corpus.side import Sides
from seqmodels.corpus.stored import for_training
from seqmodels.em import History, check_schedule
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath
from seqmodels.runtime.dask import Resources
from seqmodels.runtime.memory import return_freed_memory
from seqmodels.runtime.progress import phase
from seqmodels.runtime.shards import Context

if TYPE_CHECKING:
    from distributed import Client

_LEAST_TOKENS_PER_PART, _MOST_PARTS = 2_100_000, 16


class _IBMModel(OneWayAligner):
    """p(target | source) = product over j of the sum over i of q(i | j, l, m) * t(f_j | e_i)."""

    _recipe: ClassVar[Recipe]

    def __init__(self, table: TranslationTable, positions: PositionModel, history: History = ()):
        self._table, self._positions, self._history = table, positions, history

    @classmethod
    def train(
        cls,
        corpus: Corpus,
        iterations: int = 5,
        *,
        tolerance: float | None = None,
        threads: int | None = None,
        progress: bool = False,
        client: "Client | None" = None,
        checkpoint: FilePath | None = None,
    ) -> Self:
        """Learn the model from parallel text by expectation-maximisation (EM).

        The translation probabilities t(target word | source word) start uniform.

        Parameters
        ----------
        corpus : Bitext, or iterable of (source, target)
            The sentence pairs. Each sentence is a string or a list of tokens.
        iterations : int, default 5
            The most EM iterations. The iterations of Model 1 that initialise `IBM2` (five) and
            `DiagonalIBM2` (three) are not counted.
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
        IBM1, IBM2 or DiagonalIBM2
            The trained model. Its `history` has the perplexity at the start of each iteration.

        Raises
        ------
        InputError
            If no pair has words on both sides, or an argument is malformed or out of range.
        TooLargeError
            If the tables would not fit in memory.
        """
        check_schedule(iterations, tolerance)
        resources = Resources(threads, progress, client, checkpoint)
        with (
            sharded(for_training(corpus), resources) as placed,
            phase("training", cls._recipe.warm_up + iterations, progress) as advance,
        ):
            learned = Trainer(placed, cls._recipe, resources, advance).run(iterations, tolerance)
        return cls(*learned)._trained_on(corpus)

    def _tokens_per_part(self, n_in_all: int) -> float:
        """Each part costs a walk through the table."""
        return min(max(n_in_all / _MOST_PARTS, _LEAST_TOKENS_PER_PART), 8 * _LEAST_TOKENS_PER_PART)

    def _takes_whole_vocabulary(self, corpus: Sides) -> bool:
        return self._table.source_words in (corpus.source.vocabulary, corpus.target.vocabulary)

    def _choose(self, corpus: Sides, decoding: Decoding) -> Choices:
        table, context = self._table, Context(decoding.threads, decoding.advance)
        source_ids = corpus.source.ids_in(table.source_words, table.unknown)
        index = CorpusIndex(corpus, source_ids, table.null, decoding.threads)
        choices = index.choose(corpus.target, table, self._positions.prior(index.shapes), context)
        del index
        if corpus.n_tokens > _LEAST_TOKENS_PER_PART / 2:
            return_freed_memory()
        return choices

    def _log_prob(self, pair: Bitext) -> float:
        with np.errstate(divide="ignore"):
            return float(np.log(self._joint(pair).sum(axis=0)).sum())

    def _posteriors(self, pair: Bitext) -> Floats:
        joint = self._joint(pair)
        unknown = ~joint.any(axis=0)  # as in decoding, position alone places such words
        joint[:, unknown] = self._prior_of(pair)[:, unknown]
        posteriors: Floats = joint[:-1] / joint.sum(axis=0)
        return posteriors

    def _joint(self, pair: Bitext) -> Floats:
        """q(i | j, l, m) * t(f_j | e_i) at [i, j], with NULL's row last."""
        source, target = pair[0]
        sources = np.array([self._source_id(word) for word in (*source, None)], np.int32)
        joint = self._prior_of(pair)
        for j, column in enumerate(self._table.target_words.encode(target).tolist()):
            joint[:, j] *= self._table.look_up(column, sources)
        return joint

    def _prior_of(self, pair: Bitext) -> Floats:
        l, m = map(len, pair[0])
        if not sides_of(pair).target.n_tokens:  # set aside, so the kernels have no prior for it
            return np.full((l + 1, m), 1 / (l + 1))
        return self._positions.prior(shapes_of(sides_of(pair))).matrix(0, l, m).T

    def _store(self, contents: Contents) -> None:
        self._table.store(contents)
        self._positions.store(contents)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        return cls(TranslationTable.restore(contents), cls._recipe.positions.restore(contents))


class IBM1(_IBMModel, kind="ibm1"):
    """IBM Model 1: a word aligner with lexical translation probabilities, blind to word order.

    Each target word is generated by one source word or by NULL, all equally likely beforehand
    (Brown et al. 1993). Make one with `IBM1.train` or `load`.

    Examples
    --------
    >>> model = sm.IBM1.train(sm.Bitext.read("kitchen.txt"), iterations=10)
    >>> model.translations("cat", 1)[0][0]
    'chat'
    >>> model.align("black cat", "chat noir").links
    [(0, 1), (1, 0)]
    """

    _recipe = Recipe(PositionModel)


class _IBM2Model(_IBMModel):
    def position_prob(self, i: int | None, j: int, l: int, m: int) -> float:
        """Look up the alignment probability q(i | j, l, m).

        Parameters
        ----------
        i : int or None
            A source position, from 0 to l - 1, or None for NULL.
        j : int
            A target position, from 0 to m - 1.
        l, m : int
            The lengths of the source and the target sentence.

        Returns
        -------
        float
            The prior probability that target word j is aligned to source word i.

        Raises
        ------
        InputError
            If a position lies outside its sentence.
        TooLargeError
            If a length is over 5,000.
        """
        check_positions(0 if i is None else i, j, l, m)
        return float(self._prior_of(Bitext([([""] * l, [""] * m)]))[l if i is None else i, j])

    def generate(self, source: Sentence, length: int, *, summed: bool = False) -> Generated:
        """Find the likeliest target sentence of a given length. The search is exact.

        Parameters
        ----------
        source : str or list of str
            The source sentence. A string is split at spaces and tabs.
        length : int
            The number of target words.
        summed : bool, default False
            By default the target and its alignment are maximised together. With True, the
            target's probability is summed over all its alignments, and `log_prob` is the log of
            that sum.

        Returns
        -------
        Generated
            The target words, their best alignment and the log probability.

        Raises
        ------
        TooLargeError
            If either sentence would have more than 5,000 words.
        """
        words, length = words_of(source, "source"), whole_number("length", length, least=0)
        check_length("the length of source", len(words))
        check_length("length", length)
        sources = np.array([self._source_id(word) for word in (*words, None)], np.int32)
        prior = self._prior_of(Bitext([(words, [""] * length)]))
        return generate(self._table, sources, prior, summed)


class IBM2(_IBM2Model, kind="ibm2"):
    """IBM Model 2: Model 1 with a full table of alignment probabilities q(i | j, l, m).

    There is a table for each pair of sentence lengths seen in training, and q is uniform for
    other lengths. Training starts from five iterations of Model 1. Make one with `IBM2.train`
    or `load`.

    Examples
    --------
    >>> model = sm.IBM2.train(sm.Bitext.read("kitchen.txt"))
    >>> model.translations("cat", 1)[0][0]
    'chat'
    >>> model.position_prob(0, 0, l=9, m=2)  # these lengths were never seen
    0.1
    """

    _recipe = Recipe(PositionTable, warm_up=5)


class DiagonalIBM2(_IBM2Model, kind="diagonal"):
    """IBM Model 2 with the diagonal alignment prior of fast_align (Dyer et al. 2013).

    One learned parameter, `tension`, replaces the table of alignment probabilities. NULL has a
    probability of 0.08, and the rest falls off as exp(-tension * |i/l - j/m|). Training starts
    from three iterations of Model 1. Smoothing keeps rare words from collecting stray links, so
    the rows of t sum to less than 1. Make one with `DiagonalIBM2.train` or `load`.

    Examples
    --------
    >>> model = sm.DiagonalIBM2.train(sm.Bitext.read("kitchen.txt"))
    >>> model.align("the cat drinks", "le chat boit").links
    [(0, 0), (1, 1), (2, 2)]
    >>> model.position_prob(None, 0, l=3, m=3)
    0.08
    """

    _recipe = Recipe(DiagonalPositions, warm_up=3, smoothing=0.002)
    _positions: DiagonalPositions

    @property
    def tension(self) -> float:
        """How fast a link grows unlikely with its distance from the diagonal; at most 5."""
        return self._positions.tension
