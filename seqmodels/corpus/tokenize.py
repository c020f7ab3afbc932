"""Cutting raw text of any script into tokens, by Unicode's word boundaries (UAX #29).

Beyond that standard, a colon never joins letters, an elided word (l', dell') is a token, and
scripts like Thai are cut into syllable-like clusters unless the text marks its words with U+200B.
No token holds a space, so a corpus is tokenised by cutting each of its distinct chunks once.
"""

import re
from functools import cache, lru_cache
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import offsets_of
from seqmodels.formats.text import Block
from seqmodels.formats.tokens import ChunkList, Piece, Scanned
from seqmodels.vocabulary import intern

Span: TypeAlias = tuple[int, int]

_ZWSP = "\u200b"
_CHUNK = re.compile(r"[^\s\0-\x1f\x7f-\x9f\u200b]+")
_LONGEST_CACHED = 64

# Each class is tested by looking ahead, and \X then takes the whole grapheme cluster.
_LETTER = r"[\p{WB=ALetter}\p{WB=Hebrew_Letter}]"
_APOSTROPHE = "['\u2019]"
_MARK = r"[\p{GCB=Extend}\p{GCB=SpacingMark}\u200d]"
_VOWEL = "(?i:[aeiouhàáâäæèéêëìíîïòóôöœùúûü])"
_WORD = rf"""
    (?: (?={_LETTER}) \X
        (?: (?!:|\uff1a|\ufe55|\ufe13|{_APOSTROPHE}{_VOWEL})
            [\p{{WB=MidLetter}}\p{{WB=MidNumLet}}'] (?={_LETTER})
          | (?<=\p{{WB=Hebrew_Letter}}) (?: "(?=\p{{WB=Hebrew_Letter}}) | '(?!{_MARK}) ) )?+
      | (?=\p{{WB=Numeric}}) \X (?: [\p{{WB=MidNum}}\p{{WB=MidNumLet}}'] (?=\p{{WB=Numeric}}) )?+
      | (?=\p{{WB=ExtendNumLet}}) \X
    )"""
_ELISION = rf"(?: (?<![\p{{WB=Numeric}}]) {_APOSTROPHE} (?={_VOWEL}) )?+"
_UNSPACED_RUN = r"(?: (?=\p{Line_Break=SA}) \X )++"
# In Thai and Lao, some vowels are letters of their own before or after their consonant.
_UNSPACED_CLUSTER = r"""
    (?=\p{Line_Break=SA}) (?: \p{Logical_Order_Exception} (?=\p{Line_Break=SA}) )?+ \X
    (?: (?=[\u0e30\u0e32\u0e45\u0eb0\u0eb2]) \X )*+"""


def token_spans(text: str) -> list[Span]:
    """For each token of a text, its start and its stop in code points."""
    has_marks, spans = _ZWSP in text, []
    for found in _CHUNK.finditer(text):
        chunk, at = found[0], found.start()
        if chunk.isascii() and chunk.isalnum():
            spans.append(found.span())
        else:
            cut = _cached_spans if len(chunk) <= _LONGEST_CACHED else _spans
            spans += [(at + start, at + stop) for start, stop in cut(chunk, has_marks)]
    return spans


def tokenized(text: str) -> list[str]:
    """The tokens of a text, spelled as they are there."""
    return [text[start:stop] for start, stop in token_spans(text)]


def for_scanning(block: Block) -> Block:
    """Give U+200B to each chunk of a line that has one, so that it is cut alone as it is there."""
    mark = _ZWSP.encode()
    if block.data.isascii() or mark not in block.data:
        return block
    lines = (
        re.sub(rb"[ \t\r]+", mark + b" " + mark, line) if mark in line else line
        for line in block.data.split(b"\n")
    )
    return block._replace(data=b"\n".join(lines))


class TokenList:
    """The distinct tokens of the blocks of one raw text. It stands in for a `WordList`."""

    def __init__(self) -> None:
        self._chunks, self._known = ChunkList(), dict[str, int]()
        self._words: list[str] = []
        self._tokens = self._sizes = np.empty(0, np.int32)  # of the chunks, end to end

    def add(self, scanned: Scanned) -> Piece:
        """Take a block that was scanned after `for_scanning`."""
        cut = list(map(tokenized, self._chunks.add(scanned)))
        tokens = list(chain.from_iterable(cut))
        self._words += [token for token in dict.fromkeys(tokens) if token not in self._known]
        self._tokens = np.append(self._tokens, intern(tokens, self._known))
        self._sizes = np.append(self._sizes, np.fromiter(map(len, cut), np.int32, len(cut)))
        sizes = self._sizes[scanned.ids]
        places = offsets_of(sizes)
        shifts = np.repeat(offsets_of(self._sizes)[scanned.ids] - places[:-1], sizes)
        lengths = np.diff(places[offsets_of(scanned.lengths)]).astype(np.int32)
        return Piece(self._words, self._tokens[shifts + np.arange(len(shifts))], lengths)


def _spans(chunk: str, has_marks: bool) -> tuple[Span, ...]:
    return tuple(found.span() for found in _pattern(has_marks).finditer(chunk))


_cached_spans = lru_cache(1 << 16)(_spans)


@cache
def _pattern(has_marks: bool) -> Any:
    import regex  # type: ignore[import-untyped, unused-ignore]

    tokens = (
        rf"{_WORD} (?: \p{{WB=Format}}*+ {_WORD} )*+ {_ELISION}",
        r"(?: (?=\p{WB=Katakana}) \X )++",
        _UNSPACED_RUN if has_marks else _UNSPACED_CLUSTER,
        rf"\p{{Regional_Indicator}}{{1,2}}+ {_MARK}*+",  # \X would count back through all flags
        r"(?![\p{Cf}&&\p{GCB=Control}]) \X",  # anything else that can be seen
    )
    return regex.compile("|".join(tokens), regex.VERBOSE | regex.V1)
