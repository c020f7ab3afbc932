"""The position priors q(i | j, l, m) of Models 1 and 2, and how each learns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from seqmodels._core import priors
from seqmodels._core.arrays import Floats, Ids, Offsets, Span, offsets_of, spans
from seqmodels._core.priors import Prior
from seqmodels._core.threads import run_all
from seqmodels.align.bitext import MAX_SENTENCE_LENGTH, Bitext
from seqmodels.align.walk import Expectation
from seqmodels.formats.modelfile import Contents
from seqmodels.memory import require_memory

Update: TypeAlias = Callable[[Expectation], "PositionModel"]


class PositionModel:
    """Model 1's prior, which is uniform and learns nothing."""

    @classmethod
    def initial(cls, corpus: Bitext) -> "PositionModel":
        return cls()

    def prior(self, corpus: Bitext) -> Prior:
        return Prior()

    def learner(self, corpus: Bitext, threads: int | None) -> tuple[Prior, Update]:
        """The prior for an E-step, and the M-step that follows it."""
        return self.prior(corpus), lambda _: self

    def store(self, contents: Contents) -> None:
        pass

    @classmethod
    def restore(cls, contents: Contents) -> "PositionModel":
        return cls()


@dataclass(frozen=True, eq=False)
class PositionTable(PositionModel):
    """A table of shape (m, l + 1) for each pair of lengths seen in training."""

    shapes: Ids  # l * _BASE + m, ascending
    probs: Floats

    _BASE = 1 << 15

    @classmethod
    def initial(cls, corpus: Bitext) -> "PositionTable":
        shapes = np.unique(cls._shapes_of(corpus))
        shapes = shapes[shapes > 0]
        l, sizes = shapes // cls._BASE, np.diff(cls._starts_of(shapes))
        require_memory(
            16 * int(sizes.sum()),
            "Model 2's position table",
            "Leave out the longest pairs, or use the diagonal model.",
        )
        return cls(shapes, np.repeat(1 / (l + 1), sizes))

    def prior(self, corpus: Bitext) -> Prior:
        return priors.TablePrior(self._places(corpus), self.probs)

    def learner(self, corpus: Bitext, threads: int | None) -> tuple[Prior, Update]:
        counts = np.zeros(len(self.probs), np.int64)
        starts, ls = self._starts_of(self.shapes), self.shapes // self._BASE

        def normalize(run: Span) -> None:
            priors.normalize_rows(counts, self.probs, starts[run[0] :], ls[run[0] : run[1]])

        def update(_: Expectation) -> PositionTable:
            run_all(normalize, spans(starts, 1 << 19), threads)
            return self

        unit = 2.0**62 / len(corpus)  # no row can count more than once for each pair
        return priors.TablePrior(self._places(corpus), self.probs, counts, unit), update

    def store(self, contents: Contents) -> None:
        contents.arrays |= {"shapes": self.shapes, "position_probs": self.probs}

    @classmethod
    def restore(cls, contents: Contents) -> "PositionTable":
        shapes = contents.bounded("shapes", "int32", None, 1, (MAX_SENTENCE_LENGTH + 1) * cls._BASE)
        if shapes.ndim != 1 or not shapes.size:
            raise ValueError("the position table is empty")
        size = int(cls._starts_of(shapes)[-1])
        return cls(shapes, contents.bounded("position_probs", "float64", (size,), 0, 1))

    def _places(self, corpus: Bitext) -> Offsets:
        shapes = self._shapes_of(corpus)
        found = np.minimum(np.searchsorted(self.shapes, shapes), len(self.shapes) - 1)
        return np.where(self.shapes[found] == shapes, self._starts_of(self.shapes)[found], -1)

    @classmethod
    def _shapes_of(cls, corpus: Bitext) -> Ids:
        return (corpus._source.lengths * cls._BASE + corpus._target.lengths).astype(np.int32)

    @classmethod
    def _starts_of(cls, shapes: Ids) -> Offsets:
        l, m = np.divmod(shapes.astype(np.int64), cls._BASE)
        return offsets_of(m * (l + 1))


@dataclass(frozen=True)
class Diagonal(PositionModel):
    """A fixed share for NULL; the rest falls off from the diagonal at the rate `tension`."""

    tension: float = 4.0
    null: float = 0.08

    # Likelihood alone would pull it to 12 or so, which costs several points of AER.
    _MAX_TENSION = 5.0

    def prior(self, corpus: Bitext) -> Prior:
        lengths = np.union1d(corpus._source.lengths, corpus._target.lengths)
        return priors.DiagonalPrior(self.tension, self.null, lengths)

    def learner(self, corpus: Bitext, threads: int | None) -> tuple[Prior, Update]:
        return self.prior(corpus), self._after_newton_step

    def store(self, contents: Contents) -> None:
        contents.put_floats("tension", self.tension)
        contents.put_floats("null", self.null)

    @classmethod
    def restore(cls, contents: Contents) -> "Diagonal":
        return cls(
            float(contents.bounded("tension", "float64", (), 0, 100)),
            float(contents.bounded("null", "float64", (), 0, 1)),
        )

    def _after_newton_step(self, expected: Expectation) -> "Diagonal":
        if expected.curvature < 1e-9:  # one-word sources say nothing about position
            return self
        # Newton's step falls short on the way up; on the way down it could overshoot.
        step = max(expected.slope / expected.curvature, -self.tension / 2)
        return Diagonal(min(self.tension + step, self._MAX_TENSION), self.null)
