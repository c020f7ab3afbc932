"""What the spelling of a pair shows: whether it has words, is a copy, or repeats another."""

import re
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Ids, Offsets, Packed, offsets_of, ranges, spans
from seqmodels._core.base.threads import ordered_map
from seqmodels.align.hmm.spelling import folded
from seqmodels.corpus.side import Side, Sides
from seqmodels.vocabulary import Vocabulary, intern

_LETTER = re.compile(r"[^\W\d_]")
_MARKUP = re.compile(r"</?\w+/?>|&\w+;|(?:https?://|www\.).+")
_COPIED_SHARE = 0.8
_TOKENS_PER_RUN = 1 << 18


class Survey(NamedTuple):
    """Each array has an entry for each pair."""

    is_wordless: Flags
    is_copy: Flags
    source_hashes: Packed
    pair_hashes: Packed
    own_words: Sides
    """Each side's words, without those that the other side has too, such as names."""

    @classmethod
    def of(cls, corpus: Sides, threads: int | None) -> "Survey":
        known: dict[str, int] = {}
        keys = [intern(folded(side.vocabulary.items), known) for side in corpus]
        is_word = np.fromiter(map(_is_word, known), bool, len(known))

        def survey(run: tuple[int, int]) -> list[_Sentences]:
            tokens = [_Tokens.of(side, keys[k], *run) for k, side in enumerate(corpus)]
            return [tokens[k].compared(tokens[1 - k], is_word) for k in (0, 1)]

        runs = spans(corpus.source.offsets + corpus.target.offsets, _TOKENS_PER_RUN)
        source, target = (
            _Sentences(*map(np.concatenate, zip(*parts, strict=True)))
            for parts in zip(*ordered_map(survey, runs, threads), strict=True)
        )
        n_words, vocabulary = source.n_words + target.n_words, Vocabulary.of(known)
        return cls(
            np.minimum(source.n_words, target.n_words) == 0,
            n_words - source.n_own - target.n_own >= _COPIED_SHARE * n_words,
            source.hashes,
            _mixed(source.hashes) + target.hashes,
            Sides(*(Side.joined(vocabulary, [(s.own, s.n_own)]) for s in (source, target))),
        )


class _Sentences(NamedTuple):
    hashes: Packed
    n_words: Offsets
    n_own: Offsets
    own: Ids


class _Tokens(NamedTuple):
    """A run of one side's sentences, in the ids that both sides share."""

    ids: Ids
    offsets: Offsets
    places: Offsets
    in_sentence: Offsets
    """The id and the number of its sentence, as one key."""

    @classmethod
    def of(cls, side: Side, keys: Ids, first: int, stop: int) -> "_Tokens":
        part = side.part(first, stop)
        ids, (rows, places) = keys[part.ids], ranges(part.lengths)
        return cls(ids, part.offsets, places, rows << 32 | ids)

    def compared(self, other: "_Tokens", is_word: Flags) -> _Sentences:
        others = np.append(np.sort(other.in_sentence), np.iinfo(np.int64).max)
        is_shared = others[others.searchsorted(self.in_sentence)] == self.in_sentence
        are_words = is_word[self.ids]
        is_own = are_words & ~is_shared
        sums = np.zeros(len(self.ids) + 1, np.uint64)
        np.cumsum(_mixed(((self.places + 1) << 32 | self.ids).view(np.uint64)), out=sums[1:])
        n_words, n_own = (np.diff(offsets_of(each)[self.offsets]) for each in (are_words, is_own))
        return _Sentences(np.diff(sums[self.offsets]), n_words, n_own, self.ids[is_own])


def _is_word(token: str) -> bool:
    return token.isalpha() or bool(_LETTER.search(token) and not _MARKUP.fullmatch(token))


def _mixed(keys: Packed) -> Packed:
    """Two rounds of xorshift and multiply, after which sums of keys seldom collide."""
    for _ in range(2):
        keys = (keys ^ keys >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    return keys ^ keys >> np.uint64(32)
