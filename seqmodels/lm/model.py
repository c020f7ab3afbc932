"""The n-gram language model."""

import math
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
from seqmodels.corpus.tokenize import TokenList, for_scanning, tokenized
from seqmodels.em import Iteration
from seqmodels.errors import ImpossibleSequenceError, InputError, counted, order_name
from seqmodels.formats import modelfile
from seqmodels.formats.arpa import END, MARKER_NAMES, N_MARKERS, START, UNKNOWN, format_arpa
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath, atomic_output, display_name, is_path, size_on_disk
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import TOKEN, Piece, WordList, canonical, normalized, scan
from seqmodels.lm.counting import SMOOTHINGS, count_ngrams, smoothed
from seqmodels.lm.marks import Marks, doubt_marks
from seqmodels.lm.ngrams import Ngrams
from seqmodels.lm.reading import read_ngrams
from seqmodels.model import Model, load_as
from seqmodels.runtime.progress import phase
from seqmodels.vocabulary import Vocabulary, intern

_SENTENCES_PER_PIECE = 10_000
_SIZE_OF_CHUNK = 200_000  # letters, or words


class NgramLM(Model, kind="ngram-lm"):
    """An n-gram language model with backoff. Make one with `NgramLM.train` or `NgramLM.read`.

    p(sentence) is the product of p(word | the words before it), from the start of the sentence
    to its end. A sentence is a list of strings, which may be words, letters or phones, or one
    string, which is split into words at spaces and tabs, or is tokenised if the model's text was.

    Examples
    --------
    >>> lm = sm.NgramLM.train(["ice cream", "iced tea", "milk tea"], order=2)
    >>> lm.log_prob("ice cream") > lm.log_prob("cream ice")
    True
    >>> round(sum(lm.prob(word, given="ice") for word in (*lm.words, "</s>", "<unk>")), 9)
    1.0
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
        tokenize: bool = False,
        encoding: str | None = None,
        progress: bool = False,
    ) -> Self:
        """Estimate an interpolated n-gram model from text. Empty sentences are skipped.

        If every line or string has `<s>` and `</s>` round it, those are read as its edges, with a
        warning. Anywhere else, and in lists of words, they are ordinary words, as `<unk>` is.

        Parameters
        ----------
        sentences : iterable of sentences, or str or path-like
            Strings or lists of words; or the path of a file with a sentence on each line.
        order : int, default 3
            The length of the longest n-grams, from 1 to 16.
        smoothing : {"kneser-ney", "witten-bell"}, default "kneser-ney"
            Modified Kneser-Ney falls back to Witten-Bell at each length that has too few rare
            n-grams to estimate its discounts, as with a tiny vocabulary. "witten-bell" uses
            Witten-Bell at every length.
        tokenize : bool, default False
            Whether lines and strings are raw text, to be cut into words and punctuation. The model
            then cuts the strings that it scores too. `save` keeps that, but ARPA cannot.
        encoding : str, optional
            The file's encoding, if it is not UTF-8.
        progress : bool, default False
            Whether to show a progress bar while a file is counted.

        Returns
        -------
        NgramLM

        Raises
        ------
        InputError
            If the text has no words.
        TooLargeError
            If `order` is over 16, or the n-grams would not fit in memory.

        Examples
        --------
        >>> sm.NgramLM.train("menu.txt", order=2).order
        2
        """
        order = order_of("order", order)
        one_of("smoothing", smoothing, SMOOTHINGS)
        if is_path(sentences):
            name = display_name(sentences)
            pieces = _file_pieces(sentences, tokenize, encoding, progress)
        else:
            name, pieces = "sentences", _list_pieces(sentences, tokenize)
        words, levels = count_ngrams(pieces, order)
        if not words:
            raise InputError(f"{name} has no words, so there is nothing to learn.")
        model = cls(words, smoothed(levels, smoothing))
        model._tokenizes = bool(tokenize)
        return model

    @classmethod
    def read(cls, path: FilePath, *, encoding: str | None = None) -> Self:
        """Read a language model from a file, whose format is detected from the content.

        Parameters
        ----------
        path : str or path-like
            An ARPA or iARPA file, a table with lines of `a b : c # p` for p(c | a b), a list
            of word counts, a one-state Carmel acceptor, or a file that `save` wrote.
        encoding : str, optional
            A text file's encoding, if it is not UTF-8.

        Returns
        -------
        NgramLM

        Raises
        ------
        InputError
            If the file is malformed, or holds another kind of model.
        """
        if modelfile.is_model(path):
            return load_as(path, cls, "a language model")
        return cls(*read_ngrams(path, encoding))

    def write(self, path: FilePath) -> None:
        """Write the model as an ARPA file.

        Parameters
        ----------
        path : str or path-like
            Where to write.

        Raises
        ------
        InputError
            If a word is empty or has white space in it, which the ARPA format cannot hold.
        """
        lengths = range(1, max(self.order, 2) + 1)  # KenLM wants a section of bigrams
        counts = [*np.diff(self._ngrams.levels).tolist(), 0][: len(lengths)]
        with atomic_output(path) as write:
            for text in format_arpa(self.words, counts, map(self._ngrams.entries, lengths)):
                write(text)

    @property
    def order(self) -> int:
        """The length of the longest n-grams: 2 for a bigram model, 3 for a trigram model."""
        return self._ngrams.order

    @property
    def words(self) -> tuple[str, ...]:
        """The vocabulary, without the markers for the start, the end and an unknown word."""
        return self._words.items

    def prob(self, word: str, given: Words = ()) -> float:
        """Compute the conditional probability of a word, given the words before it.

        "<s>" is the start of the sentence and "</s>" its end, unless they are in `words`.

        Parameters
        ----------
        word : str
            The word to predict.
        given : str or sequence of str, default ()
            The words before it, in the order of the text. By default there is no context.

        Returns
        -------
        float
            p(word | given), as a probability and not a log.
        """
        automaton, context = self._ngrams.automaton[0], 0
        if self._tokenizes and isinstance(given, str):
            parts = (
                [part] if part in MARKER_NAMES else tokenized(part) for part in given.split(" ")
            )
            given = list(chain.from_iterable(parts))
        for each in (*words_of(given, "given"), *words_of([word], "word")):
            symbol = int(self._symbols([each])[0])
            if symbol == UNKNOWN and each in MARKER_NAMES:
                symbol = MARKER_NAMES.index(each)
            context, log_prob = automaton.step(context, symbol)
        return math.exp(min(log_prob, 700))

    def log_prob(self, sentence: Words, *, start: bool = True, end: bool = True) -> float:
        """Compute the log probability of a sentence, or of a part of one.

        Parameters
        ----------
        sentence : str or sequence of str
            The words. One that is not in the vocabulary is scored as the unknown word.
        start : bool, default True
            Whether the first word is conditioned on the start of a sentence.
        end : bool, default True
            Whether to score the end of the sentence, if the model predicts ends.

        Returns
        -------
        float
            A natural log.
        """
        doubt_marks([sentence], self._words.ids)
        symbols = self._symbols(words_of(_cut(sentence, self._tokenizes), "sentence"))
        return float(self._read(symbols, np.array([0, len(symbols)]), start, end)[0])

    def log_prob_batch(
        self,
        sentences: Iterable[Words],
        *,
        start: bool = True,
        end: bool = True,
        threads: int | None = None,
    ) -> Floats:
        """Compute the log probability of each of many sentences, as `log_prob` does.

        Parameters
        ----------
        sentences : iterable of B sentences
            Each is a string or a list of words.
        start, end : bool, default True
            Whether to condition on the start of each sentence, and whether to score its end.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        (B,) array
            Natural logs.
        """
        return self._scored(sentences, start, end, threads)[0]

    def perplexity(self, sentences: Iterable[Words], *, threads: int | None = None) -> float:
        """Compute the perplexity per token of some sentences.

        Parameters
        ----------
        sentences : iterable of sentences
            Each is a string or a list of words.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        float
            exp(-log probability / tokens). The tokens are the words, unknown ones included, and
            the end of each sentence if the model predicts ends.

        Raises
        ------
        InputError
            If there are no words.
        """
        log_probs, n_words = self._scored(sentences, True, True, threads)
        if not n_words:
            raise InputError("sentences has no words, so it has no perplexity.")
        n_ends = len(log_probs) * self._ngrams.has_end
        return Iteration.of(log_probs.sum(), n_words + n_ends).perplexity

    def sample(self, max_length: int = 100, seed: int | None = 0) -> list[str]:
        """Draw a sentence word by word, until it ends. The unknown word is never drawn.

        Parameters
        ----------
        max_length : int, default 100
            The most words to draw.
        seed : int or None, default 0
            The random seed. With None, each call draws afresh.

        Returns
        -------
        list of str
            The words, without markers for the start and the end.

        Raises
        ------
        ImpossibleSequenceError
            If it reaches a context that neither a known word nor the end can follow.
        """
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
        doubt_marks(given, self._words.ids)
        if self._tokenizes:
            given = [_cut(sentence, True) for sentence in given]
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
                data = normalized("NFC", text).encode(errors="surrogatepass")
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


def _cut(sentence: Any, tokenize: bool) -> Any:
    return tokenized(sentence) if tokenize and isinstance(sentence, str) else sentence


def _file_pieces(
    path: FilePath, tokenize: bool, encoding: str | None, progress: bool
) -> Iterator[Piece]:
    with phase("counting", size_on_disk(path), progress) as advance:
        reader = TextReader(encoding, advance=advance)
        if tokenize:
            pieces = map(TokenList().add, map(scan, map(for_scanning, reader.blocks(path))))
        else:
            pieces = map(WordList(reader).add, map(scan, reader.blocks(path)))
        yield from map(Marks(display_name(path)).removed, pieces)


def _list_pieces(sentences: object, tokenize: bool) -> Iterator[Piece]:
    given = (
        sentences
        if isinstance(sentences, Iterator)
        else listed(sentences, "sentences", "sentences")
    )
    numbered, marks = enumerate(given), Marks("sentences")
    known: dict[str, int] = {}
    words: list[str] = []
    while some := [
        (words_of(_cut(sentence, tokenize), f"sentences[{k}]"), isinstance(sentence, str))
        for k, sentence in islice(numbered, _SENTENCES_PER_PIECE)
    ]:
        lists, are_strings = zip(*some, strict=True)
        ids = intern(list(chain.from_iterable(lists)), known)
        words += map(str, islice(known, len(words), None))
        piece = Piece(words, ids, np.array(list(map(len, lists)), np.int32))
        yield marks.removed(piece, is_text=all(are_strings))
