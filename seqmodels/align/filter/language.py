"""Finding the sentences that are not in the language of the rest.

Two naive Bayes models of letter trigrams compete: one of the majority, and one of the suspects,
who at first are the sentences that the majority's model likes least. If those have a language in
common, their model picks out more of them. If they are merely odd, it picks out none. Each half
of the text is judged by the counts of the other half, so that no sentence vouches for itself.
"""

import numpy as np

from seqmodels._core.base.arrays import Flags, Floats, Offsets, ranges, sums_by
from seqmodels.corpus.side import Side

_FIRST_SUSPECTS = 0.03
_ROUNDS = 4
_SMOOTHING = 0.5  # added to each trigram's count
_FEWEST_WORDS = 1000  # in the whole text
_LONGEST_WORD = 100
_TELLING = 7  # words; shorter lines, such as dates and titles, do not show a language
_FULL_VOTE = 3.0  # the log odds at which a word's vote is 1, the most
_NATIVE_RATE = 0.02  # a word that the majority uses this often, against the suspects, is its own
_ABSTENTIONS = 3  # added to each sentence's votes, so that a short one needs a clearer majority
_FOREIGN = 0.05  # the mean vote that makes a suspect
_SHORT, _FOREIGN_IF_SHORT = 4, 0.35  # fewer words than this may well be a name


def are_foreign(side: Side, halves: Flags) -> Flags:
    found = np.zeros(len(halves), bool)
    if side.n_tokens < _FEWEST_WORDS or halves.all() or not halves.any():
        return found
    trigrams = _Trigrams(side)
    parts = [side.selected(np.flatnonzero(half)) for half in (~halves, halves)]
    fits = [_means(parts[k], trigrams.fit(parts[1 - k].counts)) for k in (0, 1)]
    suspects = list(map(_worst, parts, fits))
    for _ in range(_ROUNDS):
        votes = [_means(parts[k], _votes(trigrams, parts[1 - k], suspects[1 - k])) for k in (0, 1)]
        suspects = [each > _FOREIGN for each in votes]
    for half, part, means in zip((~halves, halves), parts, votes, strict=True):
        found[half] = means > np.where(part.lengths < _SHORT, _FOREIGN_IF_SHORT, _FOREIGN)
    return found & (2 * np.count_nonzero(found) < len(found))


class _Trigrams:
    """The letter trigrams of the words that a text uses, with a space at each end of a word."""

    def __init__(self, side: Side) -> None:
        used = np.flatnonzero(side.counts).astype(np.int32)
        words = [word[:_LONGEST_WORD] for word in side.vocabulary.decode(used)]
        text = f" {' '.join(words)} ".encode("utf-32-le", "surrogatepass")
        letters = np.frombuffer(text, np.uint32).astype(np.int64)
        rows, _ = ranges(np.fromiter(map(len, words), np.int64, len(words)))
        starts = np.arange(len(rows)) + rows
        keys = letters[starts] << 42 | letters[starts + 1] << 21 | letters[starts + 2]
        self._words, self._ids = used[rows], np.unique(keys, return_inverse=True)[1]
        self._n_words = len(side.counts)

    def fit(self, word_counts: Offsets) -> Floats:
        """For each word, how much likelier its trigrams are than usual, in a text of these."""
        probs = _shares(self._counted(word_counts) + _SMOOTHING)
        sums = self._of_words(np.log(probs) - (probs * np.log(probs)).sum())
        return sums / np.maximum(sums_by(self._words, size=self._n_words), 1)

    def log_odds(self, suspects: Offsets, majority: Offsets) -> Floats:
        """For each word. The suspects are few, so half of their model is the majority's."""
        ratios = _shares(self._counted(suspects)) / _shares(self._counted(majority) + _SMOOTHING)
        return self._of_words(np.log((1 + ratios) / 2))

    def _counted(self, word_counts: Offsets) -> Floats:
        return sums_by(self._ids, word_counts[self._words])

    def _of_words(self, values: Floats) -> Floats:
        return sums_by(self._words, values[self._ids], self._n_words)


def _worst(text: Side, fits: Floats) -> Flags:
    telling = fits[text.lengths >= _TELLING]
    return fits < (np.quantile(telling, _FIRST_SUSPECTS) if len(telling) else -np.inf)


def _votes(trigrams: _Trigrams, text: Side, suspects: Flags) -> Floats:
    """For each word, from -1 for the majority to 1 for the suspects.

    Headings and formulas stand out from a text too, but they are made of its own words.
    """
    theirs = text.selected(np.flatnonzero(suspects & (text.lengths >= _TELLING))).counts
    others = text.counts - theirs
    votes = np.clip(trigrams.log_odds(theirs, others) / _FULL_VOTE, -1, 1)
    is_native = _shares(others) > _NATIVE_RATE * _shares(theirs)
    return np.where(is_native, np.minimum(votes, 0), votes)


def _means(text: Side, of_words: Floats) -> Floats:
    return text.sums(of_words.astype(np.float32)[text.ids]) / (text.lengths + _ABSTENTIONS)


def _shares(counts: Floats | Offsets) -> Floats:
    return counts / max(float(counts.sum()), 1)
