"""Graphs as text: OpenFst's form both ways, and Graphviz's DOT."""

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from seqmodels.checks import LARGEST_LOG
from seqmodels.errors import InputError, excerpt
from seqmodels.formats.grid import printable
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import is_token, numbered_rows

EPSILON = "<eps>"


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


def read_fst(path: FilePath, acceptor: bool | None, encoding: str | None) -> ParsedGraph:
    reader = TextReader(encoding)
    rows = list(numbered_rows(reader, reader.blocks(path)))
    if not rows:
        raise InputError(f"{display_name(path)} has no arc and no state.")
    if acceptor is None:
        acceptor = _looks_like_an_acceptor([tokens for _, _, tokens in rows])
    n_labels, arcs, finals = 1 if acceptor else 2, [], {}
    expected = f"Expected 'from to {'label' if acceptor else 'in out'} [cost]' or 'state [cost]'."
    for block, index, tokens in rows:
        n_fixed = 1 if len(tokens) <= 2 else 2 + n_labels
        cost = _cost(tokens[-1]) if len(tokens) > n_fixed else 0.0
        if len(tokens) - n_fixed not in (0, 1) or cost is None:
            raise block.malformed(index, "not a line of OpenFst's text form", expected)
        if n_fixed == 1:
            finals[_state(tokens[0])] = 0.0 - cost
            continue
        labels = tuple(None if text == EPSILON else text for text in tokens[2:n_fixed])
        label = labels[0] if len(set(labels)) == 1 else labels
        arcs.append(Arc(_state(tokens[0]), _state(tokens[1]), label, 0.0 - cost))
    return ParsedGraph(arcs, _state(rows[0][2][0]), finals)


def format_fst(graph: ParsedGraph, numbers: Mapping[Hashable, int]) -> Iterator[str]:
    """As a transducer, which is what OpenFst reads by default. The start comes first."""
    leaves = sorted(graph.arcs, key=lambda arc: arc.source != graph.start)
    finals = dict(graph.finals)
    if not leaves or leaves[0].source != graph.start:
        yield f"{numbers[graph.start]}\t{_cost_text(finals.pop(graph.start, -math.inf))}\n"
    for source, target, label, log_prob in leaves:
        sides = label if isinstance(label, tuple) and len(label) == 2 else (label, label)
        names = "\t".join(map(_label_text, sides))
        yield f"{numbers[source]}\t{numbers[target]}\t{names}\t{_cost_text(log_prob)}\n"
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


def _looks_like_an_acceptor(rows: list[list[str]]) -> bool:
    """Four columns may end in a cost or in an output label. Then whole numbers are labels only
    if the labels before them are whole numbers too.
    """
    widths, fours = set(map(len, rows)), [row for row in rows if len(row) == 4]
    if 5 in widths or 3 in widths:
        return 5 not in widths
    numeric = all(row[2].isdigit() and row[3].isdigit() for row in fours)
    return not numeric and all(_cost(row[3]) is not None for row in fours)


def _state(text: str) -> int | str:
    return int(text) if re.fullmatch("[0-9]{1,18}", text) else text


def _cost(text: str) -> float | None:
    try:
        cost = float(text)
    except ValueError:
        return None
    return cost if cost >= -LARGEST_LOG else None


def _cost_text(log_prob: float) -> str:
    return "Infinity" if log_prob == -math.inf else repr(0.0 - log_prob)


def _label_text(label: object) -> str:
    if label is not None and (label == EPSILON or not is_token(str(label))):
        raise InputError(f"OpenFst's text form cannot hold the label {excerpt(str(label))}.")
    return EPSILON if label is None else str(label)


def _quoted(name: object, log_prob: float) -> str:
    text = printable(name).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'"{text}/{0.0 - log_prob:.3g}"' if log_prob else f'"{text}"'
