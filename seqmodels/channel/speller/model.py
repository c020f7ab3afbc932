"""Noisy-channel spelling correction, with Brill and Moore's error model."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.channel.spell_search import LIMITS, ScoredTrie, SpellSearch
from seqmodels._core.text.letters import Letters
from seqmodels.channel.likeliest import Suggestion
from seqmodels.channel.speller import error_model, running_text
from seqmodels.channel.speller.error_model import EDGE, Rules
from seqmodels.channel.speller.letters import folded, like
from seqmodels.channel.speller.lexicon import COUNT_WEIGHT, Lexicon
from seqmodels.channel.speller.suspects import Suspect
from seqmodels.channel.tries import Branches
from seqmodels.channel.word_counts import WordCounts, word_counts_of
from seqmodels.checks import whole_number
from seqmodels.corpus.sentences import string_pairs_of, text_of, texts_of
from seqmodels.errors import InputError, counted, excerpt, warn
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.pronunciations import read_misspellings
from seqmodels.formats.streams import FilePath, is_path
from seqmodels.lm.model import NgramLM
from seqmodels.model import Model
from seqmodels.runtime.memory import memory_guard, require_memory

_RARE, _LONGEST_SIDE, LONGEST_WORD = LIMITS
_MOST_LETTERS = 65_535
_BETWEEN = "\0"  # the two sides of a rule

PLAIN_EDITS = {"change": -10.0, "drop": -8.0, "add": -10.0, "swap": -4.0, "first": -2.0}
_GUESSES = {"stray": -3.0, "gap": -3.0, "fall": -7.0}
_FIRST_BEAM, _BEAM, _WIDENING = 2.0, 6.0, 6.0
_WORDS_PER_CHUNK = 500

_make_room = memory_guard("the search for suggestions", "Ask for fewer, or leave exact off.")


class _Index(NamedTuple):
    letters: Letters
    dictionary: ScoredTrie
    rules: ScoredTrie
    word_at: Offsets
    """For each node of the dictionary, the word that ends there."""


class Speller(Model, kind="speller"):
    """A noisy-channel spelling corrector, with Brill and Moore's substring error model.

    It ranks the words of a dictionary by p(word) ** 0.5 * p(what was typed | word). A rule of the
    error model rewrites up to three letters as up to three others. `word in speller` tells
    whether the dictionary has a word, in any case.

    Make one with `Speller.train` or `seqmodels.load`.

    Examples
    --------
    >>> speller = sm.Speller.train("words.txt", errors="typos.tsv")
    >>> speller.correct("Teh speling is WRNOG.")
    'The spelling is WRONG.'
    """

    def __init__(self, words: list[str], log_probs: Floats | None = None, *rules: Rules) -> None:
        if not isinstance(log_probs, np.ndarray):
            raise InputError("a Speller comes from Speller.train.")
        self._words, self._log_probs, (self._rules,) = words, log_probs, rules

    @classmethod
    def train(
        cls,
        counts: WordCounts,
        errors: Iterable[tuple[str, str]] | FilePath | None = None,
        *,
        encoding: str | None = None,
        threads: int | None = None,
    ) -> Self:
        """Build a speller from word counts, and learn its error model from misspellings.

        Parameters
        ----------
        counts : mapping or path
            `{word: count}`, or a file with a word and its count on each line, or only words.
            Words of over 100 letters are never suggested, and cause a warning.
        errors : iterable of (str, str), or path, optional
            Pairs (wrong, right), or a file with lines of `wrong<TAB>right`. By default a built-in
            error model covers neighbouring keys, vowels, doubled and swapped letters, accents,
            and letters that sound alike in English.
        encoding : str, optional
            The encoding of a text file; by default, UTF-8.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        Speller
            The speller.

        Raises
        ------
        InputError
            If `counts` or `errors` is empty or malformed.
        """
        totals, forms = Counter[str](), dict[str, str]()
        for word, count in sorted(word_counts_of(counts, encoding).items(), key=lambda i: -i[1]):
            key = folded(word)
            totals[key] += count  # type: ignore[assignment]
            forms[key] = word if word == key else forms.get(key, word)
        if long := [word for word in totals if len(word) > LONGEST_WORD]:
            warn(
                f"{counted(len(long), 'word')} of over {LONGEST_WORD} letters, such as "
                f"{excerpt(long[0], 30)}, will never be suggested."
            )
        alphabet = _alphabet(totals)[: _RARE - 2]
        rules, history = (
            (error_model.built_in(alphabet), ())
            if errors is None
            else error_model.learned(_misspellings(errors, encoding), alphabet, threads)
        )
        log_counts = np.log(list(totals.values()))
        model = cls(list(forms.values()), log_counts - math.log(totals.total()), rules)
        model._history = history
        return model

    def suggest(self, word: str, k: int = 5, *, exact: bool = False) -> list[Suggestion]:
        """List the dictionary words that a typed word most likely stands for.

        Parameters
        ----------
        word : str
            What was typed. A word of over 100 letters gets no corrections.
        k : int, default 5
            The most suggestions to return.
        exact : bool, default False
            Whether to search without a beam, which is far slower.

        Returns
        -------
        list of Suggestion
            Likeliest first, in the case of `word`. Each `log_prob` is the unnormalised score
            0.5 * log p(suggestion) + log p(word | suggestion), except that a known word comes
            first, with 0.
        """
        return self.suggest_batch([text_of(word, "word")], k, exact=exact, threads=1)[0]

    def suggest_batch(
        self, words: Iterable[str], k: int = 5, *, exact: bool = False, threads: int | None = None
    ) -> list[list[Suggestion]]:
        """List the suggestions for each word, in parallel.

        Parameters
        ----------
        words : iterable of str
            What was typed.
        k : int, default 5
            The most suggestions for each word.
        exact : bool, default False
            Whether to search without a beam, which is far slower.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of list of Suggestion
            What `suggest` returns for each word.
        """
        given, size = texts_of(words, "words"), _WORDS_PER_CHUNK
        if not (k := min(whole_number("k", k, least=0), len(self._words))):
            return [[] for _ in given]
        require_memory(150 * k * len(given), "these suggestions", "Ask for fewer.")
        index, chunks = self._index, (given[at : at + size] for at in range(0, len(given), size))
        found = ordered_map(lambda chunk: self._suggest(index, chunk, k, exact), chunks, threads)
        return list(chain.from_iterable(found))

    def correct(self, text: str, lm: NgramLM | None = None) -> str:
        """Replace the unknown words of running text with their likeliest corrections.

        Case, punctuation and spacing are kept. So are known words, likely names and acronyms,
        clitics, words with digits or mixed case, addresses, paths, code, and words that are far
        from any known one. Run-together words are split, or else left as they are.

        Parameters
        ----------
        text : str
            The text.
        lm : NgramLM, optional
            A language model of words, which chooses by context among the ten best suggestions
            for each unknown word. By default each word is corrected alone.

        Returns
        -------
        str
            The corrected text.
        """
        return self.correct_batch([text_of(text, "text")], lm, threads=1)[0]

    def correct_batch(
        self, texts: Iterable[str], lm: NgramLM | None = None, *, threads: int | None = None
    ) -> list[str]:
        """Correct each text as `correct` does, searching for suggestions in parallel.

        Parameters
        ----------
        texts : iterable of str
            The texts.
        lm : NgramLM, optional
            A language model of words, which chooses among the suggestions by context.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of str
            The corrected texts.
        """
        if not isinstance(lm, NgramLM | None):
            raise InputError(f"lm is a {type(lm).__name__}; it must be an NgramLM, or None.")
        suggest = partial(self.suggest_batch, threads=threads)
        return running_text.corrected(texts_of(texts, "texts"), self._lexicon, suggest, lm)

    def suspects(self, text: str, k: int = 5, *, threads: int | None = None) -> list[Suspect]:
        """List the unknown words of running text, with their positions and suggestions.

        The list has the words that `correct` would replace, and also those that it would leave
        as too doubtful, such as names and acronyms.

        Parameters
        ----------
        text : str
            The text, which may have many lines.
        k : int, default 5
            The most suggestions for each word.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list of Suspect
            In the order of the text.

        Examples
        --------
        >>> for word, start, stop, suggestions in sm.Speller.train("words.txt").suspects("my mlik"):
        ...     print(word, start, stop, suggestions[0].word)
        mlik 3 7 milk
        """
        text, k = text_of(text, "text"), whole_number("k", k, least=0)
        suggest = partial(self.suggest_batch, threads=threads)
        return running_text.listed(text, self._lexicon, suggest, k)

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and word in self._lexicon

    def __repr__(self) -> str:
        return (
            f"<Speller: {counted(len(self._words), 'word')}, {counted(len(self._rules), 'rule')}>"
        )

    def _suggest(
        self, index: _Index, words: list[str], k: int, exact: bool
    ) -> list[list[Suggestion]]:
        lexicon = self._lexicon
        ids, turkic = lexicon.ids, lexicon.is_turkic
        keys = list(map(lexicon.key if turkic else folded, words))
        costs = PLAIN_EDITS | (dict.fromkeys(_GUESSES, 0) if exact else _GUESSES)
        beam = math.inf if exact else _BEAM + math.log(k)
        beams = _FIRST_BEAM, beam, beam + _WIDENING
        search = SpellSearch(index.dictionary, index.rules, costs, _make_room)
        nodes, scores = search.suggest(*index.letters.encode(keys), k, beams)
        results = []
        for word, key, numbers, row in zip(
            words, keys, index.word_at[nodes].tolist(), scores.tolist(), strict=True
        ):
            found = [pair for pair in zip(numbers, row, strict=True) if pair[0] >= 0]
            if key in ids or not (lexicon.is_ascii and key.isascii()):
                found = self._with_homographs(key, dict(found))[:k]
            results.append([Suggestion(like(word, self._words[n], turkic), s) for n, s in found])
        return results

    def _with_homographs(self, key: str, found: dict[int, float]) -> list[tuple[int, float]]:
        """Add the word itself, and those that differ only in marks, which may have no rules."""
        lexicon, is_learned = self._lexicon, bool(self._history)
        for other in lexicon.homographs(key) if len(key) <= LONGEST_WORD else ():
            if other != key:
                number = lexicon.ids[other]
                score = error_model.marks_score(key, other, is_learned, PLAIN_EDITS["first"])
                found[number] = max(found.get(number, -math.inf), score + lexicon.priors[number])
        if (own := lexicon.ids.get(key)) is not None:
            found = {own: 0.0} | found | {own: 0.0}
        return sorted(found.items(), key=lambda item: -item[1])

    @cached_property
    def _lexicon(self) -> Lexicon:
        return Lexicon(self._words, self._log_probs)

    @cached_property
    def _index(self) -> _Index:
        keys = self._lexicon.ids
        words = [word for word in keys if len(word) <= LONGEST_WORD]
        numbers = np.array([keys[word] for word in words], np.int64)
        in_rules = "".join(typed for typed, _ in self._rules)
        alphabet = dict.fromkeys([_BETWEEN, EDGE, *_alphabet(keys), *in_rules])
        ids = dict(zip(alphabet, range(_MOST_LETTERS), strict=False))
        letters, unknown = Letters(lambda letter: ids.get(letter, len(ids))), len(ids)
        dictionary, ends = _scored_trie(
            letters.encode([f"{EDGE}{word}{EDGE}" for word in words]),
            COUNT_WEIGHT * self._log_probs[numbers],
        )
        rules = {
            f"{typed}{_BETWEEN}{meant}": score
            for (typed, meant), score in self._rules.items()
            if max(ids.get(letter, _RARE) for letter in typed + meant) < _RARE
        }
        rule_trie = _scored_trie(letters.encode(list(rules)), np.array(list(rules.values())))[0]
        rule_trie.rank()
        word_at = np.full(ends.max(initial=0) + 1, -1)
        word_at[ends] = numbers
        typed = Letters(lambda c: unknown if c in (_BETWEEN, EDGE) else ids.get(c, unknown))
        return _Index(typed, dictionary, rule_trie, word_at)

    def _store(self, contents: Contents) -> None:
        contents.put_items("words", self._words)
        contents.put_floats("log_probs", self._log_probs)
        contents.put_items("rules", chain.from_iterable(self._rules))
        contents.put_floats("rule_scores", list(self._rules.values()))

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        words, sides = contents.words("words"), contents.words("rules")
        log_probs = contents.bounded("log_probs", "float64", (len(words),), -2000, 1e-9)
        scores = contents.bounded("rule_scores", "float64", (len(sides) // 2,), -2000, -1e-3)
        rules = list(zip(sides[::2], sides[1::2], strict=True))
        text = "".join(words)
        if not all(words) or EDGE in text or _BETWEEN in text + "".join(sides):
            raise ValueError("it has a word that cannot be one")
        if not all(1 <= max(map(len, rule)) <= _LONGEST_SIDE for rule in rules):
            raise ValueError("it has a rule of the wrong length")
        return cls(words, log_probs, dict(zip(rules, scores.tolist(), strict=True)))


def _alphabet(words: Iterable[str]) -> list[str]:
    """List the letters of these words, commonest first."""
    return [letter for letter, _ in Counter("".join(words)).most_common()]


def _scored_trie(strings: tuple[Ids, Offsets], scores: Floats) -> tuple[ScoredTrie, Offsets]:
    branches = Branches.of(*strings)
    by_node = np.full(branches.n_nodes, -math.inf, np.float32)
    by_node[branches.ends] = scores
    return ScoredTrie(*branches.parents_and_symbols(), by_node), branches.ends


def _misspellings(errors: object, encoding: str | None) -> list[tuple[str, str]]:
    given = read_misspellings(errors, encoding, LONGEST_WORD) if is_path(errors) else errors
    pairs = [
        (folded(wrong), folded(right))
        for wrong, right in string_pairs_of(given, "errors", LONGEST_WORD)
    ]
    for number, pair in enumerate(pairs):
        if not all(pair) or EDGE in "".join(pair) or _BETWEEN in "".join(pair):
            raise InputError(f"errors[{number}] is {excerpt(str(pair))}; it must be two words.")
    if not pairs:
        raise InputError("errors is empty.\nLeave it out to use the built-in error model.")
    return pairs
