"""Reading spans off labels such as B-PER, by the rules of the CoNLL script, conlleval."""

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
