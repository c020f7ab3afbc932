"""What one side of a corpus shows of its words and phrases, apart from any translation."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from seqmodels._core.base.arrays import Flags, Floats, Offsets, offsets_of, sums_by
from seqmodels.align.hmm.spelling import folded
from seqmodels.align.phrase_trie import Phrase, PhraseTrie
from seqmodels.corpus.raw import Texts
from seqmodels.corpus.side import Side
from seqmodels.corpus.tokenize import token_spans
from seqmodels.vocabulary import Vocabulary, intern

_JOINERS = frozenset(["-", "'", "\u2019", "&", "/", "@-@"])  # the punctuation that a term may hold
# A function word's rank times its squared length is at most this, times the root of the number of
# distinct words. Its `rarity` is that product as a share of this limit.
_COMMON = 12
_CLEARLY_RARE = 3
_PASSAGE = 500  # tokens
_SPELLINGS_SEEN = 50


class Language:
    """The words of one side, without regard to case. Each array has an entry for each word."""

    def __init__(self, side: Side, texts: Texts | None) -> None:
        self.side, self._texts, self.keys = side, texts, folded(side.vocabulary.items)
        ids: dict[str, int] = {}
        self.of_spelling = intern(self.keys, ids)
        self.words, self.counts = Vocabulary.of(ids), sums_by(self.of_spelling, side.counts)
        self.has_letters = np.array([any(map(str.isalpha, word)) for word in ids])
        self.is_break = np.array([not (any(map(str.isalnum, w)) or w in _JOINERS) for w in ids])
        self.is_unspaced = self.has_letters & np.array(list(map(_is_unspaced, ids)))
        # Function words are frequent and short: the shorter, the less frequent they need be.
        ranks = np.argsort(np.argsort(-self.counts * self.has_letters, kind="stable"))
        sizes = np.array(list(map(len, ids))) + 2 * self.is_unspaced
        self.rarity = (ranks + 1) * sizes**2 / (_COMMON * len(ids) ** 0.5)
        self.is_common = ~self.has_letters | (self.rarity <= 1)
        is_lower = sums_by(self.of_spelling, side.counts * list(map(str.islower, side.vocabulary)))
        self.is_particle = (sizes <= 2) & (2 * is_lower > self.counts)

    def spelled(self, pair: int, start: int, stop: int) -> str:
        """Some tokens of a sentence, as the text has them."""
        if self._texts is None or (text := self._texts[pair]) is None:
            return " ".join(self.side.sentence(pair)[start:stop])
        spans = token_spans(text)
        return " ".join(text[spans[start][0] : spans[stop - 1][1]].split())


class Usage:
    """Where some phrases stand in a language. Each result has an entry for each phrase."""

    def __init__(self, language: Language, phrases: Sequence[Phrase]) -> None:
        self._language, self._phrases = language, phrases
        trie = PhraseTrie(phrases)
        self._pairs, self._starts, self._nodes = trie.find(language.side, language.keys)
        self._ends, self._lengths = trie.ends, trie.lengths
        self._tokens = language.side.offsets[self._pairs] + self._starts
        self._order = np.argsort(self._nodes, kind="stable")
        self._firsts = offsets_of(np.bincount(self._nodes))
        self.counts = sums_by(self._nodes)[self._ends]

    def n_words(self) -> Offsets:
        """Its words. Characters with no spaces between them are taken for one."""
        words, is_unspaced = self._language.words.ids, self._language.is_unspaced
        return np.where(is_unspaced[[words[p[0]] for p in self._phrases]], 1, self._lengths)

    def cohesion(self) -> Floats:
        """The share of its rarest word's occurrences that a phrase has."""
        words, counts = self._language.words.ids, self._language.counts.tolist()
        rarest = [min(counts[words[word]] for word in phrase) for phrase in self._phrases]
        shares: Floats = self.counts / rarest
        return shares

    def rarity(self) -> Floats:
        """From 0 to 1: how unlike a function word its first and its last word are."""
        words, rarity = self._language.words.ids, self._language.rarity
        ends = [(words[phrase[0]], words[phrase[-1]]) for phrase in self._phrases]
        least: Floats = rarity[np.array(ends)].min(axis=1)
        return (least / _CLEARLY_RARE).clip(max=1)

    def completeness(self) -> Floats:
        """How often it stands between function words or punctuation, as a whole term does."""
        language, side = self._language, self._language.side
        lengths = np.zeros(len(self._firsts), np.int64)
        lengths[self._ends] = self._lengths
        stops = self._starts + lengths[self._nodes]

        def is_common(tokens: Offsets) -> Flags:
            words = language.of_spelling[side.ids.take(tokens, mode="clip")]
            flags: Flags = language.is_common[words]
            return flags

        opens = (self._starts == 0) | is_common(self._tokens - 1)
        closes = (stops == side.lengths[self._pairs]) | is_common(
            self._tokens + lengths[self._nodes]
        )
        shares: Floats = (sums_by(self._nodes, opens & closes)[self._ends] + 1) / (self.counts + 2)
        return shares

    def burstiness(self) -> Floats:
        """In how many times fewer passages it stands than chance would put it (Church and Gale)."""
        n_passages = self._language.side.n_tokens // _PASSAGE + 1
        met = np.unique(self._nodes * n_passages + self._tokens // _PASSAGE) // n_passages
        by_chance = n_passages * (1 - (1 - 1 / n_passages) ** self.counts)
        ratios: Floats = by_chance / sums_by(met)[self._ends]
        return ratios

    def spelling(self, number: int) -> str:
        """The commonest among some occurrences. One that opens a sentence is a last resort."""
        node, length = self._ends[number], self._lengths[number]
        places = self._order[self._firsts[node] : self._firsts[node + 1]]
        if (inside := self._starts[places] > 0).any():
            places = places[inside]
        places = places[:: -(-len(places) // _SPELLINGS_SEEN)]
        found = zip(self._pairs[places].tolist(), self._starts[places].tolist(), strict=True)
        spellings = Counter(self._language.spelled(pair, at, at + length) for pair, at in found)
        return spellings.most_common(1)[0][0]


def _is_unspaced(word: str) -> bool:
    """Whether it is a character such as a Chinese one, which is often only a part of a word."""
    return len(word) == 1 and unicodedata.east_asian_width(word) == "W"
