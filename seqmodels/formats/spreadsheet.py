"""Tab-separated tables that a spreadsheet may open."""

from collections.abc import Sequence

from seqmodels._core.arrays import Offsets
from seqmodels.formats.tokens import split_tokens

_FORMULA_STARTS = ("=", "+", "-", "@", "'", '"')


def as_cell(word: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading a word as a formula or a quotation."""
    word = " ".join(split_tokens(word))
    return f"'{word}" if word.startswith(_FORMULA_STARTS) else word


def format_matrix(corner: str, names: Sequence[str], counts: Offsets) -> str:
    cells = list(map(as_cell, names))
    rows = ([name, *map(str, row.tolist())] for name, row in zip(cells, counts, strict=True))
    return "".join("\t".join(row) + "\n" for row in ([corner, *cells], *rows))
