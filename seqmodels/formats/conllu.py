"""The columns of CoNLL-U and its relatives, and how to recognise them."""

import re
from collections.abc import Iterable, Sequence

FORM, UPOS, XPOS, N_COLUMNS = 2, 4, 5, 10  # counted from 1
NAMES = "id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc"
NAMES_OF_2009 = "id", "form", "lemma", "plemma", "pos", "ppos", "feat", "pfeat", "head", "phead"
LEAST_COLUMNS_OF_2009 = 12  # then those about predicates, of which each sentence has its own
ID = re.compile(r"\d+([-.]\d+)?")

_UNIVERSAL_TAGS = (
    "ADJ ADP ADV AUX CCONJ CONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X"
)
_DECLARATION = re.compile(r'[\s"]*#\s*global\.columns\s*=([^"]*)')


def column_for(tags: Iterable[str]) -> int:
    return UPOS if set(tags) <= set(_UNIVERSAL_TAGS.split()) else XPOS


def declared_names(line: str) -> tuple[str, ...]:
    """The columns that a comment of CoNLL-U Plus lists, in lower case. Other lines have none."""
    found = _DECLARATION.match(line)
    return tuple(found[1].lower().split()) if found else ()


def is_word(cells: Sequence[str]) -> bool:
    """More than a numbered sentence of running text would be: it has features, and then a head."""
    return (
        len(cells) >= N_COLUMNS - 1
        and ID.fullmatch(cells[0]) is not None
        and any(cell == "_" or "=" in cell for cell in cells[4:])
        and any(map(_is_head, cells[5:7]))
    )


def is_word_of_2009(cells: Sequence[str]) -> bool:
    return (
        len(cells) >= LEAST_COLUMNS_OF_2009
        and cells[0].isdigit()
        and "_" in cells
        and all(map(_is_head, cells[8:10]))
    )


def _is_head(cell: str) -> bool:
    return cell == "_" or cell.isdigit()
