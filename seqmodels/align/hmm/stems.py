"""Grouping words by stem, so that rare ones can share their counts."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.align.jump_hmm import WORD
from seqmodels._core.base.arrays import Ids
from seqmodels.align.hmm.hyperparameters import Hyperparameters, Stemmer
from seqmodels.align.hmm.spelling import signatures
from seqmodels.vocabulary import Vocabulary, intern

Records: TypeAlias = NDArray[Any]  # of WORD

_PLAIN = np.dtype((np.void, WORD.itemsize))
_SHORTEST_MODIFIER, _SHORTEST_HEAD, _LONGEST_HEAD = 3, 4, 20


def as_bytes(records: Records) -> NDArray[np.void]:
    """NumPy would copy records field by field, which is many times slower."""
    return records.view(_PLAIN)


class WordClasses:
    """A model's words in one language, grouped by each stemmer. The last class is the unknown."""

    def __init__(self, vocabulary: Vocabulary[str], hyperparams: Hyperparameters) -> None:
        self.vocabulary, self._hyperparams = vocabulary, hyperparams
        self._stems: list[dict[str, int]] = [{} for _ in hyperparams.stemmers]
        self.of_word = [
            intern(self._stemmed(vocabulary.items, stemmer), stems)
            if stemmer.letters
            else np.arange(len(vocabulary), dtype=np.int32)
            for stemmer, stems in zip(hyperparams.stemmers, self._stems, strict=True)
        ]
        self.sizes = [int(classes.max(initial=-1)) + 2 for classes in self.of_word]
        self._records = np.zeros(len(vocabulary) + 1, WORD)  # filled as words are met
        self._is_filled = np.zeros(len(vocabulary) + 1, bool)
        self._is_filled[-1] = True  # it stays blank: each unknown word has a record of its own

    def describe(self, ids: Ids) -> Records:
        """For words of the vocabulary, the part of each record that does not change in training."""
        if len(new := ids[~self._is_filled[ids]]):
            records = self._described(self.vocabulary.decode(new), new)
            as_bytes(self._records)[new] = as_bytes(records)
            self._is_filled[new] = True
        return as_bytes(self._records)[ids].view(WORD)

    def look_up(self, words: Sequence[str]) -> Records:
        """`describe` for the words of a new text. An unknown one has its stems and its spelling."""
        ids = self.vocabulary.encode(words, len(self.vocabulary))
        records = self.describe(ids)
        if len(unknown := np.flatnonzero(ids == len(self.vocabulary))):
            spelled = [words[n] for n in unknown.tolist()]
            as_bytes(records)[unknown] = as_bytes(self._described(spelled, ids[unknown]))
        return records

    def _described(self, words: Sequence[str], ids: Ids) -> Records:
        records = np.zeros(len(words), WORD)
        records["id"] = ids
        records["length"] = np.fromiter(map(len, words), np.int64, len(words)).clip(max=1000)
        unknowns = np.flatnonzero(ids == len(self.vocabulary))
        for k, stemmer in enumerate(self._hyperparams.stemmers):
            stems = self._stemmed([words[n] for n in unknowns.tolist()], stemmer)
            records["classes"][:, k] = self.of_word[k].take(ids, mode="clip")
            records["classes"][unknowns, k] = [
                self._stems[k].get(stem, self.sizes[k] - 1) for stem in stems
            ]
        if self._hyperparams.likeness:
            records["letters"], records["n_letters"] = signatures(words)
        return records

    def _stemmed(self, words: Sequence[str], stemmer: Stemmer) -> list[str]:
        letters = stemmer.letters
        return [word[:letters] for word in (map(self._head, words) if stemmer.of_head else words)]

    def _head(self, word: str) -> str:
        """The longest ending that is a commoner word by itself: "haus" in "rathaus"."""
        ids = self.vocabulary.ids  # they go by frequency
        rank = ids.get(word, len(ids))
        first = max(_SHORTEST_MODIFIER, len(word) - _LONGEST_HEAD)
        for start in range(first, len(word) - _SHORTEST_HEAD + 1):
            if ids.get(word[start:], rank) < rank:
                return word[start:]
        return word
