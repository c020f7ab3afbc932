"""Small files of probabilities: `a b : c # p` tables, unigram counts, and Carmel acceptors."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from seqmodels.checks import ROUNDING
from seqmodels.errors import InputError, excerpt, warn
from seqmodels.formats.counts import read_word_counts
from seqmodels.formats.spreadsheet import number_in
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import canonical, is_token, numbered_rows

_NAME = r'"(?:[^"\\]|\\.)*"|[^\s()"][^\s()]*'
_ARC = re.compile(
    rf"\(\s*({_NAME})\s*\(\s*({_NAME})\s+({_NAME})(?:\s+({_NAME}))??\s+({_NAME})\s*\)\s*\)"
)


class Row(NamedTuple):
    given: tuple[str, ...]
    outcome: tuple[str, ...]
    prob: float


def is_table(lines: Sequence[str]) -> bool:
    rows = [line.split() for line in lines]
    return 2 * sum(":" in row[:-1] and "#" in row[1:] for row in rows) >= len(rows) > 0


def read_table(reader: TextReader, blocks: Iterable[Block], *, one_given: bool) -> list[Row]:
    """Lines of `given : outcome # p`. One side has a single symbol, so any symbol may be : or #."""
    form = "'E : J1 J2 # p'" if one_given else "'a b : c # p'"
    rows, totals = [], Counter[tuple[str, ...]]()
    for block, index, tokens in numbered_rows(reader, blocks):
        colon = 1 if one_given else len(tokens) - 4
        if len(tokens) < 4 + one_given or tokens[colon] != ":" or tokens[-2] != "#":
            expected = f"Expected {form}, with spaces between and a symbol or more after the colon."
            raise block.malformed(index, "not a line of a table", expected)
        if not (prob := number_in(tokens[-1])) <= 1 + ROUNDING:
            raise block.malformed(index, "not a probability", "It must lie from 0 to 1.")
        rows.append(Row(tuple(tokens[:colon]), tuple(tokens[colon + 1 : -2]), min(prob, 1)))
        totals[rows[-1].given] += prob  # type: ignore[assignment]
    for given, total in totals.most_common(1):
        if total > 1 + ROUNDING:
            warn(
                f"in {block.file_name}, the probabilities given {excerpt(' '.join(given))} sum to "
                f"{total:.6g}. They are used as they are; are the two sides swapped?"
            )
    return rows


def format_table(rows: Iterable[Row]) -> Iterator[str]:
    for given, outcome, prob in rows:
        if odd := [name for name in (*given, *outcome) if not is_token(name)]:
            raise InputError(f"a table cannot hold the symbol {excerpt(odd[0])}.\nUse save.")
        yield f"{' '.join(given)} : {' '.join(outcome)} # {prob!r}\n"


def read_counts(reader: TextReader, blocks: Iterable[Block], sample: Sequence[str]) -> list[Row]:
    expected = (
        "A language model is ARPA, 'a b : c # p', word counts, or a Carmel acceptor.\n"
        "To make one from text, use `train lm`."
    )
    counts = read_word_counts(reader, blocks, sample, expected)
    del counts["<s>"]  # nothing predicts it
    total = counts.total() or 1
    return [Row((), (word,), count / total) for word, count in counts.items()]


def is_acceptor(lines: Sequence[str]) -> bool:
    rows = [line for line in lines if not line.startswith("%")]
    return len(rows) > 1 and len(rows[0].split()) == 1 and rows[1].lstrip().startswith("(")


def read_acceptor(blocks: Iterable[Block]) -> list[Row]:
    """The name of the final state, and then an arc `(F (F WORD p))` on each line."""
    final, rows = None, []
    for block in blocks:
        for index, line in enumerate(map(str.strip, block.lines())):
            if not line or line.startswith("%"):
                continue
            if final is None:
                final = line
                continue
            arc = _ARC.fullmatch(line)
            if not arc or {arc[1], arc[2]} != {final} or arc[4] not in (None, arc[3]):
                expected = f"Expected '({final} ({final} WORD p))': only one state can be read."
                raise block.malformed(index, "not an arc of a one-state acceptor", expected)
            if arc[3] == "*e*" or not (prob := number_in(arc[5])) <= 1:
                raise block.malformed(index, "not a word and its probability", "That is 0 to 1.")
            word = re.sub(r"\\(.)", r"\1", arc[3][1:-1]) if arc[3].startswith('"') else arc[3]
            rows.append(Row((), (canonical(word),), prob))
    return rows


def format_probability(log_prob: float) -> str:
    """As %.6e writes it, however small."""
    if log_prob == -math.inf or abs(log_prob) < 700:
        return f"{math.exp(log_prob):.6e}"
    exponent, fraction = divmod(log_prob / math.log(10), 1)
    digits, carry = f"{10**fraction:.6e}".split("e")
    return f"{digits}e{int(exponent) + int(carry):+d}"
