"""Grapheme-to-phoneme and phoneme-to-grapheme conversion."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self, TypeAlias

from seqmodels._core.base.threads import chunked_map
from seqmodels.channel.likeliest import Suggestion
from seqmodels.channel.pronouncer.graphones import Graphones, learn_graphones
from seqmodels.checks import listed, order_of, whole_number
from seqmodels.corpus.sentences import Words, sentences_of, string_of, strings_of, words_of
from seqmodels.em import check_schedule
from seqmodels.errors import (
    ImpossibleSequenceError,
    InputError,
    TooLargeError,
    excerpt,
    first_few,
    warn,
)
from seqmodels.formats.lexicon import is_unspaced
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.pronunciations import read_dictionary
from seqmodels.formats.streams import FilePath, is_path
from seqmodels.formats.tokens import TOKEN, canonical, is_token
from seqmodels.model import Model

Dictionary: TypeAlias = FilePath | Mapping[str, Words] | Iterable[tuple[str, Words]]

ORDER = 7
LONGEST_WORD = 1000
MOST_RESULTS = 1000
_WORDS_PER_CHUNK = 200
_HANGUL = re.compile("[\uac00-\ud7a3]+")


class Pronunciation(NamedTuple):
    """One pronunciation of a word, from `Pronouncer.kbest`.

    Attributes
    ----------
    phones : list of str
        The phones, in order.
    log_prob : float
        log p(word, phones) along the best alignment, or 0 for an entry of the dictionary.

    Examples
    --------
    >>> sm.Pronouncer.train("menu.dict").kbest("cake", 1)
    [Pronunciation(phones=['K', 'EY', 'K'], log_prob=0.0)]
    """

    phones: list[str]
    log_prob: float


class Pronouncer(Model, kind="pronouncer"):
    """A grapheme-to-phoneme converter, which also spells words from their phones.

    It looks words up in its dictionary. For other words it runs a beam search with a
    joint-sequence model: a Kneser-Ney n-gram model over graphones, which are letters paired with
    their phones. Case is ignored. The dictionary's own entries come first, with a `log_prob` of 0.

    Make one with `Pronouncer.train` or `seqmodels.load`.

    Examples
    --------
    >>> pronouncer = sm.Pronouncer.train("menu.dict")
    >>> pronouncer.pronounce("crime"), pronouncer.spell("M IH N K")
    (['K', 'R', 'AY', 'M'], 'mink')
    """

    def __init__(
        self, words: Sequence[str], sounds: Sequence[str] = (), *models: Graphones
    ) -> None:
        if len(models) != 2:
            raise InputError("a Pronouncer comes from Pronouncer.train.")
        self._words, self._sounds, (self._by_letter, self._by_phone) = words, sounds, models

    @classmethod
    def train(
        cls,
        dictionary: Dictionary,
        order: int = ORDER,
        *,
        iterations: int = 8,
        encoding: str | None = None,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Learn from a pronouncing dictionary: align it by EM, and count graphone n-grams.

        Parameters
        ----------
        dictionary : path, mapping, or iterable of (word, phones)
            A file with a word and its phones on each line, as CMUdict, Kaldi, the Montreal Forced
            Aligner, WikiPron or a spreadsheet writes it; or `{word: phones}`; or pairs, which can
            give a word several pronunciations. The phones are a sequence, or a string to split.
        order : int, default 7
            The order of the n-gram models, from 1 to 16.
        iterations : int, default 8
            The number of iterations of EM.
        encoding : str, optional
            The encoding of a text file; by default, UTF-8.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show the progress of training.

        Returns
        -------
        Pronouncer
            Its `history` has the log-likelihood at each iteration of EM.

        Raises
        ------
        InputError
            If the dictionary is empty, or an entry lacks its word or its phones.
        """
        order = order_of("order", order)
        check_schedule(iterations, None)
        entries = _entries(dictionary, encoding)
        if is_unspaced(entries):
            warn(
                f"the phones seem to have no spaces between them: {excerpt(entries[0][1][0])} is "
                "one phone. Put a space between phones, or new words will come out wrong."
            )
        spellings, sounds = [_spelled(word) for word, _ in entries], [p for _, p in entries]
        *models, history = learn_graphones(spellings, sounds, order, iterations, threads, progress)
        model = cls([word for word, _ in entries], list(map(" ".join, sounds)), *models)
        model._history = history
        return model

    def pronounce(self, word: str) -> list[str]:
        """Find the likeliest pronunciation of a word.

        Parameters
        ----------
        word : str
            At most 1,000 characters. An unseen letter loses its accents, and unseen punctuation
            is skipped.

        Returns
        -------
        list of str
            The phones; none for an empty word.

        Raises
        ------
        ImpossibleSequenceError
            If the word has any other unseen character, or the model has no path for it.
        """
        return next(iter(self.kbest(word, 1)), Pronunciation([], 0)).phones

    def pronounce_batch(
        self, words: Iterable[str], *, threads: int | None = None
    ) -> list[list[str]]:
        """Find the likeliest pronunciation of each word, in parallel.

        Parameters
        ----------
        words : iterable of str
            The words, each as `pronounce` takes it.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of list of str
            The phones of each word. One that cannot be pronounced gets none.
        """

        def phones(word: str) -> list[str]:
            try:
                return self.pronounce(word)
            except ImpossibleSequenceError:
                return []

        given = strings_of(words, "words", LONGEST_WORD)
        return list(chunked_map(phones, given, _WORDS_PER_CHUNK, threads))

    def kbest(self, word: str, k: int) -> list[Pronunciation]:
        """List up to `k` distinct pronunciations of a word.

        Parameters
        ----------
        word : str
            The word, as `pronounce` takes it.
        k : int
            The most pronunciations to return, up to 1,000.

        Returns
        -------
        list of Pronunciation
            The dictionary's entries, with a `log_prob` of 0. The model's guesses follow, best
            first, each with log p(word, phones) along its best alignment.

        Raises
        ------
        ImpossibleSequenceError
            If the word has an unusable character, or the model has no path for it.
        TooLargeError
            If `k` or the length of the word is over 1,000.
        """
        word, k = _word_of(word, "word"), _few(k)
        own = self._sounds_of.get(word) or self._sounds_of.get(word.lower(), [])
        found = self._by_letter.after(own, lambda: self._letters(word.lower()), k)
        return [Pronunciation(phones.split(" "), log_prob) for phones, log_prob in found]

    def spell(self, phones: Words) -> str:
        """Find the likeliest spelling of some phones (phoneme-to-grapheme conversion).

        Parameters
        ----------
        phones : str or sequence of str
            A string is split at spaces. Stress digits are dropped if the dictionary has none.

        Returns
        -------
        str
            The word; empty if there are no phones.

        Raises
        ------
        ImpossibleSequenceError
            If a phone is unknown, or the model has no path for the phones.
        """
        return next(iter(self.spellings(phones, 1)), Suggestion("", 0)).word

    def spell_batch(self, inputs: Iterable[Words], *, threads: int | None = None) -> list[str]:
        """Find the likeliest spelling of each sequence of phones, in parallel.

        Parameters
        ----------
        inputs : iterable of (str or sequence of str)
            The phones of each word, as `spell` takes them.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of str
            The words. An input that cannot be spelled gets an empty string.
        """

        def word(phones: list[str]) -> str:
            try:
                return self.spell(phones)
            except ImpossibleSequenceError:
                return ""

        return list(chunked_map(word, sentences_of(inputs, "inputs"), _WORDS_PER_CHUNK, threads))

    def spellings(self, phones: Words, k: int) -> list[Suggestion]:
        """List up to `k` distinct spellings of some phones.

        Parameters
        ----------
        phones : str or sequence of str
            The phones, as `spell` takes them.
        k : int
            The most spellings to return, up to 1,000.

        Returns
        -------
        list of Suggestion
            The dictionary's words, with a `log_prob` of 0. The model's guesses follow, best
            first, each with log p(word, phones) along its best alignment.

        Raises
        ------
        ImpossibleSequenceError
            If a phone is unknown, or the model has no path for the phones.
        TooLargeError
            If `k` is over 1,000, or the input is too long.
        """
        given, k = list(map(canonical, words_of(phones, "phones"))), _few(k)
        text = string_of(" ".join(given), "phones", 5 * LONGEST_WORD)
        found = self._by_phone.after(self._words_of.get(text, []), lambda: self._phones(given), k)
        return [Suggestion(*each) for each in found]

    def __repr__(self) -> str:
        return f"<Pronouncer: {len(self._words):,} entries>"

    @cached_property
    def _sounds_of(self) -> dict[str, list[str]]:
        sounds = _grouped(self._words, self._sounds)
        if any(word != word.lower() for word in sounds):
            return _grouped(map(str.lower, self._words), self._sounds) | sounds
        return sounds

    @cached_property
    def _words_of(self) -> dict[str, list[str]]:
        return _grouped(self._sounds, self._words)

    def _letters(self, word: str) -> Sequence[str]:
        """A new letter loses its accents, or is split if Hangul. New punctuation is skipped."""
        known = self._by_letter.symbols
        if known.issuperset(word):
            return word
        plain = chain.from_iterable(
            c if c in known else unicodedata.normalize("NFKD", c).casefold() for c in word
        )
        letters = [c for c in plain if c in known or unicodedata.category(c)[0] in "LN"]
        for letter in letters or word:
            if letter not in known:
                raise ImpossibleSequenceError(
                    f"the pronouncer has never seen {letter!r}, in {excerpt(word)}.\n"
                    "Spell it out in the dictionary's letters, or add such words to that."
                )
        return letters

    def _phones(self, given: list[str]) -> Sequence[str]:
        """Stress digits are dropped if the dictionary has none."""
        known = self._by_phone.symbols
        phones = [phone if phone in known else phone.rstrip("012") for phone in given]
        for phone, plain in zip(given, phones, strict=True):
            if plain not in known:
                raise ImpossibleSequenceError(
                    f"the pronouncer has never seen the phone {excerpt(phone)}.\n"
                    f"Part phones with spaces. It knows {first_few(sorted(known))}"
                )
        return phones

    def _store(self, contents: Contents) -> None:
        contents.put_items("words", self._words)
        contents.put_items("sounds", self._sounds)
        self._by_letter.store(contents, "by_letter")
        self._by_phone.store(contents, "by_phone")

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        words, sounds = contents.words("words"), contents.words("sounds")
        if len(words) != len(sounds):
            raise ValueError("its words and sounds do not match")
        models = (
            Graphones.restore(contents, "by_letter", " "),
            Graphones.restore(contents, "by_phone", ""),
        )
        return cls(words, sounds, *models)


def _word_of(given: object, name: str) -> str:
    word = string_of(given, name, LONGEST_WORD).strip()
    return " ".join(TOKEN.findall(word)) if " " in word or "\t" in word else word


def _spelled(word: str) -> str:
    """The letters that the model learns. A Hangul syllable is two or three of them."""
    return _HANGUL.sub(lambda run: unicodedata.normalize("NFD", run[0]), word.lower())


def _few(k: int) -> int:
    if whole_number("k", k, least=0) > MOST_RESULTS:
        raise TooLargeError(f"k is {k:,}; the limit is {MOST_RESULTS:,}.")
    return int(k)


def _entries(dictionary: Dictionary, encoding: str | None) -> list[tuple[str, tuple[str, ...]]]:
    if is_path(dictionary):
        return list(dict.fromkeys(read_dictionary(dictionary, encoding, LONGEST_WORD)))
    given = dictionary.items() if isinstance(dictionary, Mapping) else dictionary
    entries = []
    for number, entry in enumerate(listed(given, "dictionary", "(word, phones)", columns=2)):
        name = f"dictionary[{number}]"
        if not isinstance(entry, tuple | list) or len(entry) != 2:
            raise InputError(f"{name} is {excerpt(str(entry))}; it must be (word, phones).")
        word = _word_of(entry[0], f"{name}[0]")
        phones = tuple(map(canonical, words_of(entry[1], f"{name}[1]")))
        if not word or not phones or not all(map(is_token, phones)):
            raise InputError(
                f"{name} is {excerpt(str(entry))}; it needs a word, and phones with no spaces in "
                "them.\nGive a second pronunciation as a second pair."
            )
        entries.append((word, phones))
    if not entries:
        raise InputError("dictionary is empty, so there is nothing to learn.")
    return list(dict.fromkeys(entries))


def _grouped(keys: Iterable[str], values: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for key, value in zip(keys, values, strict=True):
        groups.setdefault(key, []).append(value)
    return groups
