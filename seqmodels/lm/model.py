"""The n-gram language model."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import Any, Self

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Span, offsets_of, spans
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.text.tokens import Tokenizer
from seqmodels.checks import listed, one_of, order_of, seeded, whole_number
from seqmodels.corpus.sentences import Words, sentences_of, words_of
from seqmodels.em import Iteration
from seqmodels.errors import ImpossibleSequenceError, InputError, counted, order_name
from seqmodels.formats import modelfile
from seqmodels.formats.arpa import END, MARKER_NAMES, N_MARKERS, START, UNKNOWN, format_arpa
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath, atomic_output, display_name, is_path, size_on_disk
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import TOKEN, Piece, WordList, canonical, scan
from seqmodels.lm.counting import SMOOTHINGS, count_ngrams, smoothed
from seqmodels.lm.ngrams import Ngrams
from seqmodels.lm.reading import read_ngrams
from seqmodels.model import Model, load_as
from seqmodels.runtime.progress import phase
from seqmodels.vocabulary import Vocabulary, intern

_SENTENCES_PER_PIECE = 10_000
_SIZE_OF_CHUNK = 200_000  # letters, or words


class NgramLM(Model, kind="ngram-lm"):
    """p(sentence) = product of p(word | the words before it), with its start and its end.

    A sentence is a list of words, letters or phones, or a string to split.
    """

    def __init__(self, words: Iterable[str], ngrams: Ngrams) -> None:
        if not isinstance(ngrams, Ngrams):
            raise InputError("an NgramLM comes from NgramLM.train, or from NgramLM.read.")
        self._words, self._ngrams = Vocabulary(words), ngrams

    @classmethod
    def train(
        cls,
        sentences: Iterable[Words] | FilePath,
        order: int = 3,
        *,
        smoothing: str = "kneser-ney",
        encoding: str | None = None,
        progress: bool = False,
    ) -> Self:
        """Count sentences, or a file with one on each line. Empty ones are passed over.

        Modified Kneser-Ney gives way to Witten-Bell at each length with too few rare n-grams for
        it, as with a tiny vocabulary. `smoothing="witten-bell"` uses that throughout.
        """
        order = order_of("order", order)
        one_of("smoothing", smoothing, SMOOTHINGS)
        if is_path(sentences):
            name, pieces = display_name(sentences), _file_pieces(sentences, encoding, progress)
        else:
            name, pieces = "sentences", _list_pieces(sentences)
        words, levels = count_ngrams(pieces, order)
        if not words:
            raise InputError(f"{name} has no words, so there is nothing to learn.")
        return cls(words, smoothed(levels, smoothing))

    @classmethod
    def read(cls, path: FilePath, *, encoding: str | None = None) -> Self:
        """Read ARPA, `a b : c # p`, word counts, a one-state Carmel acceptor, or a saved model."""
        if modelfile.is_model(path):
            return load_as(path, cls, "a language model")
        return cls(*read_ngrams(path, encoding))

    def write(self, path: FilePath) -> None:
        """Write an ARPA file."""
        lengths = range(1, max(self.order, 2) + 1)  # KenLM wants a section of bigrams
        counts = [*np.diff(self._ngrams.levels).tolist(), 0][: len(lengths)]
        with atomic_output(path) as write:
            for text in format_arpa(self.words, counts, map(self._ngrams.entries, lengths)):
                write(text)

    @property
    def order(self) -> int:
        return self._ngrams.order

    @property
    def words(self) -> tuple[str, ...]:
        return self._words.items

    def prob(self, word: str, given: Words = ()) -> float:
        """p(word | the words `given` before it). "<s>" is the start and "</s>" the end."""
        automaton, context = self._ngrams.automaton[0], 0
        for each in (*words_of(given, "given"), *words_of([word], "word")):
            symbol = int(self._symbols([each])[0])
            if symbol == UNKNOWN and each in MARKER_NAMES:
                symbol = MARKER_NAMES.index(each)
            context, log_prob = automaton.step(context, symbol)
        return math.exp(min(log_prob, 700))

    def log_prob(self, sentence: Words, *, start: bool = True, end: bool = True) -> float:
        """log p(sentence). Turn `start` and `end` off for a part of one."""
        symbols = self._symbols(words_of(sentence, "sentence"))
        return float(self._read(symbols, np.array([0, len(symbols)]), start, end)[0])

    def log_prob_batch(
        self,
        sentences: Iterable[Words],
        *,
        start: bool = True,
        end: bool = True,
        threads: int | None = None,
    ) -> Floats:
        """`log_prob` for each sentence, as an array."""
        return self._scored(sentences, start, end, threads)[0]

    def perplexity(self, sentences: Iterable[Words], *, threads: int | None = None) -> float:
        """For each word and each end of a sentence. Unknown words count too."""
        log_probs, n_words = self._scored(sentences, True, True, threads)
        if not n_words:
            raise InputError("sentences has no words, so it has no perplexity.")
        n_ends = len(log_probs) * self._ngrams.has_end
        return Iteration.of(log_probs.sum(), n_words + n_ends).perplexity

    def sample(self, max_length: int = 100, seed: int | None = 0) -> list[str]:
        """Draw known words until the sentence ends, or has `max_length` of them."""
        (automaton, context), random = self._ngrams.automaton, seeded(seed)
        max_length, words = whole_number("max_length", max_length, least=0), list[str]()
        while len(words) < max_length:
            weights = automaton.weights_from(context, N_MARKERS + len(self._words))
            weights[[START, UNKNOWN]] = -np.inf
            if weights.max() == -np.inf:
                raise ImpossibleSequenceError(f"the model has nothing to follow {words[-5:]}.")
            sums = np.exp(weights - weights.max()).cumsum()
            if (symbol := int(sums.searchsorted(random.random() * sums[-1], "right"))) == END:
                break
            words.append(self._words[symbol - N_MARKERS])
            context = automaton.step(context, symbol)[0]
        return words

    def __repr__(self) -> str:
        sizes = counted(len(self._words), "word"), counted(len(self._ngrams.symbols), "n-gram")
        return f"<NgramLM: {order_name(self.order)}, {', '.join(sizes)}>"

    @cached_property
    def _unigrams(self) -> Floats:
        """The log probability of each word, with no context."""
        return self._ngrams.automaton[0].weights_from(0, N_MARKERS + len(self._words))[N_MARKERS:]

    def _symbols(self, words: Sequence[str]) -> Ids:
        ids = self._words.encode(words)
        for place in np.flatnonzero(ids < 0).tolist():
            ids[place] = self._words.ids.get(canonical(words[place]), -1)
        return ids + N_MARKERS  # and -1 becomes UNKNOWN

    def _read(self, symbols: Ids, offsets: Offsets, start: bool, end: bool) -> Floats:
        automaton, context = self._ngrams.automaton
        return automaton.read(
            context if start else 0, symbols, offsets, end and self._ngrams.has_end
        )

    def _scored(
        self, sentences: Iterable[Words], start: bool, end: bool, threads: int | None
    ) -> tuple[Floats, int]:
        given = listed(sentences, "sentences", "sentences")
        if set(map(type, given)) != {str}:
            given = sentences_of(given)
        self._ngrams.automaton  # noqa: B018 - made once, before the threads

        def score(run: Span) -> tuple[Floats, int]:
            symbols, offsets = self._encoded(given[slice(*run)])
            return self._read(symbols, offsets, start, end), len(symbols)

        runs = spans(offsets_of(np.fromiter(map(len, given), np.int64, len(given))), _SIZE_OF_CHUNK)
        scores, sizes = zip((np.empty(0), 0), *ordered_map(score, runs, threads), strict=True)
        return np.concatenate(scores), sum(sizes)

    def _encoded(self, sentences: list[Any]) -> tuple[Ids, Offsets]:
        if isinstance(sentences[0], str):  # these are split and looked up natively
            text = "\n".join(sentences)
            if text.count("\n") < len(sentences) and "\ufeff" not in text:
                data = unicodedata.normalize("NFC", text).encode(errors="surrogatepass")
                tokenizer, symbols = self._tokenizer
                ids, lengths = tokenizer.feed(data + b"\n", adds=False)
                return symbols.take(ids), offsets_of(lengths)
            sentences = sentences_of(sentences)
        words = list(chain.from_iterable(sentences))
        return self._symbols(words), offsets_of(np.array(list(map(len, sentences))))

    @cached_property
    def _tokenizer(self) -> tuple[Tokenizer, Ids]:
        """It knows the words that splitting a string can give; with their symbols, and UNKNOWN."""
        words = list(filter(TOKEN.fullmatch, self._words.ids))
        tokenizer = Tokenizer()
        tokenizer.feed(f"{' '.join(words)}\n".encode(errors="surrogatepass"))
        return tokenizer, np.append(self._symbols(words), np.int32(UNKNOWN))

    def _store(self, contents: Contents) -> None:
        contents.put_items("words", self._words)
        self._ngrams.store(contents)

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        words = contents.words("words")
        return cls(words, Ngrams.restore(contents, N_MARKERS + len(words)))


def _file_pieces(path: FilePath, encoding: str | None, progress: bool) -> Iterator[Piece]:
    with phase("counting", size_on_disk(path), progress) as advance:
        reader = TextReader(encoding, advance=advance)
        yield from map(WordList(reader).add, map(scan, reader.blocks(path)))


def _list_pieces(sentences: object) -> Iterator[Piece]:
    given = (
        sentences
        if isinstance(sentences, Iterator)
        else listed(sentences, "sentences", "sentences")
    )
    checked = (words_of(words, f"sentences[{k}]") for k, words in enumerate(given))
    known: dict[str, int] = {}
    words: list[str] = []
    while some := list(islice(checked, _SENTENCES_PER_PIECE)):
        ids = intern(list(chain.from_iterable(some)), known)
        words += map(str, islice(known, len(words), None))
        yield Piece(words, ids, np.array(list(map(len, some)), np.int32))
