"""Labelling a series by the nearest example under time warping."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from seqmodels.checks import listed, whole_number
from seqmodels.errors import InputError, counted
from seqmodels.formats.modelfile import Contents
from seqmodels.lattice.warping import LARGEST_VALUE, distances, many_series, one_series, window_of
from seqmodels.model import Model


class Neighbour(NamedTuple):
    """An example: its label, how far it is, and its place among the examples."""

    label: Any
    distance: float
    example: int


class SeriesClassifier(Model, kind="series-classifier"):
    """Gives a series the label of the nearest of its `examples`. Of two as near, the first wins."""

    def __init__(
        self, examples: Iterable[ArrayLike], labels: Iterable[Hashable], window: int | None = None
    ) -> None:
        self._examples, self._window = many_series(examples, "examples"), window_of(window)
        given = listed(labels, "labels", "labels")
        self._labels = [each.item() if isinstance(each, np.generic) else each for each in given]
        if len(given) != self._examples.size or not given:
            raise InputError(
                f"there are {counted(self._examples.size, 'example')} and "
                f"{counted(len(given), 'label')}.\nGive one example or more, each with a label."
            )

    def classify(self, series: ArrayLike) -> Any:
        """The label of the nearest example."""
        return self.kbest(series, 1)[0].label

    def classify_batch(
        self, series: Iterable[ArrayLike], *, threads: int | None = None
    ) -> list[Any]:
        """`classify` for each series."""
        found = distances(many_series(series, "series"), self._examples, self._window, threads)
        return [self._labels[nearest] for nearest in found.argmin(axis=1).tolist()]

    def kbest(self, series: ArrayLike, k: int) -> list[Neighbour]:
        """The `k` nearest examples, nearest first."""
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
