"""Sequences of real values or counts, checked and made ready for the kernels without a copy."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqmodels import containers
from seqmodels._core.base.arrays import Flags, Floats, Offsets
from seqmodels._core.emissions.densities import Rows
from seqmodels._core.emissions.family import VALUE_LIMIT
from seqmodels.checks import listed, real_array, reject
from seqmodels.errors import InputError, counted, first_few, warn
from seqmodels.trellis.frames import index_of

_STRETCHES = 8  # in an excerpt
_VALUES_AT_ONCE = 1 << 16


class Observations(Rows):
    """One or more sequences of rows. Their values are checked as the kernels read them."""

    def __init__(self, parts: Iterable[Any], n_columns: int, name: str, is_batch: bool) -> None:
        super().__init__(parts, n_columns)
        self._name, self._is_batch = name, is_batch

    def __reduce__(self) -> tuple[Any, ...]:
        return Observations, (self.parts, self.n_columns, self._name, self._is_batch)

    def check(self, are_counts: bool) -> None:
        def is_sound(rows: Floats) -> bool:
            if are_counts and ((rows < 0) | (rows > np.floor(rows))).any():
                return False
            return not (abs(rows) > VALUE_LIMIT).any()

        for number, part in enumerate(() if all(map(is_sound, self._blocks())) else self.parts):
            name = f"{self._name}[{number}]" if self._is_batch else self._name
            rule = f"a value must lie within ±{VALUE_LIMIT:g}, or be NaN if it is missing"
            reject(name, part, abs(part) > np.float64(VALUE_LIMIT), rule)
            if are_counts:
                rule = "a count is a whole number, 0 or more, or NaN if it is missing"
                reject(name, part, (part < 0) | (part > np.floor(part)), rule)

    def between(self, first: int, stop: int) -> Floats:
        """A copy of these rows, as (T, D)."""
        low, high = self.offsets.searchsorted(first, "right") - 1, self.offsets.searchsorted(stop)
        pieces = [
            part[max(first - start, 0) : stop - start].reshape(-1, self.n_columns)
            for part, start in zip(
                self.parts[low:high], self.offsets[low:high].tolist(), strict=True
            )
        ]
        return np.concatenate([np.empty((0, self.n_columns)), *pieces])

    def excerpt(self, size: int) -> Floats:
        """The rows at `excerpt_positions`."""
        return np.concatenate([self.between(*run) for run in _stretches(len(self), size)])

    def n_present(self) -> int:
        """The number of rows that have a value."""
        return len(self) - sum(int(gaps.all(axis=1).sum()) for gaps in self._gaps())

    def check_for_training(self, names: Sequence[str] = ()) -> None:
        """Every column must have a value."""
        is_empty = np.ones(self.n_columns, bool)
        for gaps in self._gaps():
            if not (is_empty := is_empty & gaps.all(axis=0)).any():
                return
        if not len(self):
            raise InputError(f"{self._name} holds no observation, so there is nothing to learn.")
        column = int(is_empty.argmax())
        label = names[column] if names else column
        raise InputError(f"{self._name} has only missing values in column {label!r}.\nDrop it.")

    def _gaps(self) -> Iterator[Flags]:
        return (np.isnan(rows) for rows in self._blocks())

    def _blocks(self) -> Iterator[Floats]:
        size = 1 + _VALUES_AT_ONCE // self.n_columns
        return (
            self.between(first, min(first + size, len(self))) for first in range(0, len(self), size)
        )


def excerpt_positions(length: int, size: int) -> Offsets:
    """At most `size` of all the positions, in stretches that are spread evenly."""
    return np.concatenate([np.arange(*run) for run in _stretches(length, size)])


def _stretches(length: int, size: int) -> list[tuple[int, int]]:
    if length <= size:
        return [(0, length)]
    width = size // _STRETCHES
    firsts = [k * (length - width) // (_STRETCHES - 1) for k in range(_STRETCHES)]
    return [(first, first + width) for first in firsts]


class Columns:
    """Reads observations of `size` values, as `Labels` reads symbols. None allows any one size.

    With `names`, the columns of a DataFrame are taken by name.
    """

    def __init__(self, size: int | None, names: Sequence[str] = ()) -> None:
        self.size, self.names = size, tuple(names)

    def named(self, names: Sequence[str]) -> "Columns":
        if names and self.size not in (None, len(names)):
            raise InputError(f"there are {len(names)} names for {self.size} columns.")
        return Columns(len(names) or self.size, names)

    def encode(self, sequence: Any, name: str) -> Observations:
        rows = self._rows(sequence, name, self.size)
        return Observations([rows], _n_columns(rows), name, is_batch=False)

    def encode_batch(self, sequences: Any, name: str = "sequences") -> tuple[Observations, Offsets]:
        if self.is_one(sequences):
            one = self.encode(sequences, name)
            return one, one.offsets
        parts, size = listed(sequences, name, "sequences"), self.size
        if size is not None:
            with suppress(TypeError):  # some are not plain arrays of floats
                batch = Observations(parts, size, name, is_batch=True)
                return batch, batch.offsets
        reader = self if self.names else Columns(size, column_names(parts))
        for number, part in enumerate(parts):
            parts[number] = reader._rows(part, f"{name}[{number}]", size)
            size = size or (_n_columns(parts[number]) if len(parts[number]) else None)
        parts = [part if len(part) else np.empty((0, size or 1)) for part in parts]
        if self.size is None and size == 1 and _look_like_rows(sequences):
            warn(
                f"{name} is read as {len(parts):,} sequences of length {len(parts[0]):,}. "
                f"If they are the rows of one sequence, pass np.array({name})."
            )
        batch = Observations(parts, size or 1, name, is_batch=True)
        return batch, batch.offsets

    def as_sequence(self, given: Any) -> Any:
        """A single observation as a sequence of one; anything else as it is."""
        if _is_number(given):
            return [given]
        record = given._asdict() if hasattr(given, "_asdict") else given
        if isinstance(record, Mapping) and self.names and record.keys() >= set(self.names):
            return [[record[name] for name in self.names]]
        if (self.size or 1) == 1 or not _is_row(given):
            return given
        return given.to_frame().T if containers.is_series(given) else [given]

    def is_one(self, sequences: Any) -> bool:
        """Whether one sequence was given where a list of them may be."""
        if isinstance(sequences, list | tuple):
            if not sequences or _is_number(sequences[0]):
                return bool(sequences)
            return (self.size or 1) > 1 and _is_row(sequences[0])
        if containers.is_frame(sequences):
            return True
        if (ndim := len(sequences.shape) if hasattr(type(sequences), "shape") else 0) == 1:
            return (
                not len(sequences) or not np.ndim(next(iter(sequences))) or _has_fields(sequences)
            )
        if ndim == 2 and self.size is None and sequences.shape[1] > max(len(sequences), 1):
            warn(
                f"sequences is read as one sequence of {counted(len(sequences), 'row')} with "
                f"{sequences.shape[1]:,} columns. If each row is a sequence, pass list(sequences)."
            )
        return isinstance(sequences, range) or (
            ndim == 2 and (self.size != 1 or sequences.shape[1] == 1)
        )

    def _rows(self, sequence: Any, name: str, size: int | None) -> NDArray[Any]:
        if _runs_backwards(index_of(sequence)):
            warn(f"the dates of {name} run from the newest to the oldest. Use its sort_index().")
        if containers.is_frame(sequence):
            sequence = self._selected(sequence, name)
        rows = real_array(name, sequence, masked_as_nan=True)
        if rows.shape == (0,):
            return np.empty((0, size or 1))
        if rows.ndim not in (1, 2) or not _n_columns(rows) or size not in (None, _n_columns(rows)):
            shape = "(T,) or (T, 1)" if size == 1 else f"(T, {size or 'D'})"
            raise InputError(
                f"{name} has shape {rows.shape}; a sequence must be {shape}, with a row for each "
                "position.\nThe _batch methods, fit and learn take a list of sequences."
            )
        return rows if rows.dtype in (np.float64, np.float32) else rows.astype(np.float64)

    def _selected(self, frame: Any, name: str) -> Any:
        labels = column_names(frame)
        if len(self.names) > 1 and labels and labels != self.names:
            if lacking := [label for label in self.names if label not in labels]:
                raise InputError(
                    f"{name} has no column {lacking[0]!r}. The model's columns are "
                    f"{first_few(self.names)}\nTo go by position, pass its to_numpy()."
                )
            frame = frame[list(self.names)]
        for label, kind in frame.dtypes.items():
            if kind.kind not in "biuf" and not all(map(_is_number, frame[label].iloc[:1])):
                raise InputError(
                    f"{name} has the column {label!r}, which holds {kind} values and not numbers.\n"
                    "Drop it, or make it the index."
                )
        return frame


def column_names(sequences: Any) -> tuple[str, ...]:
    """Those of a DataFrame, or of the first in a list, if they are distinct strings."""
    frame = sequences[0] if isinstance(sequences, list | tuple) and sequences else sequences
    labels = tuple(frame.columns) if containers.is_frame(frame) else ()
    are_names = all(isinstance(label, str) for label in labels) and len({*labels}) == len(labels)
    return labels if are_names else ()


def _runs_backwards(index: Any) -> bool:
    is_time = index is not None and (index.dtype.kind == "M" or hasattr(index, "to_timestamp"))
    return bool(is_time and len(index) > 2 and index.is_monotonic_decreasing and index.is_unique)


def _n_columns(rows: NDArray[Any]) -> int:
    return int(rows.shape[1]) if rows.ndim == 2 else 1


def _look_like_rows(sequences: Any) -> bool:
    if not isinstance(sequences, list) or not set(map(type, sequences)) <= {list, tuple}:
        return False
    lengths = set(map(len, sequences))
    return len(lengths) == 1 and 1 < min(lengths) <= len(sequences) / 10


def _is_number(value: object) -> bool:
    return isinstance(value, Real | np.bool_) or containers.is_missing(value)


def _is_row(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and _is_number(value[0])
    return getattr(value, "ndim", None) == 1 and len(value) > 0 and not _has_fields(value)


def _has_fields(array: Any) -> bool:
    return bool(getattr(array.dtype, "names", None))
