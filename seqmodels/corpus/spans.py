"""Spans as labels such as B-PER. They are read by the rules of the CoNLL script, conlleval."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Ids, Offsets

OUTSIDE = "O"

_SPAN_LABEL = re.compile(r"O|[BIESLUM]([-_].+)?", re.DOTALL)


class Span(NamedTuple):
    """A chunk or a named entity that a `CRF` found.

    Attributes
    ----------
    label : str
        Its type, without a prefix: "PER" for B-PER and I-PER.
    start, stop : int
        It covers `items[start:stop]`.
    confidence : float
        The probability of a span with exactly this type, start and stop.

    Examples
    --------
    >>> crf = sm.CRF.train([["to", "New", "York"]], [["O", "B-LOC", "I-LOC"]])
    >>> [span] = crf.spans("to New York")
    >>> span.label, span.start, span.stop
    ('LOC', 1, 3)
    """

    label: str
    start: int
    stop: int
    confidence: float


def is_span_label(label: str) -> bool:
    return _SPAN_LABEL.fullmatch(label) is not None


def mark_spans(labels: Collection[str]) -> bool:
    """Whether they are all of a scheme, and more than a few letters that happen to be."""
    is_telling = any(map(type_of, labels)) or {"B", "I"} <= set(labels)
    return is_telling and all(map(is_span_label, labels))


def type_of(label: str) -> str:
    return label[2:]


def span_edges(labels: Sequence[str], ids: Ids | Offsets, offsets: Offsets) -> tuple[Flags, Flags]:
    """Whether a span opens at each token, and whether one closes there.

    Any sequence has a reading: an I- label that continues nothing opens a span.
    """

    def has_prefix(letters: str) -> Flags:
        return np.array([label[0] in letters for label in labels], bool)[ids]

    types = np.unique([type_of(label) for label in labels], return_inverse=True)[1][ids]
    is_cut = np.zeros(len(ids) + 1, bool)
    is_cut[1:-1] = types[1:] != types[:-1]
    is_cut[:-1] |= has_prefix("OBSU")
    is_cut[1:] |= has_prefix("OESLU")
    is_cut[offsets] = True
    is_inside = ~has_prefix(OUTSIDE)
    return is_cut[:-1] & is_inside, is_cut[1:] & is_inside


class Scheme(NamedTuple):
    """The prefixes with which labels mark the words of a span."""

    first: str
    inside: str
    last: str
    only: str
    is_iob1: bool = False
    """Whether B- serves only to part a span from one of the same type."""

    @classmethod
    def of(cls, labels: Sequence[str], opens: Flags) -> "Scheme":
        """BIO, IOB1, IOE, BIOES, BILOU or BMES, by a text's labels and where its spans open."""
        used = {label[0] for label in labels}
        if used & {"L", "U"}:
            return cls("B", "I", "L", "U")
        if used & {"E", "S"}:
            inside = "M" if "M" in used else "I"
            return cls("B", inside, "E", "S") if used & {"B", "S"} else cls("I", "I", "E", "E")
        openings = [labels[k][0] for k in np.flatnonzero(opens).tolist()]
        return cls("B", "I", "I", "B", is_iob1=openings.count("I") > openings.count("B"))

    def mark(self, labels: list[str], start: int, stop: int, like: str) -> None:
        """Write a span of the type of the label `like`. Spans must come from left to right."""
        n_inside = stop - start - 2
        prefixes = self.only if n_inside < 0 else self.first + self.inside * n_inside + self.last
        before = labels[start - 1] if start else OUTSIDE
        if self.is_iob1 and (before == OUTSIDE or type_of(before) != type_of(like)):
            prefixes = self.inside * len(prefixes)
        labels[start:stop] = [prefix + like[1:] for prefix in prefixes]
