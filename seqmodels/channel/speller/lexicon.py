"""A speller's dictionary, and the written forms that count as its words."""

import math
import unicodedata
from collections import Counter, defaultdict
from functools import cached_property
from itertools import filterfalse

from seqmodels._core.base.arrays import Floats
from seqmodels.channel.speller.letters import NON_JOINER, bare, folded
from seqmodels.formats.tokens import normalized

COUNT_WEIGHT = 0.5  # common words are misspelled less often than their counts would have it

_LEAST_USE = 0.0025  # of a letter or a mark that belongs to the language, for each word
_SPELLED_OUT = str.maketrans({"œ": "oe", "æ": "ae", "ß": "ss", NON_JOINER: None})


class Lexicon:
    """Words by their keys, which are their folded forms."""

    def __init__(self, words: list[str], log_probs: Floats) -> None:
        self.words = words
        self.priors: list[float] = (COUNT_WEIGHT * log_probs).tolist()
        self.top_prior = max(self.priors, default=0.0)
        self.ids = {folded(word): number for number, word in enumerate(words)}
        self._not_ascii = list(filterfalse(str.isascii, self.ids))
        uses = Counter(normalized("NFD", "".join(self._not_ascii)))
        self._usual = {letter for letter, n in uses.items() if n > _LEAST_USE * len(words)}
        self.is_turkic = "ı" in self._usual
        if self.is_turkic or len(self.ids) < len(words):
            self.ids = {}
            for number, word in enumerate(words):  # of two with one key, the commoner is first
                self.ids.setdefault(self.key(word), number)
            self._not_ascii = list(filterfalse(str.isascii, self.ids))
        self.is_ascii = not self._not_ascii

    def key(self, word: str) -> str:
        """The folded word. Where the language has a dotless i, `I` may be the capital of either."""
        key = word.lower() if word.isascii() else folded(word)
        if self.is_turkic and "I" in word and key not in self.ids:
            return folded(normalized("NFC", word).replace("I", "ı"))
        return key

    def __contains__(self, word: str) -> bool:
        return self.key(word) in self.ids

    def accepts(self, word: str) -> bool:
        """Whether it is a word of the dictionary, or as good a way to write one."""
        if (key := self.key(word)) in self.ids:
            return True
        if not key.isascii():
            forms = key.translate(_SPELLED_OUT), self._without_foreign_marks(key)
            if not self.ids.keys().isdisjoint(forms):
                return True
        if word.isupper():  # capitals often go without their accents
            return bare(key.upper()) in self._capitals
        return "oe" in key and key.replace("oe", "œ") in self.ids

    def is_common(self, key: str, least: float = 1e-3) -> bool:
        """Whether it has this probability or more; by default, that of a function word."""
        return key in self.ids and self.priors[self.ids[key]] >= COUNT_WEIGHT * math.log(least)

    def is_foreign(self, key: str) -> bool:
        """Whether it has a mark, or a Latin letter beyond z, that the dictionary does not write."""
        rare = set(normalized("NFD", key)) - self._usual
        return any(unicodedata.combining(c) or "\xc0" <= c < "\u02b0" for c in rare)

    def _without_foreign_marks(self, key: str) -> str:
        """Drop the accents and vowel points that the dictionary does not write."""
        letters = normalized("NFD", key)
        kept = (c for c in letters if c in self._usual or not unicodedata.combining(c))
        return normalized("NFC", "".join(kept))

    def homographs(self, key: str) -> list[str]:
        """The keys that are the same as this one but for their marks."""
        plain = bare(key)
        return self._marked.get(plain, []) + [plain] * (plain in self.ids)

    @cached_property
    def _marked(self) -> dict[str, list[str]]:
        keys = defaultdict(list)
        for key in self._not_ascii:
            if (plain := bare(key)) != key:
                keys[plain].append(key)
        return keys

    @cached_property
    def _capitals(self) -> set[str]:
        return {bare(key.upper()) for key in self._not_ascii}
