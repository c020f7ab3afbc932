"""Graphs as text: OpenFst's form both ways, and Graphviz's DOT."""

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from seqmodels.checks import LARGEST_LOG
from seqmodels.errors import InputError, excerpt, warn
from seqmodels.formats.binaries import naming_binary_forms
from seqmodels.formats.cells import is_quoted, without_quotes
from seqmodels.formats.grid import printable
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import canonical, is_token, numbered_rows

EPSILON = "<eps>"

_EPSILONS = EPSILON, "<epsilon>", "@0@", "@_EPSILON_SYMBOL_@"  # the last two are HFST's and foma's
_WHOLE = re.compile("[0-9]{1,18}")
_WITH_COMMAS = re.compile(r"[-+.\de]+,[-+.\de]+(,[\d_]*)?")


class Arc(NamedTuple):
    source: Any
    target: Any
    label: Any
    """None if it has none."""
    log_prob: float


class ParsedGraph(NamedTuple):
    arcs: list[Arc]
    start: Any
    finals: dict[Any, float]


class _Row(NamedTuple):
    block: Block
    index_in_block: int
    cells: list[str]

    def where(self) -> str:
        return self.block.where(self.index_in_block)


def read_fst(path: FilePath, acceptor: bool | None, encoding: str | None) -> ParsedGraph:
    with naming_binary_forms(path):
        rows = _rows(path, TextReader(encoding))
    if not rows:
        raise InputError(f"{display_name(path)} has no arc and no state.")
    if acceptor is None:
        acceptor = _looks_like_an_acceptor(rows)
    n_labels, arcs, finals = 1 if acceptor else 2, [], {}
    texts = {text for row in rows for text in row.cells[2 : 2 + n_labels]}
    names = _labels(texts)
    expected = f"Expected 'from to {'label' if acceptor else 'in out'} [cost]' or 'state [cost]'."
    for block, index, cells in rows:
        n_fixed = 1 if len(cells) <= 2 else 2 + n_labels
        cost = _cost(cells[-1]) if len(cells) > n_fixed else 0.0
        if len(cells) - n_fixed not in (0, 1) or cost is None:
            raise block.malformed(index, "not a line of OpenFst's text form", expected)
        if n_fixed == 1:
            finals[_state(cells[0])] = 0.0 - cost
            continue
        labels = tuple(names[text] for text in cells[2:n_fixed])
        label = labels[0] if len(set(labels)) == 1 else labels
        arcs.append(Arc(_state(cells[0]), _state(cells[1]), label, 0.0 - cost))
    return ParsedGraph(arcs, _state(rows[0].cells[0]), finals)


def format_fst(graph: ParsedGraph, numbers: Mapping[Hashable, int]) -> Iterator[str]:
    """As a transducer, which is what OpenFst reads by default. The start comes first."""
    leaves = sorted(graph.arcs, key=lambda arc: arc.source != graph.start)
    finals = dict(graph.finals)
    if not leaves or leaves[0].source != graph.start:
        yield f"{numbers[graph.start]}\t{_cost_text(finals.pop(graph.start, -math.inf))}\n"
    texts: set[str] = set()
    for source, target, label, log_prob in leaves:
        sides = label if isinstance(label, tuple) and len(label) == 2 else (label, label)
        texts.update(names := list(map(_label_text, sides)))
        cells = numbers[source], numbers[target], *names, _cost_text(log_prob)
        yield "\t".join(map(str, cells)) + "\n"
    if None in _labels(texts - {EPSILON}).values():
        warn(
            "the label 0 is written as it is, but where all labels are whole numbers, OpenFst and "
            "Lattice.read take 0 for no label. Number the labels from 1, or give them names."
        )
    for node, log_prob in finals.items():
        yield f"{numbers[node]}\t{_cost_text(log_prob)}\n"


def format_dot(graph: ParsedGraph, nodes: Iterable[Hashable], bold: set[int]) -> Iterator[str]:
    """Weights are shown as costs. `bold` has the numbers of some arcs."""
    yield "digraph {\n  rankdir=LR\n  node [shape=circle]\n"
    numbers = {node: number for number, node in enumerate(nodes)}
    for node, number in numbers.items():
        shape = " shape=doublecircle" * (node in graph.finals) + " style=bold" * (
            node == graph.start
        )
        yield f"  {number} [label={_quoted(node, graph.finals.get(node, 0))}{shape}]\n"
    for number, (source, target, label, log_prob) in enumerate(graph.arcs):
        text = _quoted("ε" if label is None else label, log_prob)
        style = " penwidth=3" * (number in bold)
        yield f"  {numbers[source]} -> {numbers[target]} [label={text}{style}]\n"
    yield "}\n"


def _rows(path: FilePath, reader: TextReader) -> list[_Row]:
    """The lines that have arcs or states, without what a spreadsheet may have added."""
    blocks = list(reader.blocks(path))
    rows = list(map(_Row._make, numbered_rows(reader, blocks)))
    for block, index, cells in rows[:2]:
        if re.match(r'"?\d+"?[,;]"?\d+"?[,;]', cells[0]):
            remedy = "Part the columns with tabs or spaces."
            raise block.malformed(index, "not a line of OpenFst's text form", remedy)
    if any(b"\t" in b.data and (b" " in b.data or b"\t\t" in b.data) for b in blocks):
        lines = [line for block in blocks for line in block.lines()]
        rows = _by_tabs(rows, [lines[r.block.first_line + r.index_in_block - 1] for r in rows])
    if any(b'"' in block.data for block in blocks):
        rows = _unquoted(rows)
    return _below_header(rows)


def _unquoted(rows: list[_Row]) -> list[_Row]:
    """A program that quotes cells leaves no quote bare. It may leave numbers so."""
    texts = [cell for row in rows for cell in row.cells if _cost(cell) is None]
    if not all(is_quoted(text) for text in texts if '"' in text):
        return rows
    always = all(map(is_quoted, texts))
    for row in rows:
        row.cells[:] = filter(None, (without_quotes(cell, always=always) for cell in row.cells))
    return [row for row in rows if row.cells]


def _below_header(rows: list[_Row]) -> list[_Row]:
    """States may have names, but not in the first lines alone."""
    states = [row.cells[: 1 + (len(row.cells) > 2)] for row in rows]
    n_above = next((k for k, names in enumerate(states) if any(map(_WHOLE.fullmatch, names))), 0)
    if n_above and all(_WHOLE.fullmatch(name) for names in states[n_above:] for name in names):
        warn(
            f"{rows[n_above].where()} has the first numbered state. What comes before it is "
            "passed over as a header."
        )
        return rows[n_above:]
    return rows


def _by_tabs(rows: list[_Row], lines: list[str]) -> list[_Row]:
    """Where tabs part the columns, a label may have spaces in it."""
    n_cells = [line.strip().count("\t") + 1 for line in lines]
    full = {n for row, n in zip(rows, n_cells, strict=True) if n == len(row.cells) > 2}
    for row, n in zip(rows, n_cells, strict=True):
        if n in full and n > len(row.cells):
            warn(f"{row.where()} has an empty cell, which is passed over. For no label, use <eps>.")
            break
    split = [[canonical(c.strip(" \r")) for c in line.split("\t") if c.strip()] for line in lines]
    arcs = [
        (row.cells, cells) for row, cells in zip(rows, split, strict=True) if len(row.cells) > 2
    ]
    if any(len(cells) < 3 or cells[:2] != tokens[:2] for tokens, cells in arcs) or all(
        len(tokens) <= 5 and tokens[2] != cells[2] for tokens, cells in arcs
    ):
        return rows  # spaces part some columns as well
    pairs = zip(rows, split, strict=True)
    return [row._replace(cells=cells) if len(row.cells) > 2 else row for row, cells in pairs]


def _looks_like_an_acceptor(rows: list[_Row]) -> bool:
    """Four columns may end in a cost or in an output label. Where both make sense, it warns,
    unless all are whole numbers: that is how OpenFst prints a transducer with no symbol table.
    """
    widths = {len(row.cells) for row in rows}
    if 5 in widths or 3 in widths:
        return 5 not in widths
    fours = [row for row in rows if len(row.cells) == 4]
    pairs = [(row.cells[2], row.cells[3]) for row in fours]
    if all(a == b for a, b in pairs) or all((a + b).isdigit() for a, b in pairs):
        return False
    numbers = [b for _, b in pairs if _cost(b) is not None and not b.isalpha()]
    if any(_WITH_COMMAS.fullmatch(b) for _, b in pairs) and all(
        _WITH_COMMAS.fullmatch(b) or _cost(b) is not None for _, b in pairs
    ):
        block, index, _ = next(row for row in fours if "," in row.cells[3])
        raise block.malformed(
            index,
            "a comma in the fourth column",
            "A cost is one number with a decimal point, so add up the two of a Kaldi lattice. "
            "If these are output labels, pass acceptor=False.",
        )
    n_fractions, name = sum(not text.isdigit() for text in numbers), fours[0].block.file_name
    if all(_cost(b) is not None and (numbers or b == "Infinity") for _, b in pairs):
        if not n_fractions:
            warn(
                f"the fourth column of {name} is read as costs, but it may be output labels. "
                "Pass acceptor=False if it is labels, or acceptor=True if it is costs."
            )
        return True
    if 2 * n_fractions >= len(pairs):
        warn(
            f"the fourth column of {name} is read as output labels, as not all of it is numbers. "
            "Pass acceptor=False if it is labels, or acceptor=True to find the cost that is wrong."
        )
    return False


def _labels(texts: set[str]) -> dict[str, str | None]:
    """What each label of a file stands for. With no symbol table, OpenFst's epsilon is 0."""
    if all(map(_WHOLE.fullmatch, texts)):
        return {text: text if int(text) else None for text in texts}
    return {text: None if text in _EPSILONS else text for text in texts}


def _state(text: str) -> int | str:
    return int(text) if _WHOLE.fullmatch(text) else text


def _cost(text: str) -> float | None:
    try:
        cost = float(text)
    except ValueError:
        return None
    return cost if cost >= -LARGEST_LOG and text.isascii() and "_" not in text else None


def _cost_text(log_prob: float) -> str:
    return "Infinity" if log_prob == -math.inf else repr(0.0 - log_prob)


def _label_text(label: object) -> str:
    if label is not None and (str(label) in _EPSILONS or not is_token(str(label))):
        raise InputError(f"OpenFst's text form cannot hold the label {excerpt(str(label))}.")
    return EPSILON if label is None else str(label)


def _quoted(name: object, log_prob: float) -> str:
    text = printable(name).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'"{text}/{0.0 - log_prob:.3g}"' if log_prob else f'"{text}"'
