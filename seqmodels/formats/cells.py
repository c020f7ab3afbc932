"""The cells of a line of a table, and their quotes (RFC 4180). All readers of tables use these."""

import csv
import re

QUOTED = r'"(?:[^"]|"")*+"'
_QUOTED_CELL = re.compile(QUOTED)
_NEEDS_QUOTES = re.compile(r'[",; ]')  # in one spreadsheet or another


def split_cells(line: str, delimiter: str) -> list[str]:
    """Joined by the delimiter, they give the line again. A tab parts cells even inside quotes."""
    return line.split(delimiter) if delimiter == "\t" else quoted_cells(line, delimiter)


def quoted_cells(record: str, delimiter: str) -> list[str]:
    """The cells with their quotes still on. A quote that does not close its cell is text."""
    if '"' not in record:
        return record.split(delimiter)
    return re.findall(rf"( *{QUOTED} *|[^{delimiter}]*){delimiter}", record + delimiter)


def csv_cells(record: str, delimiter: str, *, trim: bool = False) -> list[str] | None:
    """The text of each cell, or None if the quotes are wrong. `trim` drops leading spaces."""
    if '"' not in record:
        return record.split(delimiter)
    if len(record) > csv.field_size_limit():
        csv.field_size_limit(len(record))
    record = record.replace("\r", " ")
    if not trim and f'{delimiter} "' in record:  # as people type it: a, "b, c"
        trim = any(c[:1] == " " and is_quoted(c[1:]) for c in quoted_cells(record, delimiter))
    try:
        return next(csv.reader([record], delimiter=delimiter, skipinitialspace=trim, strict=True))
    except csv.Error:
        return None


def ends_in_quotes(line: str, delimiter: str) -> bool:
    """Whether its last cell has opened a quote, and so goes on in the next line."""
    cell = rf'(?: *{QUOTED} *|(?! *")[^{delimiter}]*+)'
    return re.fullmatch(rf'(?:{cell}{delimiter})*+ *"(?:[^"]|"")*+', line) is not None


def is_quoted(cell: str) -> bool:
    return _QUOTED_CELL.fullmatch(cell) is not None


def has_bare_quote(cell: str) -> bool:
    """A program that quotes cells would not have written this one."""
    return '"' in cell and not is_quoted(cell)


def has_doubled_quote(cell: str) -> bool:
    """Only a program that quotes cells would have written this one."""
    return is_quoted(cell) and '""' in cell[1:-1]


def without_quotes(cell: str, *, always: bool, needs: re.Pattern[str] = _NEEDS_QUOTES) -> str:
    """Unless a file `always` has them, quotes that a spreadsheet would not add are the text's."""
    if is_quoted(cell) and (always or needs.search(cell[1:-1])):
        return cell[1:-1].replace('""', '"')
    return cell


def unquoted(cells: list[str]) -> list[str]:
    """Some programs put every cell in double quotes. Quotes round only some may be the text's."""
    if len(cells) > 1 and all(len(cell) > 2 and cell[0] == cell[-1] == '"' for cell in cells):
        return [cell[1:-1].replace('""', '"') for cell in cells]
    return cells


def with_quotes(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
