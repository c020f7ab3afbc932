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
    """Finds the translation with the highest weighted sum of the parts of its score.

    With a `distortion_limit` of 0, phrases keep their order and the search is exact. Otherwise it
    keeps `beam` hypotheses for each number of words covered. Each source phrase brings its best
    `max_options` translations: by default 20, or all from a table with one score. None lifts any
    of the three limits.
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
        return dict(self._setup.weights)

    def translate(self, sentence: Words) -> Translation:
        """The best translation that the search finds."""
        return next(self._translations(self._search(sentence, all_edges=False)))

    def translate_batch(
        self, sentences: Iterable[Words], *, threads: int | None = None
    ) -> list[Translation]:
        """`translate` for each sentence. One with no translation gets no words, and -inf."""

        def best(words: list[str]) -> Translation:
            found = self._search(words, all_edges=False).translations()
            return next(found, Translation([], -math.inf, [], {}))

        self._setup.scorer  # noqa: B018 - made once, before the threads
        return list(ordered_map(best, sentences_of(sentences), threads))

    def kbest(self, sentence: Words, k: int) -> list[Translation]:
        """The `k` best derivations, best first; or all, if there are fewer."""
        search = self._search(sentence, all_edges=whole_number("k", k, least=0) > 1)
        return best_few(
            lambda: self._translations(search),
            k,
            lambda: 40 + 2 * len(next(self._translations(search)).words),
            search.log_count,
        )

    def paths(self, sentence: Words) -> Iterator[Translation]:
        """All the derivations that the search kept, best first and lazily."""
        return self._translations(self._search(sentence, all_edges=True))

    def tune(
        self,
        corpus: Corpus,
        iterations: int = ITERATIONS,
        *,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """A translator whose weights give the best BLEU that was found on some sentence pairs.

        They should be pairs that neither the table nor the language model was trained on.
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
