"""An HMM's states or symbols, which are either numbered or named."""

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Flags, Ids, Offsets, offsets_of
from seqmodels._core.trellis.symbols import checked_symbols, joined_symbols
from seqmodels.checks import listed
from seqmodels.containers import holds_mask, is_missing, is_tensor, items_of, plain_label
from seqmodels.errors import InputError, excerpt, first_few, warn
from seqmodels.vocabulary import Vocabulary


class Labels:
    """Converts between integer ids and the `size` states, or symbols, of a model.

    `noun` is what messages call one of them. With `gaps`, None (missing) has the id `size`.
    """

    def __init__(
        self, noun: str, size: int, names: Iterable[Hashable] | None, *, gaps: bool = False
    ) -> None:
        self._noun, self.size, self._gaps = noun, size, gaps
        self._vocabulary = None if names is None else _checked_names(noun, size, names)
        self.names = () if self._vocabulary is None else self._vocabulary.items
        if gaps and self._vocabulary is not None and None not in self._vocabulary.ids:
            self._vocabulary = Vocabulary((*self.names, None))

    def with_gaps(self) -> "Labels":
        return Labels(self._noun, self.size, self.names or None, gaps=True)

    def name_of(self, number: int) -> Any:
        return None if number == self.size else self.names[number] if self.names else number

    def describe(self, number: int) -> str:
        if number == self.size:
            return f"a missing {self._noun}"
        return f"the {self._noun} {self.name_of(number)!r}"

    def encode(self, sequence: Any, name: str) -> Ids:
        """The ids of one sequence, which messages call `name`."""
        if self._vocabulary is not None:
            return self._named_ids(self._items(sequence, name), name)
        array, gaps = self._numbers(sequence, name)
        ids = _ids_in_range(array, self.size)
        if ids is None:
            good = (array >= 0) & (array < self.size) & (array == np.floor(array))
            position = int(good.argmin())
            is_gap = self._gaps and np.isnan(array[position])
            raise InputError(
                f"{name}[{position}] is {array[position]}, but the model's {self._noun}s are "
                f"the whole numbers from 0 to {self.size - 1}."
                + "\nMark what is missing with None, or with np.ma.masked_invalid."
                * int(is_gap)
            )
        if gaps is not None:
            ids[gaps] = self.size
        return ids

    def encode_batch(self, sequences: Any, name: str = "sequences") -> tuple[Ids, Offsets]:
        """The ids of many sequences end to end, and their offsets."""
        if isinstance(sequences, str) or not isinstance(sequences, Iterable):
            raise InputError(f"{name} must hold sequences, but it is {excerpt(repr(sequences))}.")
        if type(sequences) is not list and not _is_plain(sequences):
            sequences = listed(sequences, name, "sequences", columns=None)
        try:
            joined = self._joined(sequences)
        except (TypeError, ValueError):
            joined = None
        if joined is not None:
            return joined
        # One at a time takes every form, and says where a fault is.
        parts = [self.encode(part, f"{name}[{number}]") for number, part in enumerate(sequences)]
        lengths = np.fromiter(map(len, parts), np.int64, len(parts))
        return np.concatenate([np.empty(0, np.int32), *parts]), offsets_of(lengths)

    def decode(self, ids: NDArray[Any]) -> Any:
        """Names for `ids`, if there are names. An id of -1 becomes None."""
        if not self.names:
            return ids
        return list(map((*self.names, None).__getitem__, ids.tolist()))

    def _joined(self, sequences: Any) -> tuple[Ids, Offsets] | None:
        """The quick way, for sequences that are all in order."""
        are_numbers = self._vocabulary is None and type(sequences) is list
        if are_numbers and (joined := joined_symbols(sequences, self.size)):
            return joined
        if isinstance(sequences, np.ndarray) and sequences.ndim == 2:
            offsets = np.arange(len(sequences) + 1) * sequences.shape[1]
        else:
            offsets = offsets_of(np.fromiter(map(len, sequences), np.int64, len(sequences)))
        if self._vocabulary is not None:
            if not set(map(type, sequences)) <= {list, tuple}:
                return None
            ids = self._vocabulary.encode(list(chain.from_iterable(sequences)))
            return (ids, offsets) if ids.min(initial=0) >= 0 else None
        is_table = isinstance(sequences, np.ndarray) and sequences.dtype != object
        if not is_table and not set(map(type, sequences)) <= {list, tuple, np.ndarray}:
            return None
        flat = sequences.reshape(-1) if is_table else np.concatenate(sequences)
        if flat.size != offsets[-1] or flat.dtype.kind not in "biuf":
            return None
        in_range = _ids_in_range(flat.reshape(-1), self.size)
        return None if in_range is None else (in_range, offsets)

    def _items(self, sequence: Any, name: str) -> Sequence[Any]:
        if isinstance(sequence, str):
            letters = all(isinstance(label, str) and len(label) == 1 for label in self.names)
            if letters and " " in self.names:
                return sequence
            return "".join(sequence.split()) if letters else sequence.split()
        return self._listed(sequence, name)

    def _listed(self, sequence: Any, name: str) -> Sequence[Any]:
        if type(sequence) is list or type(sequence) is tuple:
            return sequence
        if _is_plain(sequence) and sequence.ndim == 1 and sequence.dtype.kind not in "mM":
            items: list[Any] = sequence.tolist()
            return items
        if not isinstance(sequence, Iterable) or getattr(sequence, "ndim", 1) == 0:
            raise self._not_a_sequence(sequence, name)
        if isinstance(sequence, bytes):
            return list(sequence)
        if _is_array_column(sequence):  # as scikit-learn has it
            sequence = sequence[:, 0] if _is_plain(sequence) else _firsts(sequence)
        return listed(sequence, name, f"{self._noun}s", ordered=True)

    def _named_ids(self, items: Sequence[Any], name: str) -> Ids:
        assert self._vocabulary is not None
        with suppress(TypeError):  # something unhashable
            ids = self._vocabulary.encode(items)
            if not len(ids) or ids[ids.argmin()] >= 0:
                return ids
        items = list(map(plain_label, items))
        ids = self._vocabulary.encode(list(map(_hashable, items)))
        if ids[position := int(ids.argmin())] < 0:
            raise InputError(
                f"{name} has the unknown {self._noun} {items[position]!r} at position {position}.\n"
                f"The model's {self._noun}s are {first_few(self.names)}"
            )
        return ids

    def _numbers(self, sequence: Any, name: str) -> tuple[NDArray[Any], Flags | None]:
        """The numbers, with 0 in each gap; and the gaps, if there may be any."""
        if not _is_plain(sequence) and not isinstance(sequence, list | tuple | str):
            sequence = self._listed(sequence, name)
        try:
            array, gaps = np.asarray(sequence), None
            if array.shape[1:] == (1,) and holds_mask(sequence, 1):
                array = np.array(_firsts(sequence), object)
            if array.dtype == object:
                if self._gaps:
                    gaps = np.array(
                        [type(x) is not int and is_missing(x) for x in array.flat], bool
                    )
                    array = np.where(gaps.reshape(array.shape), 0, array)
                array = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError, RuntimeError):
            raise self._not_a_sequence(sequence, name) from None
        if array.shape[1:] == (1,):  # a column, as scikit-learn has it
            array = array[:, 0]
        if array.ndim != 1 or array.dtype.kind not in "biuf":
            raise self._not_a_sequence(sequence, name)
        return array, gaps

    def _not_a_sequence(self, value: object, name: str) -> InputError:
        kind = f"{self._noun}s" if self.names else f"{self._noun} numbers, 0 to {self.size - 1}"
        shown = f"of shape {value.shape}" if isinstance(value, np.ndarray) else ""
        return InputError(
            f"{name} must be one sequence of {kind}, but it is {shown or excerpt(repr(value))}.\n"
            "The _batch methods and fit take a list of sequences; the other methods take one."
        )


def warn_if_all_single(offsets: Offsets) -> None:
    """That is how one sequence looks when it is given for many, as hmmlearn's column is."""
    n_sequences = len(offsets) - 1
    if offsets[-1] == n_sequences > 3 and np.diff(offsets).all():
        warn(
            f"sequences is read as {n_sequences:,} sequences of length 1. "
            "If it is one sequence, put it in a list."
        )


def _is_array_column(array: Any) -> TypeGuard[NDArray[Any]]:
    return (isinstance(array, np.ndarray) or is_tensor(array)) and array.shape[1:] == (1,)


def _firsts(rows: Any) -> list[Any]:
    return [items_of(row)[0] for row in items_of(rows)]


def _is_plain(array: Any) -> TypeGuard[NDArray[Any]]:
    return type(array) is np.ndarray and array.ndim > 0 and array.dtype.kind != "V"


def _ids_in_range(array: NDArray[Any], size: int) -> Ids | None:
    if array.dtype.kind == "f" and not ((abs(array) <= size) & (array == np.floor(array))).all():
        return None
    return checked_symbols(array.astype(np.int64, "C", copy=not array.flags.aligned), size)


def _hashable(item: object) -> object:
    try:
        hash(item)
    except TypeError:
        return object()
    return item


def names_of(noun: str, names: Iterable[Hashable]) -> list[Any]:
    """A string gives a name for each of its characters."""
    given = names if isinstance(names, str) else listed(names, f"{noun}s", "names", ordered=True)
    return list(map(plain_label, given))


def _checked_names(noun: str, size: int, names: Iterable[Hashable]) -> Vocabulary[Any]:
    vocabulary = Vocabulary(names_of(noun, names))
    try:
        ids = vocabulary.ids
    except TypeError as error:
        raise InputError(f"{noun}s must be a list of names, such as strings ({error}).") from None
    if len(vocabulary) != size:
        raise InputError(
            f"{noun}s has {len(vocabulary)} names, but the tables have {size} {noun}s."
        )
    for number, name in enumerate(vocabulary):
        if ids[name] != number:
            raise InputError(f"{noun}s[{number}] and {noun}s[{ids[name]}] are both {name!r}.")
    return vocabulary
