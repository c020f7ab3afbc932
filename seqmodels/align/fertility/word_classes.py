"""Model 4's word classes, learned from the neighbours that words have in their own language."""

import numpy as np

from seqmodels._core.align.word_classes import exchange
from seqmodels._core.base.arrays import Ids, Offsets, offsets_of, with_edges
from seqmodels.corpus.side import Side

MOST_CLASSES = 50

_MOST_TOKENS = 2_000_000  # more would change only words too rare to matter
_LEAST_COUNT = 3
_MOST_ROUNDS = 6


def learn_classes(side: Side) -> Ids:
    """A class for each word, then one for unknown words.

    Words too rare to be judged share that last class, so that it gets counts too.
    """
    n_sentences = int(np.searchsorted(side.offsets, _MOST_TOKENS))
    ids, lengths = side.rows(0, min(n_sentences, len(side.offsets) - 1))
    judged = np.flatnonzero(np.bincount(ids) >= _LEAST_COUNT)
    rare, edge = len(judged), len(judged) + 1
    numbers = np.full(len(side.vocabulary) + 1, rare, np.int32)
    numbers[judged] = np.arange(len(judged))
    stream, events = with_edges(numbers[ids], offsets_of(lengths), edge, 1)
    firsts, seconds = stream[events - 1], stream[events]

    # The commonest words start alone in a class, and the rest together.
    n_open = min(MOST_CLASSES - 1, len(judged))
    classes = np.append(np.minimum(np.arange(len(judged)), n_open - 1), [n_open, n_open + 1])
    classes = classes.astype(np.int32)
    after, before = _bigrams(firsts, seconds, edge + 1), _bigrams(seconds, firsts, edge + 1)
    exchange(after, before, classes, len(judged), n_open, _MOST_ROUNDS)
    return classes[numbers]


def _bigrams(words: Offsets, others: Offsets, n_words: int) -> tuple[Offsets, Ids, Offsets]:
    """For each word: where its row starts, the other words in it, and how often each came."""
    keys, counts = np.unique(words * n_words + others, return_counts=True)
    starts = np.searchsorted(keys, np.arange(n_words + 1) * n_words)
    return starts, (keys % n_words).astype(np.int32), counts
