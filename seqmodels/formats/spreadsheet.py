"""Tab-separated tables that a spreadsheet may open, or has saved."""

from collections.abc import Sequence

from seqmodels._core.base.arrays import Offsets
from seqmodels.formats.tokens import split_tokens

_FORMULA_STARTS = ("=", "+", "-", "@", "'", '"')


def as_cell(word: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading a word as a formula or a quotation."""
    word = " ".join(split_tokens(word))
    return f"'{word}" if word.startswith(_FORMULA_STARTS) else word


def unquoted(cells: list[str]) -> list[str]:
    """Some programs put every cell in double quotes. Quotes round only some may be the text's."""
    if len(cells) > 1 and all(len(cell) > 2 and cell[0] == cell[-1] == '"' for cell in cells):
        return [cell[1:-1].replace('""', '"') for cell in cells]
    return cells


def format_matrix(corner: str, names: Sequence[str], counts: Offsets) -> str:
    cells = list(map(as_cell, names))
    rows = ([name, *map(str, row.tolist())] for name, row in zip(cells, counts, strict=True))
    return "".join("\t".join(row) + "\n" for row in ([corner, *cells], *rows))
