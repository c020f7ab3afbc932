"""Chosen columns of a table: CSV, TSV, `|||` or JSON Lines, by name or by number."""

import json
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple, TypeAlias

from seqmodels.errors import InputError, counted, excerpt, first_few, warn
from seqmodels.formats.cells import (
    csv_cells,
    ends_in_quotes,
    has_bare_quote,
    has_doubled_quote,
    is_quoted,
    quoted_cells,
    without_quotes,
)
from seqmodels.formats.misreadings import JSON_START, is_header
from seqmodels.formats.text import Block, sampled
from seqmodels.formats.tokens import canonical

Column: TypeAlias = str | int

_BARS = "|||"
_ROUND_BARS = re.compile(r"[ \t]?\|\|\|[ \t]?")
_NEEDS_QUOTES_IN_TSV = re.compile(r'["\t\n,;]')
_SEPARATOR_LINE = re.compile(r"sep=.")  # Excel's
_MOST_TITLE_LINES = 10
_MOST_LINES_IN_RECORD = 1000
_QUOTING = 'A cell in quotes ends with a quote before the next cell, and has "" for each one in it.'


class Row(NamedTuple):
    """The chosen cells of a record, the line where it starts, and all of its text."""

    cells: Sequence[str]
    line: int
    original: str


class Table:
    """Iterating gives runs of rows, as they come.

    Empty rows at the very end are left out. So are others below a header or among JSON objects,
    unless the table is one side of a corpus and must keep in step with the other.
    """

    def __init__(self, blocks: Iterator[Block], columns: Sequence[Column], name: str) -> None:
        self._blocks, self._columns, self._name = blocks, columns, name
        self.header, self._has_warned = "", False

    def __iter__(self) -> Iterator[list[Row]]:
        sample, blocks = sampled(self._blocks)
        if not sample:
            return
        if re.match(r'\s*\[\s*\{\s*"', "".join(sample[:3])):
            raise InputError(
                f"{self._name} is one JSON array, not JSON Lines.\n"
                "Write one object a line, as `jq -c '.[]'` does."
            )
        has_objects, held = is_json(sample), list[Row]()
        for rows in self._objects(blocks) if has_objects else self._delimited(sample, blocks):
            kept = []
            for row in rows:
                if not row.original.strip(' \t\r\n,;"') and not any(map(str.strip, row.cells)):
                    held.append(row)
                    continue
                if held and (has_objects or self.header) and len(self._columns) > 1:
                    self._warn_of_empty(held[0])
                else:
                    kept += held
                kept.append(row)
                held.clear()
            if kept:
                yield kept

    def _warn_of_empty(self, row: Row) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(f"{self._name}, line {row.line:,} is an empty row. Such rows get no output line.")

    def _objects(self, blocks: Iterable[Block]) -> Iterator[list[Row]]:
        for block in blocks:
            rows = []
            for index, line in enumerate(block.lines()):
                try:
                    cells = _fields(line.lstrip("\ufeff"), self._columns)
                except (json.JSONDecodeError, RecursionError) as error:
                    problem = f"not JSON ({getattr(error, 'msg', 'nested too deeply')})"
                    raise block.malformed(index, problem, "Write one object a line.") from None
                except _FieldError as error:
                    raise block.malformed(index, *error.args) from None
                rows.append(Row(cells, block.first_line + index, line + "\n"))
            yield rows

    def _delimited(self, sample: list[str], blocks: Iterable[Block]) -> Iterator[list[Row]]:
        dialect = _Dialect(sample, self._columns)
        runs = dialect.records(blocks, self._name)
        start: list[Row] = []
        for rows in runs:
            start += rows
            if len(start) > _MOST_TITLE_LINES or self._header_in(start) is not None:
                break
            if start and not _names_in(self._columns):
                break
        n_above, places, width = self._places(start, dialect)
        self.header = "".join(row.original for row in start[:n_above])
        for rows in chain([start[n_above:]], runs):
            yield [row._replace(cells=self._picked(row, places, width)) for row in rows]

    def _header_in(self, rows: list[Row]) -> int | None:
        """Which of the first rows names the columns."""
        names = _names_in(self._columns)
        for number, row in enumerate(rows[: _MOST_TITLE_LINES + 1]):
            if names and names <= set(map(_folded, row.cells)):
                return number
            if not names and len(row.cells) >= max(map(int, self._columns)):
                chosen = [row.cells[int(column) - 1] for column in self._columns]
                if any(map(str.strip, chosen[1:] or chosen)):  # or it is a title
                    return number if is_header(chosen) else None
        return None

    def _places(self, start: list[Row], dialect: "_Dialect") -> tuple[int, list[int], int | None]:
        """How many rows are not text, where the columns are, and the most cells in a row."""
        number = self._header_in(start)
        if number is None and _names_in(self._columns):
            widest = max(start[: _MOST_TITLE_LINES + 1], key=lambda row: len(row.cells))
            raise InputError(
                f"{self._name} has no header with {' and '.join(map(repr, self._columns))}; "
                f"line {widest.line:,} has {first_few([cell[:30] for cell in widest.cells])}\n"
                "Give --columns (columns= in Python) names from the header, or numbers from 1."
            )
        if number is None:
            width = dialect.width if dialect.is_csv else None
            return 0, [int(column) - 1 for column in self._columns], width
        names, where = list(start[number].cells), f"{self._name}, line {start[number].line:,}"
        if not _names_in(self._columns):
            warn(f"{where} is taken for a header. Give its names to --columns to confirm that.")
        elif dialect.width == len(names) + 1 and all(
            row.cells[0].isdigit() for row in start[number + 1 :] if any(row.cells)
        ):
            names.insert(0, "")  # R gives its row numbers no heading
        places = [_place(column, names, where) for column in self._columns]
        return number + 1, places, len(names)

    def _picked(self, row: Row, places: list[int], width: int | None) -> list[str]:
        cells = row.cells
        if width and len(cells) > width and any(map(str.strip, cells[width:])):
            expected = f"Other rows have {width}. Put a cell in quotes if it holds the separator."
        elif len(cells) > max(places):
            return [cells[place] for place in places]
        elif not any(map(str.strip, cells)):
            return [""] * len(places)
        else:
            expected = f"--columns (columns= in Python) asks for column {max(places) + 1}."
        raise _malformed(self._name, row, f"it has {counted(len(cells), 'column')}", expected)


class _Dialect:
    """What separates the cells of a file, and whether its quotes are a spreadsheet's."""

    def __init__(self, sample: list[str], columns: Sequence[Column]) -> None:
        self.delimiter = _delimiter(sample, columns)
        self.is_csv = self.delimiter in ",;"
        rows = _sample_rows(sample, self.delimiter)
        self.width = _commonest_width(rows)[0]
        texts = [cell for row in rows for cell in row if re.search(r"[^\d.]", cell)]
        self._always = len(texts) > 1 and all(map(is_quoted, texts))
        is_raw = any(map(has_bare_quote, texts)) and not any(map(has_doubled_quote, texts))
        self._quotes = self.is_csv or (self.delimiter == "\t" and not is_raw)

    def records(self, blocks: Iterable[Block], name: str) -> Iterator[list[Row]]:
        waiting: deque[str] = deque()
        number = 1
        for block in chain(blocks, [None]):
            waiting.extend(block.lines() if block else ())
            rows = []
            while waiting and (n_lines := self._n_lines(waiting, is_last=block is None)):
                text = "\n".join([waiting.popleft() for _ in range(n_lines)])
                if (cells := self._cells(text)) is None:
                    raise _malformed(name, Row((), number, text), "wrong quotes", _QUOTING)
                if number > 1 or not _SEPARATOR_LINE.fullmatch(text):
                    rows.append(Row(cells, number, text + "\n"))
                number += n_lines
            yield rows

    def _n_lines(self, lines: deque[str], is_last: bool) -> int:
        """How many lines the next record takes, or 0 if more must come to tell."""
        if not self._quotes or '"' not in lines[0]:
            return 1
        n_lines = _lines_in_record(lines, self.delimiter, self.width)
        return n_lines or int(is_last or len(lines) >= _MOST_LINES_IN_RECORD)

    def _cells(self, record: str) -> list[str] | None:
        if self.is_csv:
            return csv_cells(record, self.delimiter)
        if self.delimiter == _BARS:
            return _ROUND_BARS.split(record)
        if not self._quotes or '"' not in record:
            return record.split("\t")
        if len(cells := quoted_cells(record, "\t")) < self.width:
            cells = record.split("\t")
        return [without_quotes(c, always=self._always, needs=_NEEDS_QUOTES_IN_TSV) for c in cells]


def is_json(sample: Sequence[str]) -> bool:
    """Whether the first line is a JSON object or array, or at least starts as an object does."""
    if JSON_START.match(sample[0]) and not ("\t" in sample[0] or _BARS in sample[0]):
        return True
    try:
        return isinstance(json.loads(sample[0]), dict | list)
    except (ValueError, RecursionError):
        return False


def _lines_in_record(lines: Iterable[str], delimiter: str, width: int) -> int:
    """How many of the lines make the first record; 0 if a quote stays open to their end."""
    taken: list[str] = []
    for line in islice(lines, _MOST_LINES_IN_RECORD):
        taken.append(line)
        n_tabs = min(taken[0].count("\t"), line.count("\t"))
        if delimiter == "\t" and len(taken) > 1 and n_tabs >= max(width - 1, 1):
            return 1  # they are rows by themselves, so the quote is the text's
        if not ends_in_quotes('"' * (len(taken) > 1) + line, delimiter):
            is_whole = delimiter != "\t" or csv_cells("\n".join(taken), delimiter) is not None
            return len(taken) if is_whole else 1
    return 0


def _sample_rows(sample: list[str], delimiter: str) -> list[list[str]]:
    """The cells of some lines, with their quotes on."""
    if delimiter == _BARS:
        return [line.split(_BARS) for line in sample]
    rows, lines = [], deque(sample)
    width = _commonest_width([line.split(delimiter) for line in sample])[0]
    while lines:
        n_lines = _lines_in_record(lines, delimiter, width) or 1
        rows.append(quoted_cells("\n".join([lines.popleft() for _ in range(n_lines)]), delimiter))
    return rows


def _commonest_width(rows: list[list[str]]) -> tuple[int, float]:
    """The number of cells that most rows have, and the share of the rows that have it."""
    counts = Counter(map(len, rows))
    width = max(counts, key=lambda width: (counts[width], width))
    return width, counts[width] / len(rows)


def _delimiter(sample: list[str], columns: Sequence[Column]) -> str:
    """The one that sets off the names in a header; or else that gives the most regular rows."""
    names = _names_in(columns)
    marks = [mark for mark in (_BARS, "\t", ";", ",") if any(mark in line for line in sample)]
    if _SEPARATOR_LINE.fullmatch(sample[0]) and sample[0][-1] in marks:
        return sample[0][-1]

    def fitness(mark: str) -> tuple[bool, bool, float]:
        rows = _sample_rows(sample, mark)
        headers = (
            {_folded(without_quotes(cell.strip(), always=True)) for cell in row}
            for row in rows[: _MOST_TITLE_LINES + 1]
        )
        width, share = _commonest_width(rows)
        is_rare_in_text = mark not in ",;" and width > 1
        return any(names <= h for h in headers), is_rare_in_text, share * (width > 1)

    best = max(marks, key=fitness, default="\t")
    # One side's file may be plain sentences, and their commas separate nothing.
    is_plain = len(columns) == 1 and best in ",;" and fitness(best)[2] < 0.9
    return "\t" if is_plain else best


def _names_in(columns: Sequence[Column]) -> set[str]:
    return {_folded(column) for column in columns if isinstance(column, str)}


def _folded(name: str) -> str:
    return canonical(name).strip().casefold()


def _place(column: Column, names: list[str], where: str) -> int:
    if isinstance(column, int):
        return column - 1
    places = [k for k, name in enumerate(names) if name == column]
    places = places or [k for k, name in enumerate(names) if _folded(name) == _folded(column)]
    if len(places) > 1:
        raise InputError(
            f"{where} has {len(places)} columns named {column!r}.\n"
            f"Give --columns the number of one: {' or '.join(str(k + 1) for k in places)}."
        )
    return places[0]


def _malformed(name: str, row: Row, problem: str, expected: str) -> InputError:
    text = excerpt(row.original.removesuffix("\n"))
    return InputError(f"{name}, line {row.line:,}: {problem}: {text}\n{expected}")


class _FieldError(Exception):
    """What is wrong with a line of JSON, and how to mend it."""


def _fields(line: str, columns: Sequence[Column]) -> list[str]:
    if not line.strip():
        return [""] * len(columns)
    value = json.loads(line, parse_int=str, parse_float=str, parse_constant=lambda _: None)
    if isinstance(value, list):
        fields = {str(number): each for number, each in enumerate(value, 1)}
    else:
        fields = dict(_leaves(value, ""))
    return [_field(fields, column) for column in columns]


def _leaves(value: object, path: str) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, f"{path}.{key}" if path else key)
    else:
        yield path, value


def _field(fields: dict[str, object], column: Column) -> str:
    """A key is found at any depth. Its whole path, as in translation.en, tells two apart."""
    if str(column) in fields:
        paths = [str(column)]
    elif isinstance(column, int):
        paths = list(fields)[column - 1 : column]
    else:
        paths = [path for path in fields if f".{_folded(path)}".endswith(f".{_folded(column)}")]
    if len(paths) != 1:
        raise _FieldError(
            f"{'more than one' if paths else 'no'} field {column!r}",
            f"Give --columns (columns= in Python) two of: {first_few(paths or list(fields))}",
        )
    value = fields[paths[0]]
    if isinstance(value, list) and all(isinstance(token, str) for token in value):
        return " ".join(value)
    if value is not None and not isinstance(value, str):
        raise _FieldError(f"{paths[0]} is not text", "A side is a string, or a list of tokens.")
    return value or ""
