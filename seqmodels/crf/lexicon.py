"""What the training text says of each word: its usual labels, and how often it occurs.

Each fold of the text sees only the lexicon of the other folds (jackknifing), so that the weights
learn how far to trust the lexicon on new text.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Flags, Ids, offsets_of
from seqmodels._core.base.hashtable import number_keys
from seqmodels.formats.tokens import canonical
from seqmodels.vocabulary import Vocabulary, intern

Lexicon: TypeAlias = dict[str, tuple[str, str]]

_OR = " or "
_COUNT_STEPS = 1, 2, 4, 16
_LEAST_SHARE = 0.1  # of a word's tokens, for its second label to be named


def commonest_label(lexicon: Lexicon, word: str) -> str | None:
    return lexicon[word][0].partition(_OR)[0] if word in lexicon else None


class LabelCounts:
    def __init__(self, words: list[str], labels: Sequence[str], label_ids: Ids) -> None:
        given: dict[str, int] = {}
        known: dict[str, int] = {}
        word_ids = intern(words, given)
        word_ids = intern(list(map(canonical, given)), known)[word_ids]
        self._words, self._labels = Vocabulary.of(known), labels
        self._pairs, firsts = number_keys(word_ids.astype(np.int64) << 32 | label_ids)
        self._word_ids, self._label_ids = word_ids[firsts], label_ids[firsts]

    def lexicon(self, is_counted: Flags) -> Lexicon:
        """From some of the tokens."""
        counts = np.bincount(self._pairs[is_counted], minlength=len(self._word_ids))
        order = np.lexsort((self._label_ids, -counts, self._word_ids))
        order = order[counts[order] > 0]
        words, sizes = np.unique(self._word_ids[order], return_counts=True)
        firsts = offsets_of(sizes)[:-1]
        totals = np.add.reduceat(counts[order], firsts)
        best, second = order[firsts], order[firsts + (sizes > 1)]
        second = np.where(counts[second] >= _LEAST_SHARE * totals, second, best)
        steps = np.searchsorted(_COUNT_STEPS, totals, "right") - 1
        columns = np.stack([self._label_ids[best], self._label_ids[second], steps])
        kinds, examples = number_keys(columns[0] << 40 | columns[1] << 20 | columns[2])
        entries = [
            (_OR.join(self._labels[k] for k in dict.fromkeys(labels)), str(_COUNT_STEPS[step]))
            for *labels, step in columns.T[examples].tolist()
        ]
        found = map(entries.__getitem__, kinds.tolist())
        return dict(zip(self._words.decode(words), found, strict=True))
