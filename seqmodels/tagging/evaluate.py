"""A tagger's answers against gold tags."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, filterfalse, pairwise
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Offsets
from seqmodels.checks import whole_number
from seqmodels.errors import InputError, first_few, warn
from seqmodels.runtime.memory import require_memory
from seqmodels.tagging.corpus import TaggedCorpus
from seqmodels.tagging.tagger import Tagger


class Accuracy(NamedTuple):
    """The share of right tags: in all, among the words seen in training, and among the others.

    The share of no words is None.
    """

    accuracy: float
    known: float | None
    unknown: float | None

    @classmethod
    def of(cls, right: Flags, known: Flags) -> "Accuracy":
        parts = (float(right[part].mean()) if part.any() else None for part in (known, ~known))
        return cls(float(right.mean()), *parts)


@dataclass(frozen=True)
class TaggerScores:
    """The fields of Accuracy, for the tagger and for giving each word its likeliest tag."""

    accuracy: float
    known: float | None
    unknown: float | None
    baseline: Accuracy
    n_words: int
    n_unknown: int
    _pairs: Counter[tuple[str, str]] = field(repr=False)

    def confusions(self, k: int = 10) -> list[tuple[str, str, int]]:
        """The commonest mistakes, as (gold tag, given tag, count)."""
        mistakes = [(gold, tag, n) for (gold, tag), n in self._pairs.most_common() if gold != tag]
        return mistakes[: whole_number("k", k, least=0)]

    def matrix(self) -> tuple[list[str], Offsets]:
        """The tags, commonest first; and at [i, j], how often gold tag i was given tag j."""
        totals: Counter[str] = Counter()
        for (gold, tag), count in self._pairs.items():
            totals.update({tag: 0} | {gold: count})
        places = {tag: place for place, (tag, _) in enumerate(totals.most_common())}
        require_memory(8 * len(places) ** 2, "the confusion matrix", "Use confusions.")
        counts = np.zeros((len(places), len(places)), np.int64)
        for (gold, tag), count in self._pairs.items():
            counts[places[gold], places[tag]] = count
        return list(places), counts


def evaluate_tagger(
    tagger: Tagger, gold: Iterable[Iterable[tuple[str, str]]], *, threads: int | None = None
) -> TaggerScores:
    """Tag the words of some sentences of (word, tag), and compare."""
    if not isinstance(tagger, Tagger):
        raise InputError(f"tagger is {tagger!r}; it must be a Tagger.")
    corpus = TaggedCorpus.of(gold, "gold")
    words, truth = corpus.words.decode(corpus.word_ids), corpus.tags.decode(corpus.tag_ids)
    sentences = [words[first:stop] for first, stop in pairwise(corpus.offsets.tolist())]
    tagged = chain.from_iterable(tagger.tag_batch(sentences, threads=threads))
    given = [tag or "(none)" for tag in tagged]
    known, likeliest = tagger._baseline(sentences)
    own, baseline = (
        Accuracy.of(np.array(tags, object) == np.array(truth, object), known)
        for tags in (given, likeliest)
    )
    foreign = Counter(filterfalse(set(tagger.tags).__contains__, truth))
    if 2 * foreign.total() > len(truth):
        warn(f"is this the right column? The tagger lacks most gold tags: {first_few(foreign)}")
    pairs = Counter(zip(truth, given, strict=True))
    return TaggerScores(*own, baseline, len(words), int((~known).sum()), pairs)
