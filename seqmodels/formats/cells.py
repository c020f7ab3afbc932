"""The cells of one line of a table, with their quotes still on so that it can be written back."""

import re

_QUOTED = r'"(?:[^"]|"")*"'
_QUOTED_CELL = re.compile(_QUOTED)
_NEEDS_QUOTES = re.compile(r'[",; ]')  # in one spreadsheet or another


def split_cells(line: str, delimiter: str) -> list[str]:
    """Joined by the delimiter, they give the line again. A tab parts cells even inside quotes."""
    if delimiter == "\t" or '"' not in line:
        return line.split(delimiter)
    return re.findall(rf"( *{_QUOTED} *|[^{delimiter}]*){delimiter}", line + delimiter)


def is_quoted(cell: str) -> bool:
    return _QUOTED_CELL.fullmatch(cell) is not None


def without_quotes(cell: str, *, always: bool) -> str:
    """Unless a file `always` has them, quotes that a spreadsheet would not add are the text's."""
    if is_quoted(cell) and (always or _NEEDS_QUOTES.search(cell[1:-1])):
        return cell[1:-1].replace('""', '"')
    return cell


def with_quotes(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
