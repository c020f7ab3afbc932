"""What the spelling of a pair shows: whether it has words, is a copy, or repeats another."""

import re
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Ids, Offsets, Packed, offsets_of
from seqmodels.align.hmm.spelling import folded
from seqmodels.corpus.census import Census
from seqmodels.corpus.side import Side, Sides, mixed
from seqmodels.vocabulary import Vocabulary, intern

_LETTER = re.compile(r"[^\W\d_]")
_MARKUP = re.compile(r"</?\w+/?>|&\w+;|(?:https?://|www\.).+")
_COPIED_SHARE = 0.8


class Survey(NamedTuple):
    """Each array has an entry for each pair."""

    is_wordless: Flags
    is_copy: Flags
    own_words: Sides
    """Each side's words, without those that the other side has too, such as names."""


class Surveyor:
    """Compares the sentences of one corpus, in ids that both sides share and that ignore case."""

    def __init__(self, census: Census) -> None:
        known: dict[str, int] = {}
        self._keys = [intern(folded(words.vocabulary.items), known) for words in census[:2]]
        self._is_word = np.fromiter(map(_is_word, known), bool, len(known))
        self.vocabulary = Vocabulary(known)

    def source_hashes(self, pairs: Sides) -> Packed:
        return pairs.source.hashes(self._keys[0])

    def hashes(self, pairs: Sides) -> tuple[Packed, Packed]:
        """Those of the sources, and those of the whole pairs."""
        of_sources = self.source_hashes(pairs)
        return of_sources, mixed(of_sources) + pairs.target.hashes(self._keys[1])

    def survey(self, pairs: Sides) -> Survey:
        tokens = list(map(_Tokens.of, pairs, self._keys))
        source, target = (tokens[k].compared(tokens[1 - k], self._is_word) for k in (0, 1))
        n_words = source.n_words + target.n_words
        return Survey(
            np.minimum(source.n_words, target.n_words) == 0,
            n_words - source.n_own - target.n_own >= _COPIED_SHARE * n_words,
            Sides(*(Side(self.vocabulary, s.own, offsets_of(s.n_own)) for s in (source, target))),
        )


class _Sentences(NamedTuple):
    n_words: Offsets
    n_own: Offsets
    own: Ids


class _Tokens(NamedTuple):
    """One side's sentences, in the ids that both sides share."""

    ids: Ids
    offsets: Offsets
    in_sentence: Offsets
    """The id and the number of its sentence, as one key."""

    @classmethod
    def of(cls, side: Side, keys: Ids) -> "_Tokens":
        ids, rows = keys[side.ids], np.repeat(np.arange(len(side.lengths)), side.lengths)
        return cls(ids, side.offsets, rows << 32 | ids)

    def compared(self, other: "_Tokens", is_word: Flags) -> _Sentences:
        others = np.append(np.sort(other.in_sentence), np.iinfo(np.int64).max)
        is_shared = others[others.searchsorted(self.in_sentence)] == self.in_sentence
        are_words = is_word[self.ids]
        is_own = are_words & ~is_shared
        n_words, n_own = (np.diff(offsets_of(each)[self.offsets]) for each in (are_words, is_own))
        return _Sentences(n_words, n_own, self.ids[is_own])


def _is_word(token: str) -> bool:
    return token.isalpha() or bool(_LETTER.search(token) and not _MARKUP.fullmatch(token))
