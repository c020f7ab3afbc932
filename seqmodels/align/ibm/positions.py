"""The position priors q(i | j, l, m) of Models 1 and 2, and how each learns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqmodels._core.align import priors
from seqmodels._core.align.priors import Prior
from seqmodels._core.base.arrays import Flags, Floats, Ids, Offsets, Span, offsets_of, spans
from seqmodels._core.base.threads import run_all
from seqmodels.checks import whole_number
from seqmodels.corpus.bitext import check_length
from seqmodels.corpus.census import SHAPE_BASE, Shapes
from seqmodels.corpus.intake import MAX_SENTENCE_LENGTH
from seqmodels.errors import InputError
from seqmodels.formats.modelfile import Contents
from seqmodels.runtime.memory import return_freed_memory


class Expectation(NamedTuple):
    """The sufficient statistics of an E-step, besides the counts that it leaves in the table.

    Each field is additive over the shards of a corpus.
    """

    totals: Floats
    log_prob: float
    slope: float
    curvature: float
    position_counts: Offsets


def check_positions(i: int, j: int, l: int, m: int) -> None:
    """That they name source word i of l, and target word j of m."""
    check_length("l", whole_number("l", l, least=1))
    check_length("m", whole_number("m", m, least=1))
    for name, position, length in (("i", i, l), ("j", j, m)):
        if whole_number(name, position, least=0) >= length:
            raise InputError(f"{name} is {position}; it must be from 0 to {length - 1}.")


class PositionModel:
    """Model 1's prior, which is uniform and learns nothing."""

    @classmethod
    def n_bytes(cls, shapes: Shapes, in_one_place: bool) -> int:
        """The memory that it needs in training."""
        return 0

    @classmethod
    def initial(cls, shapes: Shapes, in_one_place: bool) -> "PositionModel":
        return cls()

    def for_training(self, shapes: Shapes, in_one_place: bool) -> "PositionModel":
        """The same prior, ready to go on learning from the corpus that it has come from."""
        return self

    def no_counts(self) -> Offsets:
        return np.zeros(0, np.int64)

    def prior(self, shapes: Ids, counts: Offsets | None = None) -> Prior:
        """For pairs of these shapes. In an E-step it adds to `counts`, from `no_counts`."""
        return Prior()

    def updated(self, expected: Expectation, threads: int | None) -> "PositionModel":
        """The M-step."""
        return self

    def store(self, contents: Contents) -> None:
        pass

    @classmethod
    def restore(cls, contents: Contents) -> "PositionModel":
        return cls()


@dataclass(frozen=True, eq=False)
class PositionTable(PositionModel):
    """A table of shape (m, l + 1) for each pair of lengths seen in training."""

    shapes: Ids  # l * SHAPE_BASE + m, ascending
    probs: Floats
    shared: Flags | None = None
    """In training, which shapes have several pairs. The others need no counts."""
    unit: float = 0
    """In training, what a count of 1 is stored as."""

    @classmethod
    def n_bytes(cls, shapes: Shapes, in_one_place: bool) -> int:
        sizes = np.diff(cls._starts_of(shapes.keys))
        return 8 * int(sizes.sum() + sizes[shapes.counts > in_one_place].sum())

    @classmethod
    def initial(cls, shapes: Shapes, in_one_place: bool) -> PositionModel:
        keys = shapes.keys[shapes.keys > 0]
        probs = np.repeat(1 / (keys // SHAPE_BASE + 1), np.diff(cls._starts_of(keys)))
        return cls(keys, probs).for_training(shapes, in_one_place)

    def for_training(self, shapes: Shapes, in_one_place: bool) -> PositionModel:
        shared = shapes.counts[shapes.keys > 0] > in_one_place
        # No row can count more than once for each pair, and the kernel rounds only below 2^52.
        unit = min(2.0**62 / shapes.n_pairs, 2.0**51)
        return PositionTable(self.shapes, np.require(self.probs, requirements="W"), shared, unit)

    def no_counts(self) -> Offsets:
        return_freed_memory()
        return np.zeros(self._count_starts()[-1], np.int64)

    def prior(self, shapes: Ids, counts: Offsets | None = None) -> Prior:
        found = np.minimum(self.shapes.searchsorted(shapes), len(self.shapes) - 1)
        starts = np.where(self.shapes[found] == shapes, self._starts_of(self.shapes)[found], -1)
        if counts is None:
            return priors.TablePrior(starts, self.probs)
        count_starts = self._count_starts()
        in_counts = np.where(np.diff(count_starts), count_starts[:-1], -1)[found]
        return priors.TablePrior(starts, self.probs, in_counts, counts, self.unit)

    def updated(self, expected: Expectation, threads: int | None) -> "PositionTable":
        starts, count_starts = self._starts_of(self.shapes), self._count_starts()

        def normalize(run: Span) -> None:
            first, ls = run[0], self.shapes[run[0] : run[1]] // SHAPE_BASE
            counts = expected.position_counts
            priors.normalize_rows(counts, count_starts[first:], self.probs, starts[first:], ls)

        run_all(normalize, spans(count_starts, 1 << 19), threads)
        return self

    def store(self, contents: Contents) -> None:
        contents.arrays |= {"shapes": self.shapes, "position_probs": self.probs}

    @classmethod
    def restore(cls, contents: Contents) -> "PositionTable":
        shapes = contents.bounded(
            "shapes", "int32", None, 1, (MAX_SENTENCE_LENGTH + 1) * SHAPE_BASE
        )
        if shapes.ndim != 1 or not shapes.size:
            raise ValueError("the position table is empty")
        size = int(cls._starts_of(shapes)[-1])
        return cls(shapes, contents.bounded("position_probs", "float64", (size,), 0, 1))

    def _count_starts(self) -> Offsets:
        assert self.shared is not None
        return self._starts_of(self.shapes * self.shared)

    @classmethod
    def _starts_of(cls, shapes: Ids) -> Offsets:
        l, m = np.divmod(shapes.astype(np.int64), SHAPE_BASE)
        return offsets_of(m * (l + 1))


@dataclass(frozen=True)
class DiagonalPositions(PositionModel):
    """A fixed share for NULL; the rest falls off from the diagonal at the rate `tension`."""

    tension: float = 4.0
    null: float = 0.08

    # Likelihood alone would pull it to 12 or so, which costs several points of AER.
    _MAX_TENSION = 5.0

    def prior(self, shapes: Ids, counts: Offsets | None = None) -> Prior:
        lengths = np.union1d(*np.divmod(shapes.astype(np.int64), SHAPE_BASE))
        return priors.DiagonalPrior(self.tension, self.null, lengths)

    def store(self, contents: Contents) -> None:
        contents.put_floats("tension", self.tension)
        contents.put_floats("null", self.null)

    @classmethod
    def restore(cls, contents: Contents) -> "DiagonalPositions":
        return cls(
            float(contents.bounded("tension", "float64", (), 0, 100)),
            float(contents.bounded("null", "float64", (), 0, 1)),
        )

    def updated(self, expected: Expectation, threads: int | None) -> "DiagonalPositions":
        if expected.curvature < 1e-9:  # one-word sources say nothing about position
            return self
        # Newton's step falls short on the way up; on the way down it could overshoot.
        step = max(expected.slope / expected.curvature, -self.tension / 2)
        return DiagonalPositions(min(self.tension + step, self._MAX_TENSION), self.null)
