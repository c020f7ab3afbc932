"""Tables that a spreadsheet may open, or has saved."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from seqmodels._core.base.arrays import Offsets
from seqmodels.errors import warn
from seqmodels.formats.cells import QUOTED, csv_cells, is_quoted, unquoted, without_quotes
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import canonical, split_tokens, token_lines

WORD_HEADINGS = re.compile(r"(head)?words?|tokens?|terms?|spellings?|orthography|graphemes?")

_NEEDS_QUOTES = re.compile('[" ]')
_QUOTED_PHRASE = re.compile(r'"[^" ]+ [^"]+" +["0-9]')
_NUMBER_WITH_COMMA = re.compile(r"(?<!\S)\d+(,\d+)+(?!\S)")
_FILLED_CELL = re.compile(r"[^ \t][^\t]*")
_SPACES = re.compile(r"[ \r]+")
_ODD_SPACE = re.compile(r"[^\S \t\r\n\u3000]")
_NOT_PLAIN = re.compile(rb'[\0-\t\v-\x1f"]')
_MOST_TITLE_LINES = 5
_FORMULA_STARTS = ("=", "+", "-", "@", "'", '"')


class Sheet:
    """Lines as cells, which tabs, semicolons, commas or else spaces part. A sample tells which.

    A header has a cell that matches each of `headings`, in lower case. Below one, a row has only
    those columns, in that order. `most_splits` limits how often spaces part a line, if over 0.
    """

    def __init__(
        self, sample: Sequence[str], headings: Sequence[re.Pattern[str]], most_splits: int = 0
    ) -> None:
        self._most_splits = most_splits
        self.delimiter, self._headings = _delimiter(sample), headings
        self._is_padded = all(len(_FILLED_CELL.findall(line)) <= 2 for line in sample)
        rows = [row for line in sample if (row := self._split(line))]
        body = [row for row in rows[1:] or rows if len(row) > 1] or rows
        columns = zip(*body, strict=False)
        self._quoted = {k for k, cells in enumerate(columns) if all(map(is_quoted, cells))}
        rows = list(map(self._unquoted, rows))
        self._n_above, self._chosen = 0, list[int]()
        for number, row in enumerate(rows[: _MOST_TITLE_LINES + 1], 1):
            if chosen := self._named_in(row):
                self._n_above, self._chosen = number, chosen
                break
        self.has_header = bool(self._chosen)
        self._width = len(rows[self._n_above - 1]) if self.has_header else 0
        self.sample = list(map(self._picked, rows[self._n_above :]))

    def rows(
        self, reader: TextReader, blocks: Iterable[Block]
    ) -> Iterator[tuple[Block, int, list[str]]]:
        """The canonical cells of each line that has some, after its block and its index there."""
        n_above = self._n_above
        for block in blocks:
            data = block.data
            if data.isascii() and not self.delimiter and not _NOT_PLAIN.search(data):
                rows = [line.strip().split(None, self._most_splits or -1) for line in block.lines()]
            else:
                rows = self._all_split(block)
            if b'"' in data:
                rows = list(map(self._unquoted, rows))
            if not data.isascii():
                rows = [list(map(canonical, row)) for row in rows]
                if _ODD_SPACE.search(data.decode()):
                    token_lines(reader, block)  # for its warning
            for index, row in enumerate(rows):
                if row and not n_above:
                    yield block, index, self._picked(row) if self.has_header else row
                elif row and (n_above := n_above - 1):
                    warn(f"{block.where(index)} is above the header, and is passed over.")

    def _all_split(self, block: Block) -> list[list[str]]:
        rows = []
        for index, line in enumerate(block.lines()):
            if (row := self._split(line)) is None:
                expected = 'A cell in quotes must end on its line, and has "" for each quote in it.'
                raise block.malformed(index, "not a row of cells", expected)
            rows.append(row)
        return rows

    def _split(self, line: str) -> list[str] | None:
        if self.delimiter in (",", ";"):
            record = line.strip() if '"' in line else line
            if (cells := csv_cells(record, self.delimiter, trim=True)) is None:
                return None
        elif "\t" in line.strip(" \t") or (self.delimiter and line.startswith("\t")):
            # In two columns, further tabs only line them up.
            cells = _FILLED_CELL.findall(line) if self._is_padded else line.split("\t")
        elif _QUOTED_PHRASE.match(line):
            cells = re.findall(rf"{QUOTED}|[^ \t\r]+", line)
        else:
            cells = _SPACES.split(line.strip(" \t\r"), self._most_splits)
            return cells if len(cells) > 1 else list(filter(None, cells[0].split("\u3000", 1)))
        cells = [cell.strip(" \t\r") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _unquoted(self, row: list[str]) -> list[str]:
        """Outside CSV, quotes are the text's unless a whole column has them or they are needed."""
        if self.delimiter in (",", ";"):
            return row
        if (plain := unquoted(row)) is not row:
            return plain
        return [
            without_quotes(cell, always=k in self._quoted and cell != '""', needs=_NEEDS_QUOTES)
            for k, cell in enumerate(row)
        ]

    def _named_in(self, row: list[str]) -> list[int]:
        names = [cell.lower() for cell in row]
        found = [
            next((k for k, name in enumerate(names) if heading.fullmatch(name)), -1)
            for heading in self._headings
        ]
        return [] if -1 in found or (len(row) > len(found) and not self.delimiter) else found

    def _picked(self, row: list[str]) -> list[str]:
        """Cells past the end of the header stay, since they may belong to the last column."""
        if not self.has_header:
            return row
        return [row[k] for k in self._chosen if k < len(row)] + row[self._width :]


def _delimiter(sample: Sequence[str]) -> str | None:
    """What parts most of the lines."""
    if 2 * sum("\t" in line.strip() for line in sample) > len(sample):
        return "\t"
    n_parted = {mark: sum(_is_parted(line.strip(), mark) for line in sample) for mark in ";,"}
    mark = max(n_parted, key=n_parted.__getitem__)
    return mark if 2 * n_parted[mark] > len(sample) else None


def _is_parted(line: str, mark: str) -> bool:
    """Not so in `the 1,000` or `cat K,AE,T`, where a space does that."""
    first, *rest = (_NUMBER_WITH_COMMA.sub("0", line) if " " in line else line).split(mark)
    return bool(rest) and (" " not in first or len(rest) == 1 or " " in "".join(rest))


def number_in(text: str) -> float:
    """NaN unless it is a finite number that is not negative."""
    try:
        number = float(text)
    except ValueError:
        return math.nan
    return number if 0 <= number < math.inf else math.nan


def as_cell(word: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading a word as a formula or a quotation."""
    word = " ".join(split_tokens(word))
    return f"'{word}" if word.startswith(_FORMULA_STARTS) else word


def format_matrix(corner: str, names: Sequence[str], counts: Offsets) -> str:
    cells = list(map(as_cell, names))
    rows = ([name, *map(str, row.tolist())] for name, row in zip(cells, counts, strict=True))
    return "".join("\t".join(row) + "\n" for row in ([corner, *cells], *rows))
