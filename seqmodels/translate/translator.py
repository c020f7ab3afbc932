"""The phrase-based decoder."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Literal, Self

from seqmodels._core.base.threads import ordered_map
from seqmodels.checks import whole_number
from seqmodels.corpus.bitext import Corpus, as_bitext
from seqmodels.corpus.sentences import Words, sentences_of, words_of
from seqmodels.errors import ImpossibleSequenceError, InputError, excerpt
from seqmodels.formats.modelfile import Contents
from seqmodels.lm.model import NgramLM
from seqmodels.model import Model, part_as
from seqmodels.paths import best_few
from seqmodels.translate.results import Translation
from seqmodels.translate.search import Limits, SentenceSearch, Setup
from seqmodels.translate.table import PhraseTable
from seqmodels.translate.tuning import ITERATIONS, tuned_weights
from seqmodels.translate.weights import all_weights

DISTORTION_LIMIT = 6
BEAM = 100
MAX_OPTIONS = 20

_SAVED_SETTINGS = ("weights", "distortion_limit", "beam", "max_options")


class Translator(Model, kind="translator"):
    """A phrase-based statistical translator: a log-linear model with stack decoding.

    It searches for the derivation with the highest weighted sum of features (Koehn, Och and
    Marcu 2003). A source word with no entry of its own in the table may pass through unchanged.

    Parameters
    ----------
    phrases : PhraseTable
        The translation model.
    lm : NgramLM
        A language model of the target language.
    weights : mapping of str to float, optional
        Feature weights that replace the defaults. The features, with their defaults, are each of
        the table's `score_names` (0.2), "lm" (0.5; never negative), "distortion" (0.3; its value
        is minus the sum of the jump lengths), "word_count" (1), "phrase_count" (0.2) and "unknown"
        (0; it counts the words that pass through). If the table has one score, that and "lm"
        default to 1, and the rest to 0.
    distortion_limit : int or None, default 6
        The longest jump between phrases, in source words. With 0, decoding is monotone and exact
        over the translation options. None lifts the limit, though no jump is longer than 64.
    beam : int or None, default 100
        The hypotheses kept for each number of source words covered, besides the monotone ones,
        which are never pruned. None keeps all.
    max_options : int, None or "auto", default "auto"
        How many of its best translations each source phrase is given. None is all of them. "auto"
        is 20, or all if the table has one score.

    Raises
    ------
    InputError
        If a model has the wrong type, a feature is unknown, or a weight or limit is out of range.

    Examples
    --------
    >>> corpus = sm.Bitext.read("kitchen.txt")
    >>> table = sm.PhraseTable.train(corpus, sm.Aligner.train(corpus).align_batch(corpus))
    >>> translator = sm.Translator(table, sm.NgramLM.train(french for _, french in corpus))
    >>> translator.translate("the black dog drinks the milk").text
    'le chien noir boit le lait'
    """

    def __init__(
        self,
        phrases: PhraseTable,
        lm: NgramLM,
        *,
        weights: Mapping[str, float] | None = None,
        distortion_limit: int | None = DISTORTION_LIMIT,
        beam: int | None = BEAM,
        max_options: int | Literal["auto"] | None = "auto",
    ) -> None:
        if not isinstance(phrases, PhraseTable) or not isinstance(lm, NgramLM):
            raise InputError(
                f"expected a PhraseTable and an NgramLM, not {excerpt(str((phrases, lm)))}.\n"
                "Open files with PhraseTable.read and NgramLM.read."
            )
        if max_options == "auto":
            max_options = MAX_OPTIONS if len(phrases.score_names) > 1 else None
        limits = Limits(
            _limit("distortion_limit", distortion_limit, least=0),
            _limit("beam", beam, least=1),
            _limit("max_options", max_options, least=1),
        )
        self._setup = Setup(phrases, lm, all_weights(phrases.score_names, weights), limits)

    @property
    def weights(self) -> dict[str, float]:
        """A new dictionary with the weight of each feature, by its name in `Translation.parts`."""
        return dict(self._setup.weights)

    def translate(self, sentence: Words) -> Translation:
        """Translate one sentence.

        Parameters
        ----------
        sentence : str or list of str
            The source sentence. A string is split at spaces and tabs.

        Returns
        -------
        Translation
            The best derivation that the search finds.

        Raises
        ------
        ImpossibleSequenceError
            If the language model gives every translation a probability of 0.
        """
        return next(self._translations(self._search(sentence, all_edges=False)))

    def translate_batch(
        self, sentences: Iterable[Words], *, threads: int | None = None
    ) -> list[Translation]:
        """Translate several sentences in parallel.

        Parameters
        ----------
        sentences : iterable of str, or of lists of str
            The source sentences.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of Translation
            The best that is found for each sentence, in order. A sentence with no possible
            translation gets no words and a `log_prob` of -inf.
        """

        def best(words: list[str]) -> Translation:
            found = self._search(words, all_edges=False).translations()
            return next(found, Translation([], -math.inf, [], {}))

        self._setup.scorer  # noqa: B018 - made once, before the threads
        return list(ordered_map(best, sentences_of(sentences), threads))

    def kbest(self, sentence: Words, k: int) -> list[Translation]:
        """List the k best derivations of a sentence, among those that the search kept.

        Parameters
        ----------
        sentence : str or list of str
            The source sentence. A string is split at spaces and tabs.
        k : int
            The most derivations to return.

        Returns
        -------
        list of Translation
            Best first, and fewer than `k` if there are no more. Several may have the same words.

        Raises
        ------
        ImpossibleSequenceError
            If the language model gives every translation a probability of 0.
        """
        search = self._search(sentence, all_edges=whole_number("k", k, least=0) > 1)
        return best_few(
            lambda: self._translations(search),
            k,
            lambda: 40 + 2 * len(next(self._translations(search)).words),
            search.log_count,
        )

    def paths(self, sentence: Words) -> Iterator[Translation]:
        """Enumerate all the derivations of a sentence that the search kept.

        Parameters
        ----------
        sentence : str or list of str
            The source sentence. A string is split at spaces and tabs.

        Returns
        -------
        iterator of Translation
            Best first, each built when it is asked for. Several may have the same words.

        Raises
        ------
        ImpossibleSequenceError
            If the language model gives every translation a probability of 0.
        """
        return self._translations(self._search(sentence, all_edges=True))

    def tune(
        self,
        corpus: Corpus,
        iterations: int = ITERATIONS,
        *,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Tune the feature weights for BLEU on a development set, by minimum risk training.

        Each iteration adds the 100 best derivations of each sentence to a pool, and maximises the
        expected BLEU over the pool (Smith and Eisner 2006). It does not need sacrebleu.

        Parameters
        ----------
        corpus : Bitext, or iterable of (source, target)
            Source sentences with their references. Neither the table nor the language model
            should have been trained on them.
        iterations : int, default 5
            The rounds of decoding and optimisation.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.

        Returns
        -------
        Translator
            A new translator with the weights that gave the best BLEU on `corpus`, of all that
            were tried, including the present ones.

        Raises
        ------
        InputError
            If no pair has words on both sides.
        ImpossibleSequenceError
            If the language model gives every translation of some sentence a probability of 0.
        """
        iterations = whole_number("iterations", iterations, least=1)
        weights = tuned_weights(self._setup, as_bitext(corpus), iterations, threads, progress)
        table, lm, limits = self._setup.table, self._setup.lm, self._setup.limits
        return type(self)(table, lm, weights=weights, **limits._asdict())

    def __repr__(self) -> str:
        return f"<Translator: {self._setup.table!r}, {self._setup.lm!r}>"

    def _search(self, sentence: Words, all_edges: bool) -> SentenceSearch:
        return SentenceSearch(self._setup, words_of(sentence, "sentence"), all_edges)

    @staticmethod
    def _translations(search: SentenceSearch) -> Iterator[Translation]:
        found = search.translations()
        if (best := next(found, None)) is None:
            raise ImpossibleSequenceError(
                "the language model gives every translation a probability of 0.\n"
                "Use one that backs off and allows unknown words, as those of train lm do."
            )
        return chain([best], found)

    def _store(self, contents: Contents) -> None:
        values = self._setup.weights, *self._setup.limits
        contents.settings |= dict(zip(_SAVED_SETTINGS, values, strict=True))
        contents.put_part("phrases", self._setup.table._contents())
        contents.put_part("lm", self._setup.lm._contents())

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        settings = {name: contents.settings[name] for name in _SAVED_SETTINGS}
        table, lm = part_as(contents, "phrases", PhraseTable), part_as(contents, "lm", NgramLM)
        return cls(table, lm, **settings)


def _limit(name: str, value: object, least: int) -> int | None:
    return None if value is None else whole_number(name, value, least=least)
