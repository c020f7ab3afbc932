"""Telling from its first lines how a file of columns is set out, and where it has its tags."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from itertools import chain, pairwise
from typing import TypeAlias

from seqmodels.errors import InputError, first_few, warn
from seqmodels.formats import conllu
from seqmodels.formats.cells import has_bare_quote, is_quoted, split_cells
from seqmodels.formats.columns import BLANK, DOCUMENT_START, METADATA, Layout, as_id

Column: TypeAlias = str | int | None
Rows: TypeAlias = list[list[str]]
Further: TypeAlias = Callable[[Layout, Rows, int | None, str], list[int]]
"""Picks the columns to read beside the words, given any column of tags and the file's name."""

LINES = Layout("lines", 2)
"""Of word/TAG."""

_WORD_NAMES = "form", "word", "words", "token", "tokens", "wordform", "text"
_TAG_NAMES = "upos", "xpos", "tag", "tags", "label", "labels", "pos", "postag", "pos_tag", "ner"
_OTHER_NAMES = *conllu.NAMES, "chunk", "entity", "ner_tag", "ner_tags", "pos_tags", "index", ""
_SENTENCE_NAME = re.compile(r"sent(ence)?[ _]?(#|id|idx|no|num|number)?")
_MOST_TITLE_LINES = 5


def most(facts: Iterable[object]) -> bool:
    counts = Counter(map(bool, facts))
    return counts[True] > counts[False]


def no_further(layout: Layout, rows: Rows, number: int | None, name: str) -> list[int]:
    return []


def layout_of(sample: list[str], name: str) -> tuple[Layout, Rows]:
    """The layout that fits some lines best, and the cells of those that have words."""
    lines = [line for line in sample if DOCUMENT_START not in line and not METADATA.match(line)]
    lines = [line for line in lines if not line.lstrip(' \t"').startswith("#")] or lines
    layout = _delimited(lines)
    lines = [line for line in lines if any(layout.cells(line))]
    rows = list(map(layout.cells, lines))
    if names := next(filter(None, map(conllu.declared_names, sample)), ()):
        layout = _treebank(layout, names, name)
    elif most(map(conllu.is_word_of_2009, rows)):
        layout = _treebank(layout, conllu.NAMES_OF_2009, name)
        layout = layout._replace(width=conllu.LEAST_COLUMNS_OF_2009, is_ragged=True)
    elif 2 * sum(map(conllu.is_word, rows)) >= len(rows) > 0:
        layout = _treebank(layout, conllu.NAMES, name)
        layout = layout._replace(heading=tuple(lines[: rows[0][0].lower() == "id"]))
    else:
        layout = _numbered(_headed(layout, lines, rows), rows)
    rows = [layout.cells(line) for line in lines if line not in layout.heading]
    return layout, [row for row in rows if layout.ids != 1 or as_id(row[0]).isdigit()]


def named_column(column: Column, layout: Layout) -> int | None:
    """The number of the column that a user asks for. Plain columns have no UPOS or XPOS to find."""
    text = str(column).lower()
    if text in layout.names:
        number = layout.names.index(text) + 1
    elif column is None or (text in ("upos", "xpos") and not _has_declaration(layout)):
        return None
    else:
        number = int(text) if re.fullmatch(r"[0-9]{1,6}", text) else 0
    if layout.form == "conllu" and number and not conllu.FORM < number <= conllu.N_COLUMNS:
        raise InputError(f"column is {column!r}, but in CoNLL-U the tags lie in columns 3 to 10.")
    if layout.names and number in (0, layout.words, layout.ids):
        others = [
            name for k, name in enumerate(layout.names, 1) if k not in (layout.words, layout.ids)
        ]
        raise InputError(
            f"column is {column!r}; it must be the number or the name of a column of tags, from "
            f"among {first_few(others)}"
        )
    if number < 2 and not layout.names:
        raise InputError(
            f"column is {column!r}; it must be upos, xpos, or a number from 2. The first is 1."
        )
    if number == layout.words:
        raise InputError(
            f"column is {number}, but that holds the words, since column 1 only numbers them.\n"
            "Name a later column. If those numbers are the words, write them as word/TAG."
        )
    return number


def usual_column(usual: Mapping[str, int], layout: Layout) -> int | None:
    """Where a model's training file had its tags, in terms of this layout."""
    if layout.form in usual:
        return usual[layout.form] if usual[layout.form] > 0 else None
    name = {conllu.UPOS: "upos", conllu.XPOS: "xpos"}.get(usual.get("conllu", 0))
    return layout.names.index(name) + 1 if name in layout.names else None


def likely_column(layout: Layout, rows: Rows, name: str) -> int:
    """The first with a name for tags; or else the first after the words that has no lemmas."""
    rows = [row for row in rows if len(row) >= layout.width]
    named = [layout.names.index(each) + 1 for each in _TAG_NAMES if each in layout.names]
    if layout.is_ragged:
        named.append(layout.names.index("ppos") + 1)
    if named:
        filled = (n for n in named if not rows or any(row[n - 1] != BLANK for row in rows))
        return next(filled, named[-1])
    later = range(layout.words + 1, layout.width + 1)
    if layout.is_treebank:
        if own := [n for n, each in enumerate(layout.names, 1) if each not in conllu.NAMES]:
            return own[0]
        raise InputError(f"{name} has no UPOS or XPOS.\nName the column of tags with --column.")
    if (
        len(later) > 1
        and len(rows) > 2
        and all(row[layout.words - 1][:1].isdigit() for row in rows)
    ):
        warn(
            f"column {layout.words} of {name} is read as the words, but it seems to have ids. If "
            "so, add a header that names the columns, such as 'sentence word tag'."
        )
    number = next((n for n in later if not _has_lemmas(rows, n, layout)), layout.words + 1)
    if number > 2 and layout.form == "columns":
        warn(
            f"column 2 of {name} seems to have lemmas, so the tags are read from column {number}. "
            "To choose, pass --column (column= in Python)."
        )
    return number


def _has_lemmas(rows: Rows, number: int, layout: Layout) -> bool:
    if layout.ids and all(row[number - 1] == BLANK for row in rows):
        return True
    starts = [(row[layout.words - 1][:3], row[number - 1][:3]) for row in rows]
    return most(cell in (word, word.lower()) for word, cell in starts if word.isalpha())


def _has_declaration(layout: Layout) -> bool:
    return layout.is_treebank and not layout.is_ragged


def _commonest(widths: Iterable[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _delimited(lines: list[str]) -> Layout:
    lines = [line for line in lines if line.strip(" \t\r,;")] or lines
    layout = Layout("columns", _commonest(len(line.split()) for line in lines), " ")
    if most("\t" in line.strip() for line in lines):
        rows = [line.rstrip().split("\t") for line in lines]
        width = _commonest(map(len, rows))
        # Tabs may only indent or pad, or set off the last of some columns that spaces part.
        pads = any(not any(map(str.strip, c)) for c in zip(*rows, strict=False))
        if not pads and not (layout.width > width and len({len(x.split()) for x in lines}) == 1):
            layout = Layout("columns", width)
    elif lines and _is_header(names := lines[0].lower().strip().split("\t")):
        layout = Layout("columns", len(names))  # the tags are still to be filled in
    elif most(len(line.split()) == 1 or '"' in line for line in lines[1:] or lines) or (
        lines and _is_header(re.split("[,;]", lines[0].lower()))
    ):
        for delimiter in ";,":
            widths = [len(split_cells(line, delimiter)) for line in lines]
            if (width := _commonest(widths)) > 1 and most(each == width for each in widths):
                layout = Layout("columns", width, delimiter)
                break
    return _with_quoting(layout, list(map(layout.raw_cells, lines)))


def _with_quoting(layout: Layout, rows: Rows) -> Layout:
    """A program that quotes cells leaves no quote bare. It may leave numbers and blanks so."""
    texts = [cell for cell in chain.from_iterable(rows) if cell.strip('"') or cell == '"']
    texts = [cell for cell in texts if not cell.isdigit()]
    if len(texts) > 1 and all(map(is_quoted, texts)):
        return layout._replace(quoting="always")
    is_bare = any(map(has_bare_quote, texts))
    return (
        layout if is_bare and layout.delimiter in " \t" else layout._replace(quoting="where needed")
    )


def _treebank(layout: Layout, names: tuple[str, ...], name: str) -> Layout:
    if "form" not in names:
        raise InputError(f"{name} has no words: its global.columns does not list FORM.")
    return layout._replace(
        form="conllu" if names == conllu.NAMES else " ".join(names),
        width=len(names),
        delimiter="\t" if layout.delimiter == " " or len(names) == 1 else layout.delimiter,
        words=names.index("form") + 1,
        ids=names.index("id") + 1 if "id" in names else 0,
        names=names,
        is_treebank=True,
    )


def _is_header(names: list[str], least_share: float = 0.5) -> bool:
    """Whether they name the words and something else, with that share of familiar names."""
    familiar = (*_WORD_NAMES, *_TAG_NAMES, *_OTHER_NAMES)
    known = [name for name in names if name in familiar or _SENTENCE_NAME.fullmatch(name)]
    has_words = any(name in _WORD_NAMES for name in known)
    return has_words and len(set(known) - {""}) > 1 and len(known) >= least_share * len(names)


def _headed(layout: Layout, lines: list[str], rows: Rows) -> Layout:
    least_share = 1 if layout.delimiter == " " else 0.5  # or it may be a sentence
    for place, row in enumerate(rows[:-1][: _MOST_TITLE_LINES + 1]):
        names = [""] * (len(row) == layout.width - 1) + [
            cell.lower() for cell in row
        ]  # as R has it
        if len(names) == layout.width and _is_header(names, least_share):
            words = next(names.index(name) + 1 for name in _WORD_NAMES if name in names)
            if any(other[-1] == row[-1] and other != row for other in rows):
                break  # it is a word with a tag such as POS
            ids = (n for n, name in enumerate(names, 1) if _SENTENCE_NAME.fullmatch(name))
            return layout._replace(
                form=" ".join(names),
                words=words,
                sentence_ids=next(ids, 0),
                names=tuple(names),
                heading=tuple(lines[: place + 1]),
            )
        if sum(map(bool, row)) == layout.width or layout.delimiter == " ":  # so it is no title
            break
    return layout


def _numbered(layout: Layout, rows: Rows) -> Layout:
    """Whether column 1 counts the words: in each sentence or all through, from 1 or from 0."""
    rows = [row for row in rows[len(layout.heading) :] if len(row) == layout.width]
    numbers = [int(as_id(row[0])) for row in rows if re.fullmatch(r"[0-9]{1,18}(\.0)?", row[0])]
    steps = [after == before + 1 for before, after in pairwise(numbers) if after > 1 or not before]
    if not most(steps) or not most(conllu.ID.fullmatch(row[0]) for row in rows):
        return layout
    if layout.names and 1 in (layout.words, layout.sentence_ids):
        return layout
    if layout.width < 2 or (layout.width == 2 and len({row[1] for row in rows}) < 3):
        return layout  # those may be numbers with their tags
    layout = layout._replace(ids=1, first_id="0" if 0 in numbers else "1")
    return layout if layout.names else layout._replace(form="numbered", words=2)
