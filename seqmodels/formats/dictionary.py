"""Bilingual dictionaries as text."""

from collections.abc import Iterable, Iterator
from itertools import product

from seqmodels.errors import InputError
from seqmodels.formats.spreadsheet import as_cell, unquoted
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import split_tokens

COLUMNS = ("source", "target", "p(target|source)", "p(source|target)", "count")


def read_dictionary(path: FilePath, encoding: str | None = None) -> list[tuple[str, str]]:
    """A source and a target on each line, parted by a tab, `|||` or a space.

    Further columns are ignored. A phrase gives each of its words with each on the other side.
    """
    pairs: list[tuple[str, str]] = []
    exported = False
    for block in TextReader(encoding).blocks(path):
        for index, line in enumerate(block.lines()):
            if tuple(line.split("\t")) == COLUMNS:
                exported = True
                continue
            separator = next((mark for mark in ("|||", "\t") if mark in line.strip()), None)
            if exported:
                separator = "\t"
            fields = line.strip(" \t").split(separator) if separator else split_tokens(line)
            if not any(fields):
                continue
            sides = [split_tokens(field) for field in unquoted(fields)[:2]]
            if len(sides) < 2 or not all(sides) or (not separator and len(fields) > 2):
                expected = "Expected a source word and a target word, with a tab between them."
                raise block.malformed(index, "not a pair of words", expected)
            if exported:
                sides = [[word.removeprefix("'") for word in side] for side in sides]
            pairs += product(sides[0], sides[1])
    if not pairs:
        raise InputError(f"{display_name(path)} has no pair of words.")
    return pairs


def format_dictionary(rows: Iterable[tuple[str, str, float, float, float]]) -> Iterator[str]:
    yield "\t".join(COLUMNS) + "\n"
    for source, target, forward, reverse, count in rows:
        yield f"{as_cell(source)}\t{as_cell(target)}\t{forward:.6g}\t{reverse:.6g}\t{count:.2f}\n"
