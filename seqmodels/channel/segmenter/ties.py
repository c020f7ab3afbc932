"""What holds the letters of a text together, whatever the weights say about them."""

import re

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Offsets
from seqmodels._core.channel.segment_graph import NO_CUT
from seqmodels.corpus.graphemes import inside_clusters, may_have_clusters
from seqmodels.formats.tokens import TOKEN

# Each opens with a rare character and then looks back, which is much the quicker search.
_CLITIC = re.compile(r"'(?<=[^\W_]')(?i:s|t|d|m|ll|re|ve)")
_DIGITS = re.compile(r"[0-9]+")
_IN_NUMBER = re.compile(r"[.,](?<=\d.)\d")
_ORDINALS = {"1": "st", "2": "nd", "3": "rd"}


def plain_apostrophes(text: str) -> str:
    return text.replace("\u2019", "'")


def ties_of(texts: list[str], offsets: Offsets, by_rule: bool) -> NDArray[np.int8] | None:
    """The ties of the texts end to end, as segment_graph.pyx describes them; None if all are 0.

    Grapheme clusters always hold. Word counts say nothing of numbers and English endings, so for
    a model made from counts those hold `by_rule`. A trained one follows its corpus.
    """
    found: dict[int, int] = {}
    whole = "".join(texts)
    has_clusters = may_have_clusters(whole)
    if not has_clusters and (not by_rule or whole.isalpha()):
        return None
    for text, start in zip(texts, offsets.tolist(), strict=False):
        if by_rule and not text.isalpha():
            found |= {start + at: tie for at, tie in _by_rule(text).items()}
        for token in TOKEN.finditer(text) if has_clusters else ():
            first = start + token.start()
            found |= {first + at: NO_CUT for at in inside_clusters(token[0])}
    if not found:
        return None
    ties = np.zeros(len(whole), np.int8)
    ties[list(found)] = list(found.values())
    return ties


def _by_rule(text: str) -> dict[int, int]:
    ties = {clitic.start(): len(clitic[0]) for clitic in _CLITIC.finditer(text)}
    for digits in _DIGITS.finditer(text):
        end = digits.end()
        ordinal = "th" if digits[0][-2:-1] == "1" else _ORDINALS.get(text[end - 1], "th")
        if text[end : end + 2].lower() == ordinal:
            ties[end] = 2
    for sign in _IN_NUMBER.finditer(text):
        ties[sign.start()] = ties[sign.start() + 1] = NO_CUT
    return ties
