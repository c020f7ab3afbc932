"""Annotation projection: carrying spans, or a tag for each word, across the links."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise, takewhile
from typing import NamedTuple, overload

import numpy as np

from seqmodels._core.base.arrays import offsets_of
from seqmodels.align.results import Alignment
from seqmodels.checks import listed
from seqmodels.corpus.sentences import words_of
from seqmodels.corpus.spans import OUTSIDE, Scheme, is_span_label, span_edges
from seqmodels.errors import InputError, counted, excerpt
from seqmodels.formats.columns import BLANK
from seqmodels.vocabulary import intern

THRESHOLD = 0.05
"""The posterior from which a link is of use here."""

# What a target word costs a span, against the posterior of its best link into the span.
_WORD_COST = 0.15
_RIVAL_COST = 0.5  # times the posterior of a stronger link to a word outside the span
_LOWER_CASE_COSTS = 0.35, 1.0  # the least and the most at an edge, if the source has a capital
_OVERGROWTH_COST = 1.5  # between those, times the share by which the run is longer than the source
_PUNCTUATION_COST = 1.0  # at an edge, if the source has none at its own


class Projected(NamedTuple):
    labels: list[list[str]]
    unit: str
    """Either "span" or "word"."""
    n_units: int
    n_missed: int
    """The source spans that found no place, or the target words that got no tag."""


class _Run(NamedTuple):
    """The target words that would take a span."""

    score: float
    start: int
    stop: int


@overload
def project(labels: Iterable[str], alignment: Alignment) -> list[str]: ...
@overload
def project(labels: Iterable[Iterable[str]], alignment: Iterable[Alignment]) -> list[list[str]]: ...
def project(labels: object, alignment: object) -> list[str] | list[list[str]]:
    """Carry the labels of a source sentence across the links to its translation.

    If all labels mark spans, as B-PER and O do, each span goes to the run of target words that is
    most strongly linked to it. Runs never overlap, and a span with no link is left out. Otherwise
    each target word takes the tag of its strongest link. Weak links help, so align with
    `threshold=0.05`.

    Parameters
    ----------
    labels : list of str, or a list of those
        A label for each source word: tags, or spans in BIO, IOB1, IOE, BIOES, BILOU or BMES.
    alignment : Alignment, or a sequence of those
        The links of the sentence pair, or of each pair.

    Returns
    -------
    list of str, or a list of those
        A label for each target word, in the scheme of `labels`. A word with no link gets "O" if
        the labels are spans or include it, and otherwise "_".

    Raises
    ------
    InputError
        If there is not one label for each source word, or a link lies outside its sentences.

    Examples
    --------
    >>> aligner = sm.Aligner.train(sm.Bitext.read("kitchen.txt"))
    >>> found = aligner.align("the black cat sleeps", "le chat noir dort", threshold=0.05)
    >>> sm.project(["O", "B-PET", "I-PET", "O"], found)
    ['O', 'B-PET', 'I-PET', 'O']
    >>> sm.project(["DET", "ADJ", "NOUN", "VERB"], found)
    ['DET', 'NOUN', 'ADJ', 'VERB']
    """
    if isinstance(alignment, Alignment):
        return project_corpus([_checked(labels, alignment, "")], [alignment]).labels[0]
    rows = listed(labels, "labels", "lists of labels", ordered=True)
    given = listed(alignment, "alignment", "alignments", ordered=True)
    for each in given:
        if not isinstance(each, Alignment):
            raise InputError(
                f"alignment holds {excerpt(str(each))}; it must be an Alignment, or a list of "
                "them.\nFor links of your own, give Alignment(links, posteriors, score, source, "
                "target), with a posterior of 1 for each."
            )
    if len(rows) != len(given):
        raise InputError(
            f"labels has {counted(len(rows), 'sentence')} but alignment has {len(given):,}.\n"
            "Give a list of labels for each pair."
        )
    rows = [_checked(row, given[k], f"[{k}]") for k, row in enumerate(rows)]
    return project_corpus(rows, given).labels


def project_corpus(rows: Sequence[list[str]], alignments: Iterable[Alignment]) -> Projected:
    """The kind of the labels, and their scheme, are told from all the sentences together."""
    labels, names = list(chain.from_iterable(rows)), dict[str, int]()
    ids, offsets = intern(labels, names), offsets_of(np.array(list(map(len, rows)), np.int64))
    if not names or not all(map(is_span_label, names)):
        return _project_tags(rows, alignments, OUTSIDE if OUTSIDE in names else BLANK)
    opens, closes = span_edges(list(names), ids, offsets)
    scheme, found, n_placed = Scheme.of(labels, opens), [], 0
    for (first, stop), alignment in zip(pairwise(offsets.tolist()), alignments, strict=True):
        starts, lasts = (np.flatnonzero(edges[first:stop]).tolist() for edges in (opens, closes))
        spans = [range(start, last + 1) for start, last in zip(starts, lasts, strict=True)]
        found.append([OUTSIDE] * len(alignment.target))
        for start, end, source_start in sorted(_placed(spans, alignment)):
            scheme.mark(found[-1], start, end, like=labels[first + source_start])
            n_placed += 1
    return Projected(found, "span", int(opens.sum()), int(opens.sum()) - n_placed)


def _project_tags(
    rows: Iterable[list[str]], alignments: Iterable[Alignment], unlinked: str
) -> Projected:
    found, n_missed = [], 0
    for tags, alignment in zip(rows, alignments, strict=True):
        ranked = sorted(_weighted_links(alignment), key=lambda link: (link[2], -link[0]))
        best = {j: tags[i] for i, j, _ in ranked}
        found.append([best.get(j, unlinked) for j in range(len(alignment.target))])
        n_missed += len(alignment.target) - len(best)
    return Projected(found, "word", sum(map(len, found)), n_missed)


def _placed(spans: list[range], alignment: Alignment) -> Iterator[tuple[int, int, int]]:
    """The start and stop of each span's run, and its start in the source. The surest go first."""
    taken = set[int]()
    runs = {span: run for span in spans if (run := _best_run(span, alignment, taken))}
    while runs:
        span = max(runs, key=lambda each: runs[each].score)
        words = range(*runs.pop(span)[1:])
        if taken.isdisjoint(words):
            taken.update(words)
            yield words.start, words.stop, span.start
        elif run := _best_run(span, alignment, taken):
            runs[span] = run


def _best_run(span: range, alignment: Alignment, taken: set[int]) -> _Run | None:
    """Among the runs of free words that start and end on one that is linked to the span."""
    inside, outside = dict[int, float](), dict[int, float]()
    for i, j, posterior in _weighted_links(alignment):
        weights = inside if i in span else outside
        weights[j] = max(posterior, weights.get(j, 0))
    source, target = _Shape.of(alignment.source[span.start : span.stop]), alignment.target
    runs = []
    for start in inside:
        gain, n_letters = 0.0, 0
        for j in takewhile(lambda j: j not in taken, range(start, max(inside) + 1)):
            own, rival = inside.get(j, 0), outside.get(j, 0)
            gain += own - _WORD_COST - _RIVAL_COST * rival * (rival > own)
            n_letters += len(target[j])
            if own and (j > start or source.has_mark_at_edge or not _is_punctuation(target[j])):
                cost = sum(source.edge_cost(target[k], n_letters) for k in {start, j})
                runs.append(_Run(gain - cost, start, j + 1))
    return max(runs, default=None)


class _Shape(NamedTuple):
    """How a span is spelled. A name seldom starts or ends in a way that its original does not."""

    has_capital: bool
    has_mark_at_edge: bool
    n_letters: int

    @classmethod
    def of(cls, words: list[str]) -> "_Shape":
        return cls(
            any(word[:1].isupper() or word[:1].isdigit() for word in words),
            _is_punctuation(words[0]) or _is_punctuation(words[-1]),
            max(sum(map(len, words)), 1),
        )

    def edge_cost(self, word: str, n_letters: int) -> float:
        """Of a word at the edge of a run of this length.

        Lower case is right in "Parlement européen", but not if the run is long enough without it.
        """
        if _is_punctuation(word):
            return _PUNCTUATION_COST * (not self.has_mark_at_edge)
        if not (self.has_capital and word[:1].islower()):
            return 0
        least, most = _LOWER_CASE_COSTS
        return min(max(_OVERGROWTH_COST * (n_letters / self.n_letters - 1), least), most)


def _is_punctuation(word: str) -> bool:
    return not any(map(str.isalnum, word))


def _weighted_links(alignment: Alignment) -> Iterator[tuple[int, int, float]]:
    pairs = zip(alignment.links, alignment.posteriors, strict=True)
    return ((i, j, posterior) for (i, j), posterior in pairs)


def _checked(labels: object, alignment: Alignment, index: str) -> list[str]:
    row, n_words = words_of(labels, f"labels{index}"), len(alignment.source)
    if len(row) != n_words:
        raise InputError(
            f"labels{index} has {counted(len(row), 'label')} but the source has "
            f"{counted(n_words, 'word')}.\nGive one for each, and align the same tokens."
        )
    if len(alignment.links) != len(alignment.posteriors):
        raise InputError(f"alignment{index} must have a posterior for each link.")
    for i, j in alignment.links:
        if not (0 <= i < n_words and 0 <= j < len(alignment.target)):
            raise InputError(
                f"alignment{index} has the link {i}-{j}, which lies outside its sentences.\n"
                "Links count from 0, and have the source first."
            )
    return row
