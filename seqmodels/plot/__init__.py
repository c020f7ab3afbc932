"""Plots of alignments, states, forecasts, tagging errors, training curves and time warping.

The functions that return a figure need matplotlib, which the `plot` extra installs. Without it
they raise `SeqModelsError`.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from seqmodels import checks
from seqmodels.align.results import Alignment
from seqmodels.errors import InputError, TooLargeError
from seqmodels.formats.grid import Grid, printable
from seqmodels.formats.links import Link, Links
from seqmodels.formats.streams import FilePath, atomic_output
from seqmodels.hmm.model import HMM
from seqmodels.lattice.warping import Warping
from seqmodels.model import Model
from seqmodels.plot.blank import blank_figure
from seqmodels.plot.series import Drawn, forecast, states
from seqmodels.tagging.evaluate import TaggerScores

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

__all__ = [
    "alignment",
    "alignment_text",
    "confusion",
    "forecast",
    "perplexity",
    "posteriors",
    "posteriors_text",
    "save",
    "states",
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
    """Plot the word alignment matrix of a sentence pair, with a dot for each link.

    Parameters
    ----------
    result : Alignment
        What an aligner's `align` returns.
    posteriors : (source words, target words) array, optional
        Link probabilities, as from `model.posteriors(source, target)`. They shade every cell,
        including those with no link.
    sure, possible : iterable of (int, int), default ()
        Gold links, which are drawn as frames. Each is (source, target), counting from 0.

    Returns
    -------
    matplotlib.figure.Figure
        It has a row for each source word and a column for each target word.

    Raises
    ------
    InputError
        If a sentence is empty, a link lies outside the pair, or `posteriors` has the wrong shape.

    Examples
    --------
    >>> model = sm.IBM1.train(sm.Bitext.read("kitchen.txt"))
    >>> figure = sm.plot.alignment(model.align("the bread", "le pain"), sure=[(1, 1)])
    >>> figure.axes[0].get_ylabel()
    'source'
    """
    return _draw(_pair_grid(result, posteriors, sure, possible), "source", "target", "link")


def alignment_text(
    result: Alignment,
    posteriors: ArrayLike | None = None,
    *,
    sure: Iterable[Link] = (),
    possible: Iterable[Link] = (),
) -> str:
    """Draw the word alignment matrix of a sentence pair as text, for a terminal.

    Parameters
    ----------
    result : Alignment
        What an aligner's `align` returns.
    posteriors : (source words, target words) array, optional
        Link probabilities, which shade every cell, as for `alignment`.
    sure, possible : iterable of (int, int), default ()
        Gold links as (source, target), which are drawn as [ ] and ( ).

    Returns
    -------
    str
        A line for each source word, then the target words and a legend.

    Raises
    ------
    InputError
        If a sentence is empty, a link lies outside the pair, or `posteriors` has the wrong shape.
    TooLargeError
        If a sentence has more than 1,000 words.

    Examples
    --------
    >>> model = sm.IBM1.train(sm.Bitext.read("kitchen.txt"))
    >>> print(sm.plot.alignment_text(model.align("the bread", "le pain")))
     ·  ·  0 the
     ·  █  1 bread
     │  └ 1 pain
     └ 0 le
    █▓ chosen   ▒░ not chosen   darker is likelier
    """
    return _text(_pair_grid(result, posteriors, sure, possible))


def posteriors(hmm: HMM, observations: Iterable[Any]) -> "Figure":
    """Plot the posterior of each state along a sequence, with dots for the Viterbi path.

    Parameters
    ----------
    hmm : HMM
        The model.
    observations : sequence
        One sequence, as `hmm.posteriors` takes it.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map with a row for each state and a column for each position.

    Raises
    ------
    InputError
        If the sequence is empty, has an unknown symbol, or has no path.

    Examples
    --------
    >>> figure = sm.plot.posteriors(sm.HMM.random(2, ["a", "b"]), "abba")
    >>> figure.axes[0].get_ylabel()
    'state'
    """
    return _draw(_sequence_grid(hmm, observations), "state", "observation", "best path")


def posteriors_text(hmm: HMM, observations: Iterable[Any]) -> str:
    """Draw the state posteriors and the Viterbi path of a sequence as text, for a terminal.

    Parameters
    ----------
    hmm : HMM
        The model.
    observations : sequence
        One sequence, as `hmm.posteriors` takes it.

    Returns
    -------
    str
        A line for each state, then the observations and a legend.

    Raises
    ------
    InputError
        If the sequence is empty, has an unknown symbol, or has no path.
    TooLargeError
        If there are more than 1,000 states or positions.

    Examples
    --------
    >>> hmm = sm.HMM.train([[("we", "N"), ("fish", "V")]])
    >>> print(sm.plot.posteriors_text(hmm, "we fish"))
     █  ·  0 N
     ·  █  1 V
     │  └ 1 fish
     └ 0 we
    █▓ chosen   ▒░ not chosen   darker is likelier
    """
    return _text(_sequence_grid(hmm, observations))


def confusion(scores: TaggerScores, k: int = 30) -> "Figure":
    """Plot a tagger's confusion matrix, with the count of each mistake.

    Parameters
    ----------
    scores : TaggerScores
        What `evaluate_tagger` returns.
    k : int, default 30
        How many tags to show, up to 150. Those involved in the most mistakes are chosen.

    Returns
    -------
    matplotlib.figure.Figure
        Rows are gold tags and columns are predicted tags. The diagonal is left empty.

    Examples
    --------
    >>> gold = sm.read_tagged("tagged.txt")
    >>> scores = sm.evaluate_tagger(sm.Tagger.train(gold[:2]), gold[2:])
    >>> sm.plot.confusion(scores, k=5).axes[0].get_ylabel()
    'gold tag'
    """
    if not isinstance(scores, TaggerScores):
        raise InputError(f"expected what evaluate_tagger returns, not a {type(scores).__name__}.")
    k = min(checks.whole_number("k", k, least=1), _MOST_NAMES)
    tags, counts = scores.matrix()
    np.fill_diagonal(counts, 0)
    chosen = np.argsort(-counts.sum(axis=0) - counts.sum(axis=1), kind="stable")[:k]
    counts, names = counts[np.ix_(chosen, chosen)], [tags[number] for number in chosen]
    side = 1.5 * _CELL_INCHES * len(names)
    figure = blank_figure(side, side)
    axes = _heat_map(figure, Grid(np.sqrt(counts / max(counts.max(), 1)), names, names))
    axes.set(xlabel="given tag", ylabel="gold tag")
    for row, column in zip(*np.nonzero(counts), strict=True):
        color = "white" if 3 * counts[row, column] > counts.max() else "black"
        axes.text(column, row, counts[row, column], size=7, c=color, ha="center", va="center")
    return figure


def perplexity(model: Model) -> "Figure":
    """Plot a model's training curve: the perplexity at the start of each EM iteration.

    Parameters
    ----------
    model : model
        Any model that has a `history`, such as an aligner or the result of `HMM.fit`.

    Returns
    -------
    matplotlib.figure.Figure
        The scale is logarithmic if the values span more than a factor of 20.

    Raises
    ------
    InputError
        If the model's `history` is empty.

    Examples
    --------
    >>> hmm = sm.HMM.random(2, ["a", "b"]).fit(["abababab"])
    >>> sm.plot.perplexity(hmm).axes[0].get_xlabel()
    'iteration'
    """
    values = [iteration.perplexity for iteration in model.history]
    if not values:
        raise InputError(f"{model!r} has no history of training to plot.")
    figure = blank_figure(6, 3.5)
    axes = figure.add_subplot(xlabel="iteration", ylabel="perplexity")
    axes.plot(range(1, len(values) + 1), values, "o-")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    if max(values) > 20 * min(values):
        axes.set_yscale("log")
    axes.grid(alpha=0.3)
    return figure


def warping(result: Warping) -> "Figure":
    """Plot the result of dynamic time warping.

    Parameters
    ----------
    result : Warping
        What `dtw` returns. Of a series of vectors, the first component is drawn.

    Returns
    -------
    matplotlib.figure.Figure
        One panel has the two series, one above the other, with lines between matched points.
        The other has the warping path.

    Examples
    --------
    >>> sm.plot.warping(sm.dtw([0, 1, 3, 1], [0, 0, 1, 5, 1])).axes[0].get_title()
    'distance 2'
    """
    if not isinstance(result, Warping):
        raise InputError(f"expected what dtw returns, not a {type(result).__name__}.")
    figure, (i, j) = blank_figure(10, 3.5), np.array(result.path).T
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
    """Write a figure to a file as PNG, SVG or PDF.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure, such as another function of this module returns.
    path : str or path-like
        Where to write. Its suffix, .png, .svg or .pdf, sets the format.

    Raises
    ------
    InputError
        If the suffix is none of those.

    Warns
    -----
    SeqModelsWarning
        If the font lacks some of the characters, unless the format is SVG.

    Examples
    --------
    >>> sm.plot.save(sm.plot.warping(sm.dtw([0, 3], [0, 0, 4])), "warping.svg")
    """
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
    drawn = Drawn.of(hmm, observations)
    path = hmm._states.encode(hmm.viterbi(drawn.values).states, "states").tolist()
    best = set(zip(path, range(len(path)), strict=True))
    names = drawn.values if hmm.symbols else list(drawn.times)
    return Grid(hmm.posteriors(drawn.values).marginals.T, hmm.states, names, best)


def _text(grid: Grid) -> str:
    if max(grid.values.shape) > _MOST_IN_TEXT:
        raise TooLargeError(
            f"a text picture has at most {_MOST_IN_TEXT:,} rows and columns, and this needs "
            f"{max(grid.values.shape):,}.\nDraw a figure (-o FILE.png), or a shorter part."
        )
    return grid.text()


def _draw(grid: Grid, row_title: str, column_title: str, chosen_title: str) -> "Figure":
    height, width = (min(n, _MOST_NAMES) * _CELL_INCHES for n in grid.values.shape)
    figure = blank_figure(width, height)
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
