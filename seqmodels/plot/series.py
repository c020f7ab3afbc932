"""Plots of a time series under an HMM: its states, and a forecast."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from seqmodels import containers
from seqmodels._core.base.arrays import Floats
from seqmodels.checks import real_number, seeded, whole_number
from seqmodels.errors import InputError
from seqmodels.formats.grid import printable
from seqmodels.hmm.emissions.observations import column_names
from seqmodels.hmm.labels import Labels
from seqmodels.hmm.model import HMM
from seqmodels.plot.blank import blank_figure
from seqmodels.trellis.frames import continued, index_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_MOST_IN_LEGEND = 20
_MOST_SHADES = 4000  # along the axis; there are fewer pixels
_DRAWS = 20_000  # from each state, for the quantiles of a forecast


class Drawn(NamedTuple):
    """One sequence, ready to be drawn."""

    values: Any
    """A list of symbols, or a (T, D) array."""
    times: Any
    """Its pandas index, or else the range of its positions."""
    titles: list[str]
    """Of its columns."""

    @classmethod
    def of(cls, hmm: HMM, observations: Any) -> "Drawn":
        if not isinstance(hmm, HMM):
            raise InputError(f"expected an HMM, not {hmm!r}.")
        encoded: Any = hmm._reader.encode(observations, "observations")
        if not len(encoded):
            raise InputError("the sequence is empty, so there is nothing to draw.")
        index = index_of(observations)
        times = range(len(encoded)) if index is None else index
        if isinstance(hmm._reader, Labels):
            return cls(list(map(hmm._reader.name_of, encoded.tolist())), times, ["symbol"])
        titles = hmm.columns or column_names(observations)
        if containers.is_series(observations) and observations.name is not None:
            titles = (observations.name,)
        usual = [f"column {k}" for k in range(encoded.n_columns)] if encoded.n_columns > 1 else [""]
        return cls(encoded.between(0, len(encoded)), times, [*map(printable, titles)] or usual)


def states(hmm: HMM, observations: Iterable[Any]) -> "Figure":
    """Plot a series, with the states of its Viterbi path shaded behind it.

    Parameters
    ----------
    hmm : HMM
        The model.
    observations : sequence
        One sequence, as `hmm.viterbi` takes it. A pandas index of numbers or times is the x axis.

    Returns
    -------
    matplotlib.figure.Figure
        It has a panel for each of the first 12 columns.

    Raises
    ------
    InputError
        If the sequence is empty, is not valid, or has no path.

    Examples
    --------
    >>> hmm = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], sm.Poisson([2, 15]))
    >>> figure = sm.plot.states(hmm, [1, 3, 2, 14, 18])
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['state 0', 'state 1']
    """
    drawn = Drawn.of(hmm, observations)
    path = hmm._states.encode(hmm.viterbi(drawn.values).states, "states")
    figure, panels = _panels(hmm, drawn, x := _places(drawn.times))
    from matplotlib import colormaps
    from matplotlib.dates import date2num
    from matplotlib.patches import Patch

    palette = np.array(colormaps["tab20"](np.r_[0:20:2, 1:20:2]))
    colours = 1 - 0.35 * (1 - palette[np.arange(len(hmm.start)) % len(palette), :3])
    as_days: Any = date2num
    places = np.asarray(as_days(x) if x.dtype.kind == "M" else x, np.float64)
    halves = np.diff(places) / 2 if len(places) > 1 else np.array([0.5])
    edges = np.r_[places[0] - halves[0], places[:-1] + halves[: len(places) - 1]]
    some = slice(None, None, 1 + len(path) // _MOST_SHADES)
    firsts = np.flatnonzero(np.diff(path[some], prepend=-1))
    edges = np.append(edges[some][firsts], places[-1] + halves[-1])
    for axes in panels:
        spans = list(zip(edges[:-1], np.diff(edges), strict=True))
        shades = colours[path[some][firsts]]
        axes.broken_barh(spans, (0, 1), facecolors=shades, transform=axes.get_xaxis_transform())
        axes.set_xlim(edges[0], edges[-1])
    names = [printable(name) for name in hmm._states.names] or [f"state {s}" for s in hmm.states]
    used = np.unique(path)[:_MOST_IN_LEGEND].tolist()
    _legend(panels[0], [Patch(color=colours[s]) for s in used], [names[s] for s in used])
    return figure


def forecast(hmm: HMM, observations: Iterable[Any], steps: int, level: float = 0.9) -> "Figure":
    """Plot a series, followed by the mean of its forecast and a prediction band.

    Parameters
    ----------
    hmm : HMM
        A model with an emission family.
    observations : sequence
        The past, as `hmm.forecast` takes it. A pandas index of numbers or times is carried on.
    steps : int
        How many positions to look ahead.
    level : float, default 0.9
        The probability inside the band, which runs between two quantiles of each step's forecast.
        Those are estimated from a seeded sample.

    Returns
    -------
    matplotlib.figure.Figure
        It has a panel for each of the first 12 columns.

    Raises
    ------
    InputError
        If the model emits symbols, or the sequence is empty, is not valid, or has no path.

    Examples
    --------
    >>> hmm = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], sm.Poisson([2, 15]))
    >>> figure = sm.plot.forecast(hmm, [1, 3, 2, 14, 18], 5)
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['observed', 'forecast mean', '90% band']
    """
    drawn, steps = Drawn.of(hmm, observations), whole_number("steps", steps, least=1)
    tail = (1 - real_number("level", level, least=0, most=1)) / 2
    if hmm.symbols:
        raise InputError("a forecast of symbols has no band to draw.\nSee hmm.forecast(...).mean.")
    ahead, length = hmm.forecast(drawn.values, steps), len(drawn.values)
    later = None if isinstance(drawn.times, range) else continued(drawn.times, steps)
    places = _places(drawn.times if later is None else drawn.times.append(later))
    if later is None:  # the steps are uneven, as trading days are, so the mean one will do
        step = (places[-1] - places[0]) / (length - 1) if length > 1 else 1
        places = np.append(places, places[-1] + step * np.arange(1, steps + 1))
    figure, panels = _panels(hmm, drawn, places[:length])
    draws = np.stack(
        [
            np.reshape(hmm.emissions.sample(np.full(_DRAWS, state), seeded(state)), (_DRAWS, -1))[
                :, : len(panels)
            ]
            for state in range(len(hmm.start))
        ]
    )
    means = ahead.marginals @ draws.mean(axis=1) if ahead.mean is None else ahead.mean
    for column, axes in enumerate(panels):
        low, high = _quantiles(draws[..., column], ahead.marginals, [tail, 1 - tail])
        mean = means.reshape(steps, -1)[:, column]
        band = axes.fill_between(places[length:], low, high, color="C0", alpha=0.25, linewidth=0)
        if steps == 1:  # then the band has no width
            axes.vlines(places[length], low[0], high[0], "C0", alpha=0.25, linewidth=6)
        axes.plot(places[length:], mean, color="C0", marker="." if steps < 30 else "")
    labels = ["observed", "forecast mean", f"{100 * level:g}% band"]
    _legend(panels[0], [*panels[0].lines, band], labels)
    return figure


def _places(times: Any) -> Any:
    """The times as matplotlib can place them, or the positions if they are not in order."""
    if not isinstance(times, range):
        times = times.to_timestamp() if hasattr(times, "to_timestamp") else times
        times = times.tz_localize(None) if getattr(times, "tz", None) else times
        if times.dtype.kind in "iufM" and times.is_monotonic_increasing and times.is_unique:
            return np.asarray(times)
    return np.arange(len(times))


def _panels(hmm: HMM, drawn: Drawn, x: Any) -> "tuple[Figure, list[Axes]]":
    values, titles = drawn.values, drawn.titles[:_MOST_PANELS]
    figure = blank_figure(9, 1.5 + 1.5 * len(titles))
    panels = list(figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0])
    if symbols := hmm.symbols:
        ids = np.asarray(hmm._reader.encode(values, "observations"))
        values = np.where(ids < len(symbols), ids, np.nan)[:, None]
        if len(symbols) <= _MOST_IN_LEGEND:
            panels[0].set_yticks(range(len(symbols)), map(printable, symbols), parse_math=False)
    for axes, column, title in zip(panels, values.T, titles, strict=False):
        marker = "." if symbols or len(column) < 150 else ""
        axes.plot(x, column, color="0.15", linewidth=0 if symbols else 0.9, marker=marker, ms=3)
        axes.set_ylabel(title, parse_math=False)
    is_numbered = np.array_equal(x, np.arange(len(x)))
    name = getattr(drawn.times, "name", None)
    title = "position" if is_numbered else "" if name is None else printable(name)
    panels[-1].set_xlabel(title, parse_math=False)
    if x.dtype.kind in "iu":
        panels[-1].locator_params(axis="x", integer=True, min_n_ticks=1)
    return figure, panels


def _quantiles(draws: Floats, marginals: Floats, shares: list[float]) -> Floats:
    """Of each step's mixture of the states, given a row of draws from each state."""
    grid = np.quantile(draws, np.linspace(0, 1, 1001), axis=1, method="nearest").ravel()
    grid.sort()
    below = np.array([np.sort(row).searchsorted(grid, "right") for row in draws]) / draws.shape[1]
    places = [(row @ below)[:-1].searchsorted(shares) for row in marginals]
    return np.asarray(grid[np.transpose(places)])


def _legend(axes: "Axes", handles: list[Any], labels: list[str]) -> None:
    legend = axes.legend(
        handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
