"""The fertility and distortion counts of IBM Models 3 and 4, and their smoothed estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from seqmodels._core.align.distortions import ZONES, Model3, Model4
from seqmodels._core.align.hill_climb import FERTILITIES, SHIFTS, Climber
from seqmodels._core.base.arrays import Floats, Ids
from seqmodels.align.fertility.word_classes import MOST_CLASSES
from seqmodels.align.hmm.e_step import make_room_for_pairs
from seqmodels.align.hmm.hyperparameters import FertilityHyperparameters
from seqmodels.formats.modelfile import Contents

_LEAST_GAIN = 0.01  # a neighbour counts if it is this likely, beside the alignment itself
_FAR_SHIFTS = 10  # about how many shifts each end of a row stands for
_PRIOR_FERTILITIES = 0.5 ** np.abs(np.arange(FERTILITIES) - 1)
_PRIOR_SHIFTS = 1 / (1 + np.abs(np.arange(SHIFTS) - SHIFTS // 2)) ** 1.5


@dataclass(frozen=True, eq=False)
class Fertility:
    """Expected counts, laid out as in hill_climb.pyx and distortions.pyx."""

    hyperparams: FertilityHyperparameters
    fertility_counts: Floats
    """A row for each source word, then one for unknown words."""
    distortion_counts: Floats
    classes: tuple[Ids, Ids] | None
    """Model 4's, for each source and each target word. Unknown words come last."""

    @classmethod
    def blank(
        cls, hyperparams: FertilityHyperparameters, n_sources: int, classes: tuple[Ids, Ids] | None
    ) -> Self:
        fertilities = np.zeros((n_sources + 1, FERTILITIES))
        return cls(hyperparams, fertilities, np.zeros(_distortion_shape(classes)), classes)

    @property
    def n_counts(self) -> int:
        return self.fertility_counts.size + self.distortion_counts.size

    @cached_property
    def fertilities(self) -> Floats:
        """n(phi | e). The last column is for its own fertility and all greater ones."""
        counts, weight = self.fertility_counts, self.hyperparams.fertility_smoothing
        return _smoothed(counts, _smoothed(counts.sum(axis=0), _PRIOR_FERTILITIES, 1), weight)

    @cached_property
    def distortions(self) -> Floats:
        """Each row is smoothed towards the rows of its column, and those towards the table."""
        counts, weight = self.distortion_counts, self.hyperparams.distortion_smoothing
        probs = np.empty_like(counts)
        for rows in (slice(None, -1), slice(-1, None)) if self.classes else (slice(None),):
            pooled = _smoothed(counts[rows].sum(axis=(0, 1)), _PRIOR_SHIFTS, 1)
            by_column = _smoothed(counts[rows].sum(axis=0), pooled, weight)
            probs[rows] = _smoothed(counts[rows], by_column, weight)
        widths = np.ones_like(probs)
        widths[..., [0, -1]] = _FAR_SHIFTS
        probs = (probs / widths) ** self.hyperparams.distortion_power * widths
        even, spread = widths.copy(), self.hyperparams.spread
        if self.classes:  # the words of a cept come in order
            probs[-1, :, : SHIFTS // 2 + 1] = even[-1, :, : SHIFTS // 2 + 1] = 0
        return ((1 - spread) * _shares(probs) + spread * _shares(even)) / widths

    def climbers(self) -> Callable[[], Climber]:
        """A factory of hill climbers. With no counts yet, they only count the HMM's alignments."""
        searches = bool(self.fertility_counts.any())
        tables = (
            self.fertilities,
            self.distortions,
            self.hyperparams.insertion,
            self.hyperparams.least_step,
        )
        model = partial(Model4, *self.classes) if self.classes else Model3
        return partial(model, *tables, _LEAST_GAIN, searches, make_room_for_pairs)

    def updated(self, sums: Floats, prior: "Fertility | None") -> Self:
        """From what the climbers have counted, on top of what an earlier training left."""
        found = np.split(np.maximum(sums, 0), [self.fertility_counts.size])
        fertilities = found[0].reshape(self.fertility_counts.shape)
        distortions = found[1].reshape(self.distortion_counts.shape)
        if prior:
            fertilities += prior.fertility_counts
            distortions += prior.distortion_counts
        return replace(self, fertility_counts=fertilities, distortion_counts=distortions)

    def with_vocabulary(self, n_sources: int, n_targets: int) -> Self:
        """New words have no counts, and the class of unknown ones."""
        more = n_sources + 1 - len(self.fertility_counts)
        counts = np.pad(self.fertility_counts, ((0, more), (0, 0)))
        classes = self.classes and (
            np.pad(self.classes[0], (0, more), mode="edge"),
            np.pad(self.classes[1], (0, n_targets + 1 - len(self.classes[1])), mode="edge"),
        )
        return replace(self, fertility_counts=counts, classes=classes)

    def store(self, contents: Contents) -> None:
        contents.settings["fertility_recipe"] = self.hyperparams.settings()
        contents.put_arrays(
            "fertility",
            fertility_counts=self.fertility_counts,
            distortion_counts=self.distortion_counts,
        )
        if self.classes:
            contents.arrays["source_classes"], contents.arrays["target_classes"] = self.classes

    @classmethod
    def restore(cls, contents: Contents, n_sources: int, n_targets: int, has_classes: bool) -> Self:
        def classes_of(side: str, n_words: int) -> Ids:
            return contents.bounded(f"{side}_classes", "int32", (n_words + 1,), 0, MOST_CLASSES - 1)

        def counts_of(name: str, *shape: int) -> Floats:
            return contents.bounded(f"fertility.{name}_counts", "float64", shape, 0, 1e12)

        classes = None
        if has_classes:
            classes = classes_of("source", n_sources), classes_of("target", n_targets)
        return cls(
            FertilityHyperparameters.restore(contents.settings["fertility_recipe"]),
            counts_of("fertility", n_sources + 1, FERTILITIES),
            counts_of("distortion", *_distortion_shape(classes)),
            classes,
        )


def _distortion_shape(classes: tuple[Ids, Ids] | None) -> tuple[int, int, int]:
    if classes is None:
        return ZONES, ZONES, SHIFTS
    return int(classes[0].max()) + 3, int(classes[1].max()) + 1, SHIFTS


def _shares(counts: Floats) -> Floats:
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares


def _smoothed(counts: Floats, prior: Floats, weight: float) -> Floats:
    return _shares(counts + weight * _shares(prior))
