"""What channels are read from and trained on: dictionaries, and pairs of strings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from seqmodels.errors import InputError, TooLargeError, excerpt, warn
from seqmodels.formats.counts import is_counts
from seqmodels.formats.lexicon import read_pronunciations
from seqmodels.formats.parallel import column_blocks
from seqmodels.formats.spreadsheet import Sheet
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import Block, TextReader, sampled
from seqmodels.formats.tokens import TOKEN, numbered_rows, token_lines

_MISSPELLING_HEADINGS = (
    re.compile(r"wrong|misspell(ed|ing)|typo|error"),
    re.compile(r"right|correct(ion)?|word"),
)
_FORMS = (
    "Write each pair as 'hidden ||| observed', as two tab-separated columns, or as two lines.\n"
    "A third line may give each observed symbol the number of its hidden one, from 1."
)


class Pair(NamedTuple):
    hidden: list[str]
    observed: list[str]
    owners: list[int] | None = None
    """For each observed symbol, the index of the hidden one that emits it."""


def read_dictionary(
    path: FilePath, encoding: str | None, longest: int
) -> list[tuple[str, tuple[str, ...]]]:
    reader = TextReader(encoding)
    sample, blocks = sampled(reader.blocks(path))
    _warn_of_counts(path, sample, "pronunciations")
    entries = [(row.given[0], row.outcome) for row in read_pronunciations(reader, blocks, sample)]
    if not entries:
        raise InputError(
            f"{display_name(path)} has no entry.\nWrite a word and its phones on each line."
        )
    for word, phones in entries:
        if max(len(word), len(phones)) > longest:
            raise TooLargeError(
                f"in {display_name(path)}, {excerpt(word, 30)} has over {longest:,} letters or "
                "phones.\nPut each word on a line of its own."
            )
    return entries


def read_misspellings(path: FilePath, encoding: str | None, longest: int) -> list[tuple[str, str]]:
    """`wrong right` on each line. Where a side has a space in it, a tab or comma parts them."""
    pairs, reader = [], TextReader(encoding)
    sample, blocks = sampled(reader.blocks(path))
    _warn_of_counts(path, sample, "misspellings")
    sheet = Sheet(sample, _MISSPELLING_HEADINGS)
    for block, index, cells in sheet.rows(reader, blocks):
        sides = [" ".join(TOKEN.findall(cell)) for cell in cells if cell]
        if len(sides) > 2 and sheet.delimiter:
            reader.warn_once("columns", f"{block.where(index)}: further columns are ignored.")
            del sides[2:]
        if len(sides) != 2 or max(map(len, sides)) > longest:
            expected = f"Expected 'wrong<TAB>right', with at most {longest} letters in each."
            raise block.malformed(index, "not a misspelling and its word", expected)
        pairs.append((sides[0], sides[1]))
    if not pairs:
        raise InputError(f"{display_name(path)} has no misspellings.")
    return pairs


def read_pairs(path: FilePath, encoding: str | None) -> list[Pair]:
    reader = TextReader(encoding)
    sample, blocks = sampled(reader.blocks(path))
    thirds = sample[2::3]
    has_owners = 2 * sum(all(map(str.isdigit, line.split())) for line in thirds) > len(thirds)
    n_parted = sum("|||" in line or "\t" in line.strip() for line in sample)
    if not has_owners and 2 * n_parted > len(sample):
        pairs = [
            Pair(*pair)
            for sides in column_blocks(reader, blocks)
            for pair in zip(*(token_lines(reader, side) for side in sides), strict=True)
            if any(pair)
        ]
    else:
        pairs = _from_groups(list(numbered_rows(reader, blocks)), 2 + has_owners)
    if not pairs:
        raise InputError(f"{display_name(path)} has no pair.\n{_FORMS}")
    return pairs


def owners_fit(owners: Sequence[object], n_hidden: int, n_observed: int) -> bool:
    """Whether they give each hidden symbol, in order, a run of the observed ones."""
    runs = [owner for k, owner in enumerate(owners) if not k or owner != owners[k - 1]]
    return len(owners) == n_observed and runs == list(range(n_hidden))


def _warn_of_counts(path: FilePath, sample: Sequence[str], expected: str) -> None:
    if sample and len(sample[-1].split()) <= 2 and is_counts(sample):
        warn(f"{display_name(path)} looks like word counts, but is read as {expected}.")


def _from_groups(rows: list[tuple[Block, int, list[str]]], size: int) -> list[Pair]:
    pairs = []
    for first in range(0, len(rows), size):
        group = rows[first : first + size]
        block, index, last = group[-1]
        if len(group) < size:
            raise block.malformed(index, f"the file ends inside a group of {size} lines", _FORMS)
        pair = Pair(group[0][2], group[1][2])
        if size == 3:
            owners = [int(text) - 1 if re.fullmatch("[0-9]{1,9}", text) else -1 for text in last]
            if not owners_fit(owners, len(pair.hidden), len(pair.observed)):
                raise block.malformed(
                    index,
                    "these numbers do not fit the two lines before them",
                    f"Expected {len(pair.observed)} of them, going from 1 to {len(pair.hidden)} "
                    "with none left out.",
                )
            pair = pair._replace(owners=owners)
        pairs.append(pair)
    return pairs
