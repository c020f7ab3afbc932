"""Nearest-neighbour classification of time series under dynamic time warping."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from seqmodels.checks import listed, whole_number
from seqmodels.containers import plain_label
from seqmodels.errors import InputError, counted
from seqmodels.formats.modelfile import Contents
from seqmodels.lattice.warping import LARGEST_VALUE, distances, many_series, one_series, window_of
from seqmodels.model import Model


class Neighbour(NamedTuple):
    """One of the labelled examples of a `SeriesClassifier`, with its distance from a query.

    Attributes
    ----------
    label : hashable
        The example's label.
    distance : float
        Its distance from the query under dynamic time warping.
    example : int
        Its index among the examples.

    Examples
    --------
    >>> sm.SeriesClassifier([[0, 0], [5, 5]], ["low", "high"]).kbest([5, 6], 1)
    [Neighbour(label='high', distance=1.0, example=1)]
    """

    label: Any
    distance: float
    example: int


class SeriesClassifier(Model, kind="series-classifier"):
    """A 1-nearest-neighbour classifier of time series under dynamic time warping.

    Of two examples that are equally near, the first wins.

    Parameters
    ----------
    examples : iterable of (N,) or (N, D) arrays
        The labelled series, of numbers or of vectors. Their lengths N may differ.
    labels : iterable of hashable
        The label of each example.
    window : int, optional
        The width of the Sakoe-Chiba band, as for `dtw`. By default there is no band.

    Raises
    ------
    InputError
        If there is no example, the labels are not as many, or a series is not one that `dtw` takes.

    Examples
    --------
    >>> model = sm.SeriesClassifier([[0, 5, 0], [0, 0], [5, 5]], ["peak", "low", "high"])
    >>> model.classify([0, 0, 4, 4, 0])
    'peak'
    """

    def __init__(
        self, examples: Iterable[ArrayLike], labels: Iterable[Hashable], window: int | None = None
    ) -> None:
        series = listed(examples, "examples", "series", columns=None, ordered=True)
        self._examples, self._window = many_series(series, "examples"), window_of(window)
        given = listed(labels, "labels", "labels", ordered=True)
        self._labels = list(map(plain_label, given))
        if len(given) != self._examples.size or not given:
            raise InputError(
                f"there are {counted(self._examples.size, 'example')} and "
                f"{counted(len(given), 'label')}.\nGive one example or more, each with a label."
            )

    def classify(self, series: ArrayLike) -> Any:
        """Give a series the label of the nearest example.

        Parameters
        ----------
        series : (N,) or (N, D) array
            A series of any length, with the examples' dimension D.

        Returns
        -------
        hashable
            One of the labels.
        """
        return self.kbest(series, 1)[0].label

    def classify_batch(
        self, series: Iterable[ArrayLike], *, threads: int | None = None
    ) -> list[Any]:
        """Give each of many series the label of the nearest example.

        Parameters
        ----------
        series : iterable of (N,) or (N, D) arrays
            Their lengths may differ.
        threads : int, optional
            The most threads to use; by default, one for each core.

        Returns
        -------
        list
            A label for each series.
        """
        found = distances(many_series(series, "series"), self._examples, self._window, threads)
        return [self._labels[nearest] for nearest in found.argmin(axis=1).tolist()]

    def kbest(self, series: ArrayLike, k: int) -> list[Neighbour]:
        """Find the `k` nearest examples.

        Parameters
        ----------
        series : (N,) or (N, D) array
            A series of any length, with the examples' dimension D.
        k : int
            How many examples to find.

        Returns
        -------
        list of Neighbour
            The nearest comes first. If there are fewer than `k` examples, it has them all.
        """
        found = distances(one_series(series, "series"), self._examples, self._window, 1)[0]
        nearest = np.argsort(found, kind="stable").tolist()[: whole_number("k", k, least=0)]
        return [Neighbour(self._labels[each], float(found[each]), each) for each in nearest]

    def __repr__(self) -> str:
        return f"<SeriesClassifier: {counted(self._examples.size, 'example')}>"

    def _store(self, contents: Contents) -> None:
        contents.settings["window"] = self._window
        contents.put_items("labels", self._labels)
        contents.arrays["points"], contents.arrays["offsets"] = self._examples.arrays()

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        labels = contents.names("labels")
        points = contents.bounded("points", "float64", None, -LARGEST_VALUE, LARGEST_VALUE)
        cuts = contents.offsets("offsets", len(labels))[1:-1]
        return cls(np.split(np.atleast_1d(points), cuts), labels, contents.settings["window"])
