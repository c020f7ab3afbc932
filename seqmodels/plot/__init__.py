"""Pictures. The functions that return a figure need matplotlib: install the `plot` extra."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from seqmodels import checks
from seqmodels.align.results import Alignment
from seqmodels.errors import InputError, SeqModelsError, TooLargeError
from seqmodels.formats.grid import Grid, printable
from seqmodels.formats.links import Link, Links
from seqmodels.formats.streams import FilePath, atomic_output
from seqmodels.hmm.model import HMM
from seqmodels.lattice.warping import Warping
from seqmodels.model import Model
from seqmodels.tagging.evaluate import TaggerScores

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

__all__ = [
    "alignment",
    "alignment_text",
    "confusion",
    "perplexity",
    "posteriors",
    "posteriors_text",
    "save",
    "warping",
]

FORMATS = ("png", "svg", "pdf")
_CELL_INCHES = 0.2
_MOST_NAMES = 150  # on an axis; a longer one gets numbers
_LONGEST_NAME = 24
_MOST_MATCHES = 150
_MOST_IN_TEXT = 1000


def alignment(
    result: Alignment,
    posteriors: ArrayLike | None = None,
    *,
    sure: Iterable[Link] = (),
    possible: Iterable[Link] = (),
) -> "Figure":
    """A pair's matrix, with a dot for each link and a frame for each gold link.

    `posteriors`, as from `model.posteriors(source, target)`, shades the cells with no link too.
    """
    return _draw(_pair_grid(result, posteriors, sure, possible), "source", "target", "link")


def alignment_text(
    result: Alignment,
    posteriors: ArrayLike | None = None,
    *,
    sure: Iterable[Link] = (),
    possible: Iterable[Link] = (),
) -> str:
    """`alignment`, for a terminal."""
    return _text(_pair_grid(result, posteriors, sure, possible))


def posteriors(hmm: HMM, observations: Iterable[Any]) -> "Figure":
    """The probability of each state along a sequence, with dots for the best path."""
    return _draw(_sequence_grid(hmm, observations), "state", "observation", "best path")


def posteriors_text(hmm: HMM, observations: Iterable[Any]) -> str:
    """`posteriors`, for a terminal."""
    return _text(_sequence_grid(hmm, observations))


def confusion(scores: TaggerScores, k: int = 30) -> "Figure":
    """The mistakes among the `k` tags that are in the most of them, with their counts."""
    if not isinstance(scores, TaggerScores):
        raise InputError(f"expected what evaluate_tagger returns, not a {type(scores).__name__}.")
    k = min(checks.whole_number("k", k, least=1), _MOST_NAMES)
    tags, counts = scores.matrix()
    np.fill_diagonal(counts, 0)
    chosen = np.argsort(-counts.sum(axis=0) - counts.sum(axis=1), kind="stable")[:k]
    counts, names = counts[np.ix_(chosen, chosen)], [tags[number] for number in chosen]
    side = 1.5 * _CELL_INCHES * len(names)
    figure = _figure(side, side)
    axes = _heat_map(figure, Grid(np.sqrt(counts / max(counts.max(), 1)), names, names))
    axes.set(xlabel="given tag", ylabel="gold tag")
    for row, column in zip(*np.nonzero(counts), strict=True):
        color = "white" if 3 * counts[row, column] > counts.max() else "black"
        axes.text(column, row, counts[row, column], size=7, c=color, ha="center", va="center")
    return figure


def perplexity(model: Model) -> "Figure":
    """The perplexity at the start of each iteration of a model's training."""
    values = [iteration.perplexity for iteration in model.history]
    if not values:
        raise InputError(f"{model!r} has no history of training to plot.")
    figure = _figure(6, 3.5)
    axes = figure.add_subplot(xlabel="iteration", ylabel="perplexity")
    axes.plot(range(1, len(values) + 1), values, "o-")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    if max(values) > 20 * min(values):
        axes.set_yscale("log")
    axes.grid(alpha=0.3)
    return figure


def warping(result: Warping) -> "Figure":
    """The two series, one over the other, with lines between matched points; and the path.

    Of vectors, the first number is drawn.
    """
    if not isinstance(result, Warping):
        raise InputError(f"expected what dtw returns, not a {type(result).__name__}.")
    figure, (i, j) = _figure(10, 3.5), np.array(result.path).T
    series, square = figure.subplots(1, 2, width_ratios=(2, 1))
    x, y = (each.arrays()[0][:, 0] for each in (result._x, result._y))
    y = y - y.max() + x.min() - (0.2 * max(np.ptp(x), np.ptp(y)) or 1)
    some = slice(None, None, 1 + len(i) // _MOST_MATCHES)
    series.plot([i[some], j[some]], [x[i[some]], y[j[some]]], color="0.8", linewidth=0.7)
    series.plot(x, label="x")
    series.plot(y, label="y")
    series.set(xlabel="time", yticks=[], title=f"distance {result.distance:.4g}")
    series.legend(frameon=False)
    square.plot(j, i, color="black")
    square.set(xlabel="time in y", ylabel="time in x", title="path")
    return figure


def save(figure: "Figure", path: FilePath) -> None:
    """Write a figure as PNG, SVG or PDF, by the ending of `path`."""
    kind = Path(path).suffix[1:].lower()
    if kind not in FORMATS:
        raise InputError(f"cannot tell the format of {path}.\nEnd the name in .png, .svg or .pdf.")
    from seqmodels.plot.figure import rendered

    with atomic_output(path) as write:
        write(rendered(figure, kind))


def _pair_grid(
    result: Alignment, posteriors: ArrayLike | None, sure: Iterable[Link], possible: Iterable[Link]
) -> Grid:
    if not isinstance(result, Alignment):
        raise InputError(f"expected what align returns, not a {type(result).__name__}.")
    l, m = len(result.source), len(result.target)
    if not l or not m:
        raise InputError("a side of the pair is empty, so there is nothing to draw.")
    given = {"links": result.links, "sure": sure, "possible": possible}
    marks = [set(Links.of_lists(name, [links])[0]) for name, links in given.items()]
    for i, j in set().union(*marks):
        if i >= l or j >= m:
            raise InputError(
                f"the link {i}-{j} lies outside the pair, which has {l} and {m} words.\n"
                "Links count from 0, and have the source first."
            )
    if posteriors is None:
        return result._grid()._replace(sure=marks[1], possible=marks[2] - marks[1])
    values = checks.probabilities("posteriors", posteriors)
    checks.require_shape("posteriors", values, (l, m), "source words by target words")
    return Grid(values, result.source, result.target, marks[0], marks[1], marks[2] - marks[1])


def _sequence_grid(hmm: HMM, observations: Iterable[Any]) -> Grid:
    if not isinstance(hmm, HMM):
        raise InputError(f"expected an HMM, not {hmm!r}.")
    ids = hmm._symbols.encode(observations, "observations")
    symbols = list(map(hmm._symbols.name_of, ids.tolist()))
    if not symbols:
        raise InputError("the sequence is empty, so there is nothing to draw.")
    path = hmm._states.encode(hmm.viterbi(symbols).states, "states").tolist()
    best = set(zip(path, range(len(path)), strict=True))
    return Grid(hmm.posteriors(symbols).marginals.T, hmm.states, symbols, best)


def _text(grid: Grid) -> str:
    if max(grid.values.shape) > _MOST_IN_TEXT:
        raise TooLargeError(
            f"a text picture has at most {_MOST_IN_TEXT:,} rows and columns, and this needs "
            f"{max(grid.values.shape):,}.\nDraw a figure (-o FILE.png), or a shorter part."
        )
    return grid.text()


def _draw(grid: Grid, row_title: str, column_title: str, chosen_title: str) -> "Figure":
    height, width = (min(n, _MOST_NAMES) * _CELL_INCHES for n in grid.values.shape)
    figure = _figure(width, height)
    axes = _heat_map(figure, grid)
    axes.set(xlabel=column_title, ylabel=row_title)
    side = 72 * min(height / len(grid.rows), width / len(grid.columns))  # of a cell, in points
    frame: dict[str, Any] = {"s": (0.9 * side) ** 2, "marker": "s", "facecolors": "none"}
    dot: dict[str, Any] = {"s": (0.35 * side) ** 2, "c": "black", "edgecolors": "white"}
    for label, cells, style in (
        (chosen_title, grid.chosen, dot | {"linewidths": side / 25}),
        ("sure", grid.sure, frame | {"edgecolors": "tab:red"}),
        ("possible", grid.possible, frame | {"edgecolors": "tab:orange", "linestyles": ":"}),
    ):
        if cells:
            rows, columns = np.array(sorted(cells)).T
            axes.scatter(columns, rows, label=label, **style)
    bar = figure.add_axes((0, -0.25 / height, 1.5 / width, 0.1 / height))
    figure.colorbar(
        axes.images[0], bar, orientation="horizontal", label="posterior", ticks=[0, 0.5, 1]
    )
    if axes.collections:
        axes.legend(loc="upper left", bbox_to_anchor=(1.7 / width, 0), ncols=3, frameon=False)
    return figure


def _heat_map(figure: "Figure", grid: Grid) -> "Axes":
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(grid.values, "Blues", vmin=0, vmax=1, aspect="auto")
    axes.xaxis.tick_top()
    axes.xaxis.set_label_position("top")
    _name_ticks(axes.xaxis, grid.columns, 90)
    _name_ticks(axes.yaxis, grid.rows, 0)
    return axes


def _name_ticks(axis: "Axis", names: Sequence[object], rotation: int) -> None:
    if len(names) > _MOST_NAMES:
        return
    labels = [
        text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
        for text in map(printable, names)
    ]
    rotation *= max(map(len, labels)) > 1
    axis.set_ticks(range(len(names)), labels, rotation=rotation, fontsize=9, parse_math=False)
    axis.set_ticks(np.arange(len(names) - 1) + 0.5, minor=True)
    axis.set_tick_params(which="both", length=0)
    axis.grid(which="minor", color="0.85", linewidth=0.5)


def _figure(width: float, height: float) -> "Figure":
    try:
        from seqmodels.plot.figure import FittedFigure
    except ImportError:
        raise SeqModelsError("figures need matplotlib.\nRun: pip install matplotlib") from None
    return FittedFigure((width, height), dpi=110)
