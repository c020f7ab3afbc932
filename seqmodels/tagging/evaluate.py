"""Scoring a tagger against gold tags."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, filterfalse, pairwise
from typing import Any, NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Offsets
from seqmodels.checks import whole_number
from seqmodels.corpus.spans import mark_spans
from seqmodels.crf.evaluate import SpanScores, span_scores
from seqmodels.crf.items import sentence_lists
from seqmodels.crf.labels import Labels
from seqmodels.crf.model import CRF
from seqmodels.errors import InputError, excerpt, first_few, warn
from seqmodels.runtime.memory import require_memory
from seqmodels.tagging.corpus import TaggedCorpus
from seqmodels.tagging.tagger import Tagger
from seqmodels.vocabulary import intern


class Accuracy(NamedTuple):
    """The fraction of tags that are right.

    Attributes
    ----------
    accuracy : float
        Over all the words.
    known, unknown : float or None
        Over the words seen in training, and over the others; None if there are no such words.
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
    """The accuracy of a tagger and of a baseline, from `evaluate_tagger`.

    Attributes
    ----------
    accuracy : float
        The fraction of all the words whose tag is right.
    known, unknown : float or None
        The same for the words seen in training, and for the others; None if there are none.
    baseline : named tuple
        `accuracy`, `known` and `unknown` for the most-frequent-tag baseline, which gives each
        word its likeliest tag whatever the context.
    n_words, n_unknown : int
        The number of tokens, and of those whose word was not seen in training.
    spans : SpanScores or None
        The F1 of the spans, if the tags mark some, as B-PER and I-PER do.

    Examples
    --------
    >>> tagger = sm.Tagger.train(sm.read_tagged("tagged.txt"))
    >>> scores = sm.evaluate_tagger(tagger, [[("They", "PRP"), ("can", "VBP"), ("fish", "NN")]])
    >>> scores.n_words, scores.unknown, scores.confusions(1)
    (3, None, [('VBP', 'MD', 1)])
    """

    accuracy: float
    known: float | None
    unknown: float | None
    baseline: Accuracy
    n_words: int
    n_unknown: int
    _pairs: Counter[tuple[str, str]] = field(repr=False)
    spans: SpanScores | None = field(default=None, repr=False)

    def confusions(self, k: int = 10) -> list[tuple[str, str, int]]:
        """List the commonest mistakes.

        Parameters
        ----------
        k : int, default 10
            The most mistakes to return.

        Returns
        -------
        list of (str, str, int)
            The gold tag, the predicted tag and the count, commonest first.
        """
        mistakes = [(gold, tag, n) for (gold, tag), n in self._pairs.most_common() if gold != tag]
        return mistakes[: whole_number("k", k, least=0)]

    def matrix(self) -> tuple[list[str], Offsets]:
        """Build the confusion matrix.

        Returns
        -------
        tags : list of str
            The S gold or predicted tags, by falling gold count.
        counts : (S, S) integer array
            Entry [i, j] is how often gold tag i was predicted as tag j.
        """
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
    tagger: Tagger | CRF, gold: Iterable[Iterable[tuple[Any, ...]]], *, threads: int | None = None
) -> TaggerScores:
    """Tag the words of gold sentences, and measure the accuracy of the tags.

    It warns if most of the gold tags are unknown to the tagger.

    Parameters
    ----------
    tagger : Tagger or CRF
        The tagger to evaluate.
    gold : iterable of sentences
        Each is a sequence of (word, tag), as `read_tagged` returns them. For a CRF with
        further columns, those stand between the word and the tag.
    threads : int, optional
        The most threads to use; by default, one for each core.

    Returns
    -------
    TaggerScores
        The accuracy on all, known and unknown words, a baseline, and the confusions.

    Raises
    ------
    InputError
        If `tagger` is neither a `Tagger` nor a `CRF`, or `gold` is empty or malformed.

    Examples
    --------
    >>> tagger = sm.Tagger.train(sm.read_tagged("tagged.txt"))
    >>> gold = [[("They", "PRP"), ("can", "MD"), ("fish", "VB"), (".", ".")]]
    >>> sm.evaluate_tagger(tagger, gold).accuracy
    1.0
    """
    if not isinstance(tagger, Tagger | CRF):
        raise InputError(f"tagger is {tagger!r}; it must be a Tagger or a CRF.")
    items, gold = _apart(gold) if isinstance(tagger, CRF) else (None, gold)
    corpus = TaggedCorpus.of(gold, "gold")
    words, truth = corpus.words.decode(corpus.word_ids), corpus.tags.decode(corpus.tag_ids)
    sentences = [words[first:stop] for first, stop in pairwise(corpus.offsets.tolist())]
    tagged = chain.from_iterable(tagger.tag_batch(items or sentences, threads=threads))
    given = [tag or "(none)" for tag in tagged]
    known, likeliest = tagger._baseline(sentences)
    own, baseline = (
        Accuracy.of(np.array(tags, object) == np.array(truth, object), known)
        for tags in (given, likeliest)
    )
    own_tags = tagger.labels if isinstance(tagger, CRF) else tagger.tags
    foreign = Counter(filterfalse(set(own_tags).__contains__, truth))
    if 2 * foreign.total() > len(truth):
        warn(f"is this the right column? The tagger lacks most gold tags: {first_few(foreign)}")
    pairs = Counter(zip(truth, given, strict=True))
    spans = None
    if mark_spans({*truth, *given}):
        guessed: dict[str, int] = {}
        ids = intern(given, guessed)
        right = Labels(list(corpus.tags), corpus.tag_ids, corpus.offsets)
        spans = span_scores(right, Labels(list(guessed), ids, corpus.offsets))
    return TaggerScores(*own, baseline, len(words), int((~known).sum()), pairs, spans)


def _apart(gold: object) -> tuple[list[list[Any]], list[list[Any]]]:
    """The items of rows that end in their tags; and those rows as (word, tag)."""
    sentences = sentence_lists(gold, "gold")
    for number, rows in enumerate(sentences):
        for position, row in enumerate(rows):
            if not isinstance(row, tuple | list) or len(row) < 2:
                raise InputError(
                    f"gold[{number}][{position}] is {excerpt(str(row))}; it must be a word, any "
                    "further columns, and a tag."
                )
    items = [[tuple(row[:-1]) for row in rows] for rows in sentences]
    return items, [[(row[0], row[-1]) for row in rows] for rows in sentences]
