"""Tagged sentences as ids, with the states that the tagger will have."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Flags, Floats, Ids, Offsets, sums_by
from seqmodels._core.base.hashtable import number_keys
from seqmodels._core.tagging.features import punctuation_among
from seqmodels.errors import InputError, excerpt
from seqmodels.formats.tokens import all_canonical, canonical
from seqmodels.hmm.labelled import Labelled
from seqmodels.vocabulary import Vocabulary, intern


@dataclass(frozen=True, eq=False)
class PairCounts:
    """Distinct pairs of a row and a column, each with a count."""

    rows: Offsets
    columns: Offsets
    counts: Floats
    numbers: Offsets
    """For each pair that was counted, its place among the distinct ones."""

    @classmethod
    def of(
        cls, rows: NDArray[Any], columns: NDArray[Any], weights: Floats | None = None
    ) -> "PairCounts":
        numbers, firsts = number_keys(rows.astype(np.int64, copy=False) << 32 | columns)
        counts = sums_by(numbers, weights)
        return cls(rows[firsts].astype(np.int64), columns[firsts].astype(np.int64), counts, numbers)

    @cached_property
    def totals(self) -> Floats:
        """The sum of each row."""
        return sums_by(self.rows, self.counts)

    @cached_property
    def sizes(self) -> Offsets:
        """How many columns each row has."""
        return np.bincount(self.rows)

    @cached_property
    def highest(self) -> Floats:
        """The highest count of each row."""
        highest = np.zeros(len(self.totals))
        np.maximum.at(highest, self.rows, self.counts)
        return highest

    @cached_property
    def best(self) -> Offsets:
        """For each row, the lowest column that has that count."""
        top = self.counts == self.highest[self.rows]
        best = np.full(len(self.totals), self.columns.max())
        np.minimum.at(best, self.rows[top], self.columns[top])
        return best

    def likeliest_first(self) -> Offsets:
        """An order by row, and then by falling count. Positive floats order as their bits do."""
        bits = self.counts.astype(np.float32).view(np.int32)
        return np.argsort((self.rows << 32) - bits, kind="stable")

    def at(self, rows: Offsets, columns: Offsets) -> Floats:
        """The counts of some pairs; 0 for those that it lacks."""
        keys = np.append(self.rows, rows) << 32 | np.append(self.columns, columns)
        numbers = number_keys(keys)[0][len(self.counts) :]
        counts: Floats = np.append(self.counts, 0)[np.minimum(numbers, len(self.counts))]
        return counts


@dataclass(frozen=True, eq=False)
class TaggedCorpus:
    """Frequent tags have low ids."""

    words: Vocabulary[str]
    tags: Vocabulary[str]
    word_ids: Ids
    tag_ids: Ids
    offsets: Offsets

    @classmethod
    def of(cls, sentences: object, name: str = "sentences") -> "TaggedCorpus":
        text = Labelled.of(sentences, name, "(word, tag)")

        def complaint(noun: str, ids: Ids) -> Callable[[int, object], InputError]:
            return lambda number, item: InputError(
                f"{name}{text.place_of(ids, number)} has the {noun} {excerpt(repr(item))[1:-1]}.\n"
                "Each word and each tag is a string, and a tag is not empty."
            )

        bad_tag = complaint("tag", text.state_ids)
        words, word_ids = _strings(
            text.symbols, text.symbol_ids, complaint("word", text.symbol_ids)
        )
        tags, tag_ids = _strings(text.states, text.state_ids, bad_tag)
        if "" in tags.ids:
            raise bad_tag(text.states.ids[""], "")
        order = np.argsort(-np.bincount(tag_ids), kind="stable").astype(np.int32)
        ranks = np.argsort(order).astype(np.int32)
        return cls(
            words, Vocabulary(tags.decode(order)), word_ids, ranks.take(tag_ids), text.offsets
        )

    def mostly_opening(self) -> Flags:
        """Whether each word mostly stands first in its sentence, or next after an opening mark."""
        lengths = np.diff(self.offsets)
        firsts, longer = self.offsets[:-1][lengths > 0], self.offsets[:-1][lengths > 1]
        opening, places = np.unique(self.word_ids[longer], return_inverse=True)
        is_mark = punctuation_among(tuple(self.words.decode(opening)))[places]
        openers = self.word_ids[np.concatenate([firsts, longer[is_mark] + 1])]
        n_words = len(self.words)
        counts = np.bincount(self.word_ids, minlength=n_words)
        return 2 * np.bincount(openers, minlength=n_words) > counts


def _strings(
    items: Vocabulary[Any], ids: Ids, complaint: Callable[[int, object], InputError]
) -> tuple[Vocabulary[str], Ids]:
    """The same items as plain strings, in canonical form."""
    if set(map(type, items)) == {str} and all_canonical(items.items):
        return items, ids
    for number, item in enumerate(items):
        if not isinstance(item, str):
            raise complaint(number, item)
    known: dict[str, int] = {}
    merged = intern([canonical(str(item)) for item in items], known)
    return Vocabulary.of(known), merged[ids]
