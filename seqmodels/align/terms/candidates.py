"""The phrase pairs of an aligned corpus that could be terms."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import product
from typing import TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Flags, Ids, Offsets, offsets_of
from seqmodels.align.phrase_trie import Phrase
from seqmodels.align.results import Alignments
from seqmodels.align.terms.language import Language
from seqmodels.corpus.bitext import sides_of
from seqmodels.corpus.side import Side

Pair: TypeAlias = tuple[Phrase, Phrase]

LONGEST = 6  # tokens

_LEAST_RARITY_TO_JOIN = 0.1


def count_candidates(
    parts: Iterable[Alignments], source: Language, target: Language, min_count: int
) -> dict[Pair, int]:
    """Pairs of spans that link only to each other, with a linked content word at each end."""
    counts = Counter[bytes]()
    for part in parts:
        for rows in _occurrences(part, source, target):
            counts.update(rows.view(f"V{rows.itemsize * 2 * LONGEST}").ravel().tolist())

    def phrases(row: bytes) -> Pair:
        e, f = np.frombuffer(row, np.int32).reshape(2, LONGEST)
        return tuple(source.words.decode(e[e >= 0])), tuple(target.words.decode(f[f >= 0]))

    return dict(sorted((phrases(row), n) for row, n in counts.items() if n >= min_count))


def _occurrences(part: Alignments, source: Language, target: Language) -> Iterator[Ids]:
    """Rows of source and target words, some at a time."""
    sides, (pairs, i, j, _) = sides_of(part._corpus), part._links.columns()
    e = _Tokens(source, sides.source, i + sides.source.offsets[pairs])
    f = _Tokens(target, sides.target, j + sides.target.offsets[pairs])
    is_content = ~(source.is_common[e.words[e.linked]] & target.is_common[f.words[f.linked]])
    e_ends, f_ends = e.may_end(is_content), f.may_end(is_content)
    first_link, last_link = np.full(len(e.words), len(f.words)), np.full(len(e.words), -1)
    np.minimum.at(first_link, e.linked, f.linked)
    np.maximum.at(last_link, e.linked, f.linked)
    firsts = np.flatnonzero(e_ends)
    low, high = first_link[firsts], last_link[firsts]
    for length in range(LONGEST):
        lasts = np.minimum(firsts + length, len(e.words) - 1)
        low, high = np.minimum(low, first_link[lasts]), np.maximum(high, last_link[lasts])
        fit = (lasts == firsts + length) & e_ends[lasts] & f_ends[low] & f_ends[high]
        fit &= e.n_links(firsts, lasts) == f.n_links(low, high)  # so none leads outside
        spans = product(e.widened(firsts[fit], lasts[fit]), f.widened(low[fit], high[fit]))
        for (e_fits, *e_spans), (f_fits, *f_spans) in spans:
            both = e_fits & f_fits
            yield np.hstack([e.rows(both, *e_spans), f.rows(both, *f_spans)])


class _Tokens:
    """One side of some aligned pairs. `linked` has this side's token of each link."""

    def __init__(self, language: Language, side: Side, linked: Offsets) -> None:
        self.words = language.of_spelling[side.ids_in(language.side.vocabulary, -1)][side.ids]
        self._language, self.linked = language, linked
        self._sentences = np.repeat(np.arange(len(side.lengths)), side.lengths)
        n_links = np.bincount(linked, minlength=side.n_tokens)
        self._links_before = offsets_of(n_links)
        self._breaks_before = offsets_of(language.is_break[self.words])
        may_join = language.is_unspaced & (language.rarity > _LEAST_RARITY_TO_JOIN)
        self._is_loose = may_join[self.words] & (n_links == 0)

    def may_end(self, is_content: Flags) -> Flags:
        """For each token, whether a term may begin or end with it, given which links may."""
        has_content = np.bincount(self.linked[is_content], minlength=len(self.words)) > 0
        is_word = self._language.has_letters & ~self._language.is_particle
        flags: Flags = has_content & is_word[self.words]
        return flags

    def n_links(self, firsts: Offsets, lasts: Offsets) -> Offsets:
        return self._links_before[lasts + 1] - self._links_before[firsts]

    def widened(self, firsts: Offsets, lasts: Offsets) -> Iterator[tuple[Flags, Offsets, Offsets]]:
        """The spans, each with whether it may be a term; then with loose characters taken in.

        A word of several Chinese characters often has links for only some of them.
        """
        for before, after in product((0, 1) if self._is_loose.any() else (0,), repeat=2):
            starts, ends = np.clip([firsts - before, lasts + after], 0, len(self.words) - 1)
            fit = (ends - starts == lasts - firsts + before + after) & (ends - starts < LONGEST)
            fit &= (self._is_loose[starts] | (not before)) & (self._is_loose[ends] | (not after))
            fit &= self._sentences[starts] == self._sentences[ends]
            yield fit & (self._breaks_before[starts] == self._breaks_before[ends + 1]), starts, ends

    def rows(self, chosen: Flags, firsts: Offsets, lasts: Offsets) -> Ids:
        """The words of the chosen spans, padded with -1."""
        places = firsts[chosen, None] + np.arange(LONGEST)
        return np.where(places <= lasts[chosen, None], self.words.take(places, mode="clip"), -1)
