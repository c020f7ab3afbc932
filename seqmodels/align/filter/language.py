"""Finding the sentences that are not in the language of the rest.

Two naive Bayes models of letter trigrams compete: one of the majority, and one of the suspects,
who at first are the sentences that the majority's model likes least. If those have a language in
common, their model picks out more of them. If they are merely odd, it picks out none. Each half
of a sample is judged by the counts of the other half, so that no sentence vouches for itself.
"""

import math

import numpy as np

from seqmodels._core.base.arrays import (
    Flags,
    Floats,
    Ids,
    Offsets,
    Packed,
    Singles,
    ranges,
    sums_by,
)
from seqmodels.align.filter.sample import Folds
from seqmodels.corpus.side import Side, Sides
from seqmodels.vocabulary import Vocabulary

_FIRST_SUSPECTS = 0.03
_ROUNDS = 4
_SMOOTHING = 0.5  # added to each trigram's count
_FEWEST_WORDS = 1000  # in the whole sample
_LONGEST_WORD = 100
_TELLING = 7  # words; shorter lines, such as dates and titles, do not show a language
_FULL_VOTE = 3.0  # the log odds at which a word's vote is 1, the most
_UNSEEN = math.log(1 / 2)  # the log odds of a trigram that the suspects lack
_NATIVE_RATE = 0.02  # a word that the majority uses this often, against the suspects, is its own
_ABSTENTIONS = 3  # added to each sentence's votes, so that a short one needs a clearer majority
_FOREIGN = 0.05  # the mean vote that makes a suspect
_SHORT, _FOREIGN_IF_SHORT = 4, 0.35  # fewer words than this may well be a name
_WORDS_PER_RUN = 1 << 15


class LanguageJudge:
    """It learns from the own words of a sample, and then judges any pair of the corpus."""

    def __init__(self, sample: Sides, source_hashes: Packed) -> None:
        self._folds = Folds(source_hashes, 2)
        halves = self._folds.members(source_hashes)
        self._votes = [_learned_votes(side, halves) for side in sample]

    def rejects(self, own_words: Sides, source_hashes: Packed) -> Flags:
        found, halves = np.zeros(own_words.n_pairs, bool), self._folds.members(source_hashes)
        for side, of_side in zip(own_words, self._votes, strict=True):
            for half, votes in zip(halves, of_side, strict=False):
                found[half] |= _are_foreign(side.selected(half), votes)
        return found


def _learned_votes(side: Side, halves: list[Offsets]) -> list[Singles]:
    """Each word's vote on the sentences of each half; none if the side shows no majority."""
    if side.n_tokens < _FEWEST_WORDS or not all(map(len, halves)):
        return []
    trigrams, parts = _Trigrams(side), list(map(side.selected, halves))
    fits = [_means(parts[k], trigrams.fit(parts[1 - k].counts)) for k in (0, 1)]
    suspects = list(map(_worst, parts, fits))
    for _ in range(_ROUNDS):
        models = [_Rivals(trigrams, parts[1 - k], suspects[1 - k]) for k in (0, 1)]
        votes = [model.votes(trigrams.of_words(model.log_odds)) for model in models]
        suspects = [_means(parts[k], votes[k]) > _FOREIGN for k in (0, 1)]
    if 2 * sum(map(np.count_nonzero, map(_are_foreign, parts, votes))) >= len(side.lengths):
        return []
    return [model.votes(trigrams.of_all_words(model.log_odds, _UNSEEN)) for model in models]


class _Trigrams:
    """The letter trigrams of the words that a text uses, with a space at each end of a word."""

    def __init__(self, side: Side) -> None:
        self._vocabulary, self._n_words = side.vocabulary, len(side.vocabulary)
        used = np.flatnonzero(side.counts).astype(np.int32)
        rows, keys = _trigrams_of(side.vocabulary, used)
        self._words = used[rows]
        self._keys, self._ids = np.unique(keys, return_inverse=True)

    def fit(self, word_counts: Offsets) -> Floats:
        """For each word, how much likelier its trigrams are than usual, in a text of these."""
        probs = _shares(self._counted(word_counts) + _SMOOTHING)
        sums = self.of_words(np.log(probs) - (probs * np.log(probs)).sum())
        return sums / np.maximum(sums_by(self._words, size=self._n_words), 1)

    def log_odds(self, suspects: Offsets, majority: Offsets) -> Floats:
        """For each trigram. The suspects are few, so half of their model is the majority's."""
        ratios = _shares(self._counted(suspects)) / _shares(self._counted(majority) + _SMOOTHING)
        return np.log((1 + ratios) / 2)

    def of_words(self, values: Floats) -> Floats:
        """For each word that the text uses, the sum of a value for each of its trigrams."""
        return sums_by(self._words, values[self._ids], self._n_words)

    def of_all_words(self, values: Floats, unseen: float) -> Floats:
        """The same for the whole vocabulary, which has trigrams that the text lacks."""
        sums = np.zeros(self._n_words)
        for first in range(0, self._n_words, _WORDS_PER_RUN):
            words = np.arange(first, min(first + _WORDS_PER_RUN, self._n_words), dtype=np.int32)
            rows, keys = _trigrams_of(self._vocabulary, words)
            ids = self._keys[:-1].searchsorted(keys)
            found = np.where(self._keys[ids] == keys, values[ids], unseen)
            sums[words] = sums_by(rows, found, len(words))
        return sums

    def _counted(self, word_counts: Offsets) -> Floats:
        return sums_by(self._ids, word_counts[self._words])


class _Rivals:
    """The model of a text's suspects against that of its majority."""

    def __init__(self, trigrams: _Trigrams, text: Side, suspects: Flags) -> None:
        theirs = text.selected(np.flatnonzero(suspects & (text.lengths >= _TELLING))).counts
        others = text.counts - theirs
        self.log_odds = trigrams.log_odds(theirs, others)
        self._is_native = _shares(others) > _NATIVE_RATE * _shares(theirs)

    def votes(self, log_odds_of_words: Floats) -> Singles:
        """For each word, from -1 for the majority to 1 for the suspects.

        Headings and formulas stand out from a text too, but they are made of its own words.
        """
        votes = np.clip(log_odds_of_words / _FULL_VOTE, -1, 1)
        return np.where(self._is_native, np.minimum(votes, 0), votes).astype(np.float32)


def _trigrams_of(vocabulary: Vocabulary[str], ids: Ids) -> tuple[Offsets, Offsets]:
    """For each trigram of these words, the place of its word among them, and its letters."""
    words = [word[:_LONGEST_WORD] for word in vocabulary.decode(ids)]
    text = f" {' '.join(words)} ".encode("utf-32-le", "surrogatepass")
    letters = np.frombuffer(text, np.uint32).astype(np.int64)
    rows, _ = ranges(np.fromiter(map(len, words), np.int64, len(words)))
    starts = np.arange(len(rows)) + rows
    return rows, letters[starts] << 42 | letters[starts + 1] << 21 | letters[starts + 2]


def _worst(text: Side, fits: Floats) -> Flags:
    telling = fits[text.lengths >= _TELLING]
    return fits < (np.quantile(telling, _FIRST_SUSPECTS) if len(telling) else -np.inf)


def _are_foreign(text: Side, votes: Singles) -> Flags:
    return _means(text, votes) > np.where(text.lengths < _SHORT, _FOREIGN_IF_SHORT, _FOREIGN)


def _means(text: Side, of_words: Floats | Singles) -> Floats:
    values = of_words.astype(np.float32, copy=False)[text.ids]
    return text.sums(values) / (text.lengths + _ABSTENTIONS)


def _shares(counts: Floats | Offsets) -> Floats:
    return counts / max(float(counts.sum()), 1)
