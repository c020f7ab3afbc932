"""A lattice: an acyclic graph with labelled, weighted arcs."""

import math
import numbers
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cached_property, reduce
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets, offsets_of
from seqmodels._core.graph.dag import Dag, labelled_paths, topological_order
from seqmodels.checks import LARGEST_LOG, listed, one_of
from seqmodels.errors import ImpossibleSequenceError, InputError, SeqModelsError, counted, excerpt
from seqmodels.formats import graphs
from seqmodels.formats.graphs import Arc, ParsedGraph
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath, atomic_output
from seqmodels.lattice.distinct import distinct_paths
from seqmodels.model import Model
from seqmodels.paths import best_few
from seqmodels.runtime.memory import memory_guard
from seqmodels.vocabulary import intern

Value = TypeVar("Value")

_AS_LOG: dict[str, Callable[[float], float]] = {
    "prob": lambda p: math.log(p) if p > 0 else -math.inf if p == 0 else math.nan,
    "log_prob": lambda log: log,
    "cost": lambda cost: 0.0 - cost,
}

_make_room = memory_guard("this lattice", "Ask for fewer paths, or use a smaller lattice.")


class LatticePath(NamedTuple):
    """A path from the start of a lattice to a final node.

    Attributes
    ----------
    labels : list
        The labels along the path, leaving out those that are None.
    log_prob : float
        The natural log of the path's weight, with that of its final node. With `distinct=True`,
        it is the log of the sum over all the paths that have these labels.
    arcs : list of Arc
        The arcs taken, as named tuples of (source, target, label, log_prob).

    Examples
    --------
    >>> path = sm.Lattice([(0, 1, "tea", 2), (1, 2, None, 1)], weights="cost").best_path()
    >>> path.labels, path.log_prob, len(path.arcs)
    (['tea'], -3.0, 2)
    """

    labels: list[Any]
    log_prob: float
    arcs: list[Arc]


class Lattice(Model, kind="lattice"):
    """A lattice: a directed acyclic graph with labelled, weighted arcs.

    Parameters
    ----------
    arcs : iterable of (source, target, label, weight)
        Nodes and labels are any hashable values. A label of None is no label (epsilon).
    start : hashable, optional
        The node where paths begin; by default, the first arc's source.
    finals : iterable of nodes, or mapping from node to weight, optional
        The nodes where paths end; by default, every node that no arc leaves.
    weights : {"prob", "log_prob", "cost"}, default "prob"
        What the weights are: probabilities, their natural logs, or minus those logs.

    Raises
    ------
    InputError
        If there is a cycle, an arc or a weight is malformed, or no arc touches the start or a
        final node.

    Examples
    --------
    >>> lattice = sm.Lattice([(0, 1, "ice", 0.6), (0, 1, "nice", 0.2), (1, 2, "cream", 1)])
    >>> lattice.best_path().labels
    ['ice', 'cream']
    >>> lattice.posteriors().round(2)
    array([0.75, 0.25, 1.  ])
    """

    def __init__(
        self,
        arcs: Iterable[tuple[Hashable, Hashable, Hashable, float]],
        *,
        start: Hashable = None,
        finals: Iterable[Hashable] | Mapping[Any, float] | None = None,
        weights: str = "prob",
    ) -> None:
        one_of("weights", weights, _AS_LOG)
        given = enumerate(listed(arcs, "arcs", "(source, target, label, weight)", columns=4))
        checked = [_arc(arc, f"arcs[{number}]", weights) for number, arc in given]
        if not checked and start is None:
            raise InputError("arcs is empty, so there is no node to start from.")
        start = checked[0].source if start is None else start
        sources, targets = ({arc[side]: None for arc in checked} for side in (0, 1))
        if finals is None:
            finals = [node for node in targets or [start] if node not in sources]
        named = (
            [finals]
            if isinstance(finals, str) or not isinstance(finals, Iterable)
            else list(finals)
            if isinstance(finals, Mapping)
            else listed(finals, "finals", "nodes")
        )
        for node in (start, *named) if checked else ():
            if not isinstance(node, Hashable) or (node not in sources and node not in targets):
                raise InputError(
                    f"no arc touches the node {node!r}, which is the start or a final."
                )
        ends = dict.fromkeys(named, 0.0)
        if isinstance(finals, Mapping):
            ends = {node: _log(finals[node], f"finals[{node!r}]", weights) for node in finals}
        self._adopt(ParsedGraph(checked, start, ends))

    @classmethod
    def read(
        cls, path: FilePath, *, acceptor: bool | None = None, encoding: str | None = None
    ) -> Self:
        """Read a lattice in OpenFst's text format, whose weights are costs.

        Parameters
        ----------
        path : str or path-like
            The file to read.
        acceptor : bool, optional
            Whether each arc has one label, rather than an input and an output label. By default
            this is detected from the content, with a warning if that leaves a doubt.
        encoding : str, optional
            The file's encoding, if it is not UTF-8.

        Returns
        -------
        Lattice
            Where an arc's input and output differ, its label is the pair. `<eps>` and
            `<epsilon>` become None, and so does 0 if all labels are whole numbers.

        Raises
        ------
        InputError
            If the file is empty, a line is malformed, or there is a cycle.
        """
        return cls._of(graphs.read_fst(path, acceptor, encoding))

    def write(self, path: FilePath) -> None:
        """Write the lattice as a transducer in OpenFst's text format, with costs as weights.

        Nodes are numbered afresh, unless all are integers from 0 to 2**31 - 1. If all labels are
        whole numbers, a label 0 gets a warning, since it would be read back as no label.

        Parameters
        ----------
        path : str or path-like
            Where to write.
        """
        is_numbered = all(type(node) is int and 0 <= node < 2**31 for node in self.nodes)
        names = self.nodes if is_numbered else range(len(self.nodes))
        lines = graphs.format_fst(self._graph, dict(zip(self.nodes, names, strict=True)))
        with atomic_output(path) as write:
            write("".join(lines).encode(errors="backslashreplace"))

    @property
    def arcs(self) -> tuple[Arc, ...]:
        """The arcs in the order given, as named tuples of (source, target, label, log_prob)."""
        return tuple(self._graph.arcs)

    @property
    def nodes(self) -> tuple[Any, ...]:
        """The nodes in topological order, so that every arc goes forward."""
        return self._nodes

    @property
    def start(self) -> Any:
        """The node where every path begins."""
        return self._graph.start

    @property
    def finals(self) -> dict[Any, float]:
        """A dictionary from each final node to the natural log of its weight."""
        return dict(self._graph.finals)

    def best_path(self) -> LatticePath:
        """Find the most probable path, which is the one of least cost.

        Returns
        -------
        LatticePath

        Raises
        ------
        ImpossibleSequenceError
            If no path leads from the start to a final node.
        """
        for path in self.paths():
            return path
        raise _no_path(self.start)

    def kbest(self, k: int, *, distinct: bool = False) -> list[LatticePath]:
        """Find the `k` best paths, or the `k` best strings of labels.

        Parameters
        ----------
        k : int
            How many to find.
        distinct : bool, default False
            Whether to merge the paths that have the same labels, as in `paths`.

        Returns
        -------
        list of LatticePath
            The best comes first. If there are fewer than `k`, it has them all.

        Raises
        ------
        TooLargeError
            If they would not fit in memory, or too many distinct strings lie close together.
        """
        return best_few(
            lambda: self.paths(distinct=distinct),
            k,
            lambda: 2 * self._fold(max, operator.add, 0, 0, lambda _: 1)[-1],
            lambda: math.log(self.n_paths() + 1),
        )

    def paths(self, *, distinct: bool = False) -> Iterator[LatticePath]:
        """Enumerate all the paths lazily, best first.

        Parameters
        ----------
        distinct : bool, default False
            If true, each string of labels comes once. It is scored and ranked by the sum over the
            paths that spell it, and has the arcs of the best of them.

        Yields
        ------
        LatticePath

        Raises
        ------
        TooLargeError
            With `distinct`, if too many strings lie close together to rank them exactly.
        """
        arcs, n = self._graph.arcs, len(self._graph.arcs)
        found = labelled_paths(self._dag)
        if distinct:
            found = distinct_paths(self._dag, lambda k: arcs[k].label if k < n else None)
        for edges, log_prob in found:
            taken = [arcs[k] for k in edges if k < n]
            yield LatticePath(
                [arc.label for arc in taken if arc.label is not None], log_prob, taken
            )

    def log_total(self) -> float:
        """Sum the weights of all paths, by the forward algorithm.

        Returns
        -------
        float
            The natural log of the sum, which is -inf if there is no path.
        """
        return float(self._dag.scores(summed=True)[-1])

    def least_cost(self) -> float:
        """Compute the shortest distance from the start to a final node (the tropical semiring).

        Returns
        -------
        float
            Minus the `log_prob` of the best path, or inf if there is none.
        """
        return 0.0 - float(self._dag.scores(summed=False)[-1])

    def n_paths(self) -> int:
        """Count the paths from the start to a final node.

        Returns
        -------
        int
            The exact number, however large. An arc of probability 0 is on no path.
        """
        return self._fold(operator.add, operator.mul, 0, 1, lambda log: int(log > -math.inf))[-1]

    def reachable(self) -> set[Any]:
        """Find the nodes that can be reached from the start.

        Returns
        -------
        set
            It includes the start. Arcs of probability 0 are not followed.
        """
        found = self._fold(operator.or_, operator.and_, False, True, lambda log: log > -math.inf)
        return {node for node, is_reached in zip(self.nodes, found[1:], strict=False) if is_reached}

    def posteriors(self) -> Floats:
        """Compute the posterior probability of each arc, by forward-backward.

        Returns
        -------
        (len(arcs),) array
            For each of `arcs`, the share of the total weight that passes through it.

        Raises
        ------
        ImpossibleSequenceError
            If no path leads from the start to a final node.
        """
        shares, total = self._dag.posteriors(by_label=True)
        if total == -math.inf:
            raise _no_path(self.start)
        return shares[: len(self._graph.arcs)]

    def to_dot(self) -> str:
        """Describe the lattice in Graphviz's DOT language.

        Returns
        -------
        str
            A graph with costs on the arcs and the best path in bold.
        """
        best = next(labelled_paths(self._dag), ([], 0))[0]
        return "".join(graphs.format_dot(self._graph, self.nodes, set(best)))

    def draw(self, path: FilePath) -> None:
        """Write the graph of `to_dot` to a file, as DOT or as a picture.

        Parameters
        ----------
        path : str or path-like
            Its suffix sets the format: .dot or .gv for DOT, or else .png, .svg or .pdf, for which
            Graphviz's `dot` program is run.

        Raises
        ------
        InputError
            If the suffix is none of those.
        SeqModelsError
            If Graphviz is needed, and is missing or fails.
        """
        kind, data = Path(path).suffix[1:].lower(), self.to_dot().encode()
        one_of("the ending of path", kind, ("dot", "gv", "png", "svg", "pdf"))
        with atomic_output(path) as write:
            write(data if kind in ("dot", "gv") else _rendered(data, kind))

    def __repr__(self) -> str:
        sizes = counted(len(self.nodes), "node"), counted(len(self._graph.arcs), "arc")
        return f"<Lattice: {', '.join(sizes)}>"

    @classmethod
    def _of(cls, graph: ParsedGraph) -> Self:
        lattice = cls.__new__(cls)
        lattice._adopt(graph)
        return lattice

    def _adopt(self, graph: ParsedGraph) -> None:
        """The kernel's graph has one more node before the start, and one after the finals."""
        known: dict[Hashable, int] = {graph.start: 0}
        ends = intern(list(chain.from_iterable(arc[:2] for arc in graph.arcs)), known)
        finals, names = intern(graph.finals, known), list(known)
        order = _in_order(ends[::2].astype(np.int64), ends[1::2].astype(np.int64), names)
        ranks, last = np.argsort(order) + 1, len(names) + 1
        self._graph, self._nodes = graph, tuple(names[number] for number in order.tolist())
        self._edges = (
            np.concatenate([ranks[ends[::2]], ranks[finals], [0]]),
            np.concatenate([ranks[ends[1::2]], np.full(len(finals), last), ranks[:1]]),
            np.array([*(arc.log_prob for arc in graph.arcs), *graph.finals.values(), 0.0]),
        )

    @cached_property
    def _dag(self) -> Dag:
        return Dag.of(len(self.nodes) + 2, *self._edges, _make_room)

    def _fold(
        self,
        plus: Callable[[Value, Value], Value],
        times: Callable[[Value, Value], Value],
        zero: Value,
        one: Value,
        weigh: Callable[[float], Value],
    ) -> list[Value]:
        """The kernel's pass, for a semiring whose values are not floats."""
        values, order = [one] + [zero] * (len(self.nodes) + 1), np.argsort(self._edges[1])
        for tail, head, log in zip(*(array[order].tolist() for array in self._edges), strict=True):
            values[head] = plus(values[head], times(values[tail], weigh(log)))
        return values

    def _store(self, contents: Contents) -> None:
        arcs, start, finals = self._graph
        contents.put_items("nodes and labels", [start, *finals, *chain(*(arc[:3] for arc in arcs))])
        contents.put_floats("finals", list(finals.values()))
        contents.put_floats("arcs", [arc.log_prob for arc in arcs])

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        ends, logs = (
            contents.bounded(name, "float64", None, -math.inf, LARGEST_LOG).ravel().tolist()
            for name in ("finals", "arcs")
        )
        start, *names = contents.names("nodes and labels")
        finals, rest = dict(zip(names[: len(ends)], ends, strict=True)), names[len(ends) :]
        arcs = [Arc(*each) for each in zip(rest[::3], rest[1::3], rest[2::3], logs, strict=True)]
        return cls._of(ParsedGraph(arcs, start, finals))


def _arc(arc: Any, name: str, weights: str) -> Arc:
    try:
        source, target, label, weight = arc
        hash((source, target, label))
        if isinstance(arc, dict | set) or source != source or target != target:  # or NaN
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is {excerpt(str(arc))}; it must be (source, target, label, weight)."
        ) from None
    if isinstance(arc, Arc):
        weights = "log_prob"  # whatever the others are
    return Arc(source, target, label, _log(weight, f"the weight of {name}", weights))


def _log(weight: object, name: str, weights: str) -> float:
    log = _AS_LOG[weights](float(weight)) if isinstance(weight, numbers.Real) else math.nan
    if not log <= LARGEST_LOG:
        raise InputError(
            f"{name} is {weight!r}, which is no {weights}.\n"
            "Say what the numbers are with weights='prob', 'log_prob' or 'cost'."
        )
    return log


def _in_order(tails: Offsets, heads: Offsets, names: list[Hashable]) -> Offsets:
    starts = offsets_of(np.bincount(tails, minlength=len(names)))
    order = topological_order(starts, heads[np.argsort(tails, kind="stable")])
    if len(order) == len(names):
        return order
    # Each node that is left has an arc from another, so going back must come round.
    left = ~np.isin(tails, order)
    before = dict(zip(heads[left].tolist(), tails[left].tolist(), strict=True))
    node = reduce(lambda node, _: before[node], before, int(tails[left][0]))
    raise InputError(
        f"the arcs have a cycle through the node {names[node]!r}.\n"
        "A lattice must be acyclic: unroll the cycle, or take an arc out of it."
    )


def _no_path(start: object) -> ImpossibleSequenceError:
    return ImpossibleSequenceError(f"no path leads from the start, {start!r}, to a final node.")


def _rendered(dot: bytes, kind: str) -> bytes:
    import subprocess

    try:
        return subprocess.run(
            ["dot", f"-T{kind}"], input=dot, capture_output=True, check=True
        ).stdout
    except FileNotFoundError:
        raise SeqModelsError("pictures need Graphviz.\nInstall it, or write a .dot file.") from None
    except subprocess.CalledProcessError as error:
        raise SeqModelsError(f"Graphviz failed: {error.stderr.decode(errors='replace')}") from None
