"""Text with a word on each line, as in CoNLL, kept line by line so that it can be written back."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from seqmodels.errors import InputError, counted
from seqmodels.formats import conllu
from seqmodels.formats.cells import is_quoted, split_cells, with_quotes, without_quotes
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import TOKEN, token_lines

BLANK = "_"
DOCUMENT_START = "-DOCSTART-"
FORMS = "Tagged text is CoNLL-U, columns with a word on each line, or lines of word/TAG."
METADATA = re.compile(r'[\s"]*#\s*([a-z_.]+( id)?\s+=\s|new(doc|par)\s*$)')

_NEW_NAME = "TAG"


class Layout(NamedTuple):
    """How a file sets out its columns. They count from 1, and 0 stands for none."""

    form: str
    """Files of one form have their tags in the same column."""
    width: int
    delimiter: str = "\t"
    """A space stands for any run of spaces and tabs."""
    words: int = 1
    ids: int = 0
    first_id: str = "1"
    sentence_ids: int = 0
    names: tuple[str, ...] = ()
    heading: tuple[str, ...] = ()
    """Any lines of a title, and then the line with the names."""
    quoting: Literal["never", "where needed", "always"] = "never"
    is_treebank: bool = False
    """Then `_` is an empty cell, and not a tag."""
    is_ragged: bool = False
    """Whether lines may be wider than `width`."""

    def cells(self, line: str) -> list[str]:
        cells = self.raw_cells(line)
        if '"' in line and self.quoting != "never":
            always = self.quoting == "always" or all(map(is_quoted, cells))
            return [without_quotes(cell, always=always) for cell in cells]
        return cells

    def raw_cells(self, line: str) -> list[str]:
        """A line that its delimiter does not fit may have been typed with the other white space."""
        if self.delimiter == " ":
            cells = TOKEN.findall(line)
            if len(cells) <= self.width or "\t" not in line:
                return cells
            return [cell.strip(" \r") for cell in line.strip(" \t\r").split("\t")]
        cells = split_cells(line, self.delimiter)
        if " " in line or "\r" in line:
            cells = [cell.strip(" \r") for cell in cells]
        while len(cells) > self.width and not cells[-1]:
            cells.pop()
        if self.delimiter == "\t" and not self.fits(cells) and self.fits(TOKEN.findall(line)):
            return TOKEN.findall(line)
        return cells

    def fits(self, cells: Sequence[str]) -> bool:
        return len(cells) == self.width or (self.is_ragged and len(cells) > self.width)

    def with_cell(self, line: str, number: int, value: str) -> str:
        """The line with one cell changed, or with one more after its last."""
        old, is_csv = self.raw_cells(line), self.delimiter in ",;"
        if self.quoting == "always" or (is_csv and (self.delimiter in value or '"' in value)):
            value = with_quotes(value)
        cells = split_cells(line, self.delimiter)
        if self.delimiter != " " and [cell.strip(" \r") for cell in cells[: len(old)]] == old:
            return self.delimiter.join([*cells[: number - 1], value, *cells[number:]])
        stop = 0
        for cell in old[:number]:
            stop = line.index(cell, stop) + len(cell)
        if number > len(old):
            gap = "\t" if "\t" in line or len(old) == 1 else " "
            return line[:stop] + gap + value + line[stop:]
        return line[: stop - len(cell)] + value + line[stop:]


class Word(NamedTuple):
    cells: list[str]
    place: int
    """Among the lines of its sentence."""
    block: Block
    index_in_block: int

    def malformed(self, problem: str, remedy: str) -> InputError:
        return self.block.malformed(self.index_in_block, problem, remedy)


class Sentence(NamedTuple):
    """Its lines include headings, comments, multiword ranges and empty nodes; its words do not."""

    layout: Layout
    lines: list[str]
    words: list[Word]
    other_rows: list[int]
    """The places of the ranges and the empty nodes."""

    def column(self, number: int) -> list[str]:
        return [word.cells[number - 1] for word in self.words]

    def with_column(self, number: int, values: Sequence[str]) -> str:
        """Its text, with a value for each word in that column, which may be a new last one."""
        layout, lines = self.layout, list(self.lines)
        changes = dict(zip((word.place for word in self.words), values, strict=True))
        if number > layout.width:
            changes |= dict.fromkeys(self.other_rows, BLANK)
            for place, line in enumerate(lines):
                if conllu.declared_names(line):
                    lines[place] = f"{line.rstrip()} {_NEW_NAME}"
                elif line in layout.heading[-1:]:
                    changes[place] = _NEW_NAME
        for place, value in changes.items():
            lines[place] = layout.with_cell(lines[place], number, value)
        return "".join(f"{line}\n" for line in lines)


def sentences(
    reader: TextReader, blocks: Iterable[Block], layout: Layout
) -> Iterator[list[Sentence]]:
    """The sentences that each block completes. Together they hold every line."""
    current, sentence_id = Sentence(layout, [], [], []), ""
    blank = " \t\r" + layout.delimiter
    for block in blocks:
        done, lines = [], block.lines()
        plain_rows = _plain_rows(reader, block, lines, layout)
        for index, (line, plain) in enumerate(zip(lines, plain_rows, strict=True)):
            if plain:
                current.words.append(Word(plain, len(current.lines), block, index))
                current.lines.append(line)
                continue
            if line in layout.heading or ("#" in line and _is_comment(line, current, block, index)):
                current.lines.append(line)
                continue
            cells = layout.cells(line) if line.strip(blank) else []
            if not cells or DOCUMENT_START in cells[: layout.words] or _is_empty(cells, layout):
                current.lines.append(line)
                done.append(current)
                current = Sentence(layout, [], [], [])
                continue
            word_id = _checked_id(cells, layout, block, index)
            opens = word_id == layout.first_id  # even if the blank line was left out
            if layout.sentence_ids and cells[layout.sentence_ids - 1] not in ("", sentence_id):
                opens, sentence_id = True, cells[layout.sentence_ids - 1]
            if opens and current.words:
                done.append(current)
                current = Sentence(layout, [], [], [])
            if not word_id or word_id.isdigit():
                current.words.append(Word(cells, len(current.lines), block, index))
            else:
                current.other_rows.append(len(current.lines))
            current.lines.append(line)
        yield done
    if current.lines:
        yield [current]


def as_id(cell: str) -> str:
    """A data frame writes 1 as 1.0 if its column has empty cells."""
    return cell.removesuffix(".0")


def _plain_rows(
    reader: TextReader, block: Block, lines: list[str], layout: Layout
) -> list[list[str] | None]:
    """The cells of each line that is simply its sentence's next word, as most are; or else None."""
    is_spaced = layout.delimiter == " "
    rows = token_lines(reader, block) if is_spaced else None  # which warns of other spaces
    if layout.ids or layout.sentence_ids or layout.width < layout.words:
        return [None] * len(lines)
    rows = rows or [line.split(layout.delimiter) for line in lines]
    width, word, heading = layout.width, layout.words - 1, layout.heading
    return [
        cells
        if len(cells) == width
        and cells[word]
        and not ("#" in line or '"' in line or DOCUMENT_START in line or line in heading)
        and (is_spaced or not (" " in line or "\r" in line))
        else None
        for line, cells in zip(lines, rows, strict=True)
    ]


def _is_comment(line: str, sentence: Sentence, block: Block, index: int) -> bool:
    """Where a word may open the line, `#` may be that word."""
    layout = sentence.layout
    if not line.lstrip(' \t"').startswith("#"):
        return False
    if conllu.declared_names(line) not in ((), layout.names):
        raise block.malformed(index, "the columns change", "Keep each layout in a file of its own.")
    if layout.ids == 1:  # but a spreadsheet's #REF! stands for a word's number
        return not re.match(r"#[A-Z/0]+[!?A][\t,;]", line)
    is_prose = layout.delimiter != " " and layout.delimiter not in line
    is_prose &= layout.is_treebank or len(layout.cells(line)) != layout.width
    return not sentence.words and (is_prose or METADATA.match(line) is not None)


def _is_empty(cells: list[str], layout: Layout) -> bool:
    """A data frame numbers even the empty rows between sentences."""
    return not any(cells[1:] if layout.ids == 1 and len(cells) == layout.width else cells)


def _checked_id(cells: list[str], layout: Layout, block: Block, index: int) -> str:
    """The number of a line's word, if it has one. An error if the line does not fit the layout."""
    if not layout.fits(cells):
        problem = f"{counted(len(cells), 'column')}, where most lines have {layout.width}"
    elif layout.ids and not conllu.ID.fullmatch(cells[layout.ids - 1]):
        problem = f"no number in column {layout.ids}, where other lines have one"
    elif not cells[layout.words - 1]:
        problem = f"no word in column {layout.words}"
    else:
        return as_id(cells[layout.ids - 1]) if layout.ids else ""
    if layout.form == "conllu":
        expected = "CoNLL-U has ten columns parted by tabs, and the first is a word's number."
        raise block.malformed(index, "not a line of CoNLL-U", expected)
    raise block.malformed(index, problem, f"Is a cell missing? {FORMS}")
