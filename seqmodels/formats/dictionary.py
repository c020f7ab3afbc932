"""Bilingual dictionaries, glossaries and shortlists as text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from seqmodels.errors import InputError, counted, excerpt, warn
from seqmodels.formats.spreadsheet import Sheet, as_cell
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import Block, TextReader, sampled
from seqmodels.formats.tokens import TOKEN

COLUMNS = ("source", "target", "p(target|source)", "p(source|target)", "count")

_HEADINGS = re.compile("source( term)?"), re.compile("target( term)?")
_PIECE = re.compile(r"\S+", re.ASCII)  # as a C++ stream reads one
_EXPECTED = "Expected a source and a target, with a tab between them. A space may part two words."


def read_dictionary(path: FilePath, encoding: str | None = None) -> list[tuple[str, str]]:
    """A source and a target on each line, as a spreadsheet's cells or parted by `|||`.

    Each is a word, or a phrase with a space between its words. Further columns are ignored.
    """
    reader, pairs = TextReader(encoding), []
    sample, blocks = sampled(reader.blocks(path))
    exported = any(COLUMNS[2] in line for line in sample)
    if not exported:  # there, ||| is a word like any other
        sample = [line.replace("|||", "\t") for line in sample]
        blocks = (block._replace(data=block.data.replace(b"|||", b"\t")) for block in blocks)
    sheet, lines_of = _sheet(sample), lru_cache(1)(Block.lines)
    for block, index, cells in sheet.rows(reader, blocks):
        if COLUMNS[2] in lines_of(block)[index]:  # one table may follow another
            exported = True
            continue
        sides = [" ".join(TOKEN.findall(cell)) for cell in cells[:2]]
        by_spaces = sheet.delimiter not in (",", ";") and "\t" not in lines_of(block)[index].strip()
        if len(sides) < 2 or not all(sides) or (by_spaces and len(cells) > 2):
            raise block.malformed(index, "not a pair of words", _EXPECTED)
        source, target = (side.removeprefix("'") or side if exported else side for side in sides)
        pairs.append((source, target))
    if not pairs:
        raise InputError(f"{display_name(path)} has no pair of words.")
    if len(sheet.sample) > 1 and all(len(row) > 2 and row[0].isdigit() for row in sheet.sample[1:]):
        warn(
            f"{display_name(path)}: column 1 has numbers, and is read as the source. "
            "If they are ids, give the columns to read the headings `source` and `target`."
        )
    return pairs


def _sheet(sample: Sequence[str]) -> Sheet:
    """A header counts only if no entries come before it."""
    plain, headed = Sheet(sample, ()), Sheet(sample, _HEADINGS)
    above = plain.sample[: max(len(plain.sample) - len(headed.sample) - 1, 0)]
    return plain if any(len(row) == 2 for row in above) else headed


def format_dictionary(rows: Iterable[tuple[str, str, float, float, float]]) -> Iterator[str]:
    yield "\t".join(COLUMNS) + "\n"
    for source, target, forward, reverse, count in rows:
        yield f"{as_cell(source)}\t{as_cell(target)}\t{forward:.6g}\t{reverse:.6g}\t{count:.2f}\n"


def format_terms(rows: Iterable[tuple[str, str, float, float, float]]) -> Iterator[str]:
    """The columns of a dictionary, so that a glossary reads back as one."""
    yield "\t".join(COLUMNS) + "\n"
    for source, target, forward, reverse, count in rows:
        yield f"{as_cell(source)}\t{as_cell(target)}\t{forward:.2f}\t{reverse:.2f}\t{count:.0f}\n"


def format_shortlist(rows: Iterable[tuple[str, str, float]]) -> Iterator[str]:
    """From rows of source, target and probability. Marian reads the target first."""
    unfit: dict[str, None] = {}
    for source, target, prob in rows:
        if bad := [piece for piece in (source, target) if not _PIECE.fullmatch(piece)]:
            unfit |= dict.fromkeys(bad)
        else:
            yield f"{target} {source} {prob:.6g}\n"
    if unfit:
        warn(
            f"the shortlist leaves out {counted(len(unfit), 'piece')} that Marian would split "
            f"at white space, such as {excerpt(next(iter(unfit)))}."
        )
