"""Text that is to be tagged: a sentence on each line, or columns that are written back."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

from seqmodels.errors import InputError, warn
from seqmodels.formats import columns
from seqmodels.formats.columns import BLANK, Layout
from seqmodels.formats.layouts import (
    Column,
    Further,
    Rows,
    layout_of,
    most,
    named_column,
    no_further,
    usual_column,
)
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import Block, TextReader, sampled
from seqmodels.formats.tokens import canonical, token_lines

_BEYOND_CHANCE = 20  # so many sentences seldom all have a word such as "I" in the same place


class Batch(NamedTuple):
    """Some sentences of the input. Those in columns include ones with no word, such as comments."""

    words: list[list[str]]
    originals: list[columns.Sentence] | None = None
    tag_column: int = 0
    further: Sequence[int] = ()

    def items(self) -> list[list[Any]]:
        """The words, each in a tuple with its further columns if there are some."""
        if not self.further or self.originals is None:
            return self.words
        return [
            list(zip(words, *map(sentence.column, self.further), strict=True))
            for words, sentence in zip(self.words, self.originals, strict=True)
        ]

    def with_tags(self, tags: Sequence[Sequence[str]]) -> str:
        """The same columns with the tags, or else a line of word/TAG for each sentence."""
        if self.originals is None:
            return "".join(f"{slashed(*pair)}\n" for pair in zip(self.words, tags, strict=True))
        pairs = zip(self.originals, tags, strict=True)
        return "".join(sentence.with_column(self.tag_column, each) for sentence, each in pairs)


def slashed(words: Sequence[str], tags: Sequence[str]) -> str:
    return " ".join(map("/".join, zip(words, tags, strict=True)))


def read_untagged(
    path: FilePath,
    column: Column,
    usual: Mapping[str, int],
    tags: Collection[str],
    encoding: str | None,
    further: Further = no_further,
) -> Iterator[Batch]:
    """Sentences as soon as they have come. A model's `tags` help to tell columns from text.

    If `further` picks any columns, the input must be columns.
    """
    reader, name = TextReader(encoding, eager=True), display_name(path)
    sample, blocks = sampled(reader.blocks(path))
    layout, rows = layout_of(sample, name)
    number = named_column(column, layout)
    fitting = list(filter(layout.fits, rows))
    is_table = layout.is_treebank or 2 * len(fitting) > len(rows)
    is_asked_for = number and len(fitting) == len(rows) > 1
    others = further(layout, fitting, number, name) if rows else []
    if others or (
        is_table and (is_asked_for or layout.names or _is_columns(layout, fitting, tags))
    ):
        number = number or _tag_column(layout, fitting, usual, tags, others)
        if number > layout.width + (not layout.is_ragged):
            raise InputError(
                f"column is {number}, but the last column of {name} is {layout.width}.\n"
                f"To add one for the tags, pass --column {layout.width + 1}."
            )
        for batch in columns.sentences(reader, blocks, layout):
            words = [list(map(canonical, sentence.column(layout.words))) for sentence in batch]
            yield Batch(words, batch, number, others)
        return
    for block in blocks:
        lines = token_lines(reader, block)
        if block.first_line == 1:
            _doubt_text(block, lines, tags)
        yield Batch(lines if block.data.isascii() else [list(map(canonical, s)) for s in lines])


def _is_columns(layout: Layout, rows: Rows, tags: Collection[str]) -> bool:
    """Sentences may happen to be equally long, so it takes numbered words or a column of tags."""
    if len(rows) < 2 and layout.delimiter != "\t":
        return False
    is_spaced = layout.delimiter == " "
    if layout.ids and not is_spaced and most(" " not in r[1] and not r[1].isdigit() for r in rows):
        return True
    shows_case = len(rows) > 2 and any(row[layout.words - 1].islower() for row in rows)
    later = list(zip(*rows, strict=True))[layout.words :]
    are_tags = [
        _has_tags(cells, tags) or set(cells) == {BLANK} or (shows_case and _looks_like_tags(cells))
        for cells in later
    ]
    return any(are_tags) and (all(are_tags) or not is_spaced or len(rows) >= _BEYOND_CHANCE)


def _has_tags(cells: Sequence[str], tags: Collection[str]) -> bool:
    """Punctuation proves nothing, as it is often its own tag."""
    return most(cell in tags for cell in cells if any(map(str.isalnum, cell)))


def _looks_like_tags(cells: Sequence[str]) -> bool:
    return most(map(str.isupper, cells)) and not any(map(str.islower, cells))


def _tag_column(
    layout: Layout, rows: Rows, usual: Mapping[str, int], tags: Collection[str], kept: list[int]
) -> int:
    """One that has such tags already, or nothing. Other annotation is kept, by adding a column."""
    usual_number = usual_column(usual, layout)
    if layout.is_treebank and usual_number and usual_number <= layout.width:
        return usual_number
    free = {
        number: cells
        for number, cells in enumerate(zip(*rows, strict=False), 1)
        if number not in (layout.words, layout.ids, layout.sentence_ids, *kept)
        and number <= layout.width
    }
    if layout.is_ragged:
        return layout.names.index("pos") + 1
    numbers = sorted(free, key=lambda number: number != usual_number)
    filled = (n for n in numbers if _has_tags(free[n], tags))
    empty = (n for n in numbers if set(free[n]) <= {"", BLANK, "-", "?"} and not layout.is_treebank)
    return next(chain(filled, empty), layout.width + 1)


def _doubt_text(block: Block, lines: list[list[str]], tags: Collection[str]) -> None:
    """Warn of what is read as sentences, but may be something else."""
    rows = list(filter(None, lines))
    widths = set(map(len, rows))
    n_breaks = sum(bool(line) and not after for line, after in pairwise(lines))
    has_tabs = block.data.count(b"\t") >= len(rows) and b" " not in block.data
    if len(widths) == 1 and len(rows) >= 3 * max(n_breaks, 1) and (n_breaks or has_tabs):
        warn(
            f"each line of {block.file_name} is read as a sentence, but it may be columns with a "
            f"word on each line. To read it so, pass --column {min(widths) + 1}, or the number of "
            "another column for the tags."
        )
    elif most(
        word.rpartition("/")[2] in tags and "/" in word for row in rows[:100] for word in row
    ):
        warn(
            f"{block.file_name} seems to be word/TAG already. Its tags count as part of its words."
        )
