"""The text of a tokenised corpus as it was given, which the offsets of its tokens point into."""

from collections.abc import Sequence
from itertools import chain
from typing import TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Offsets, offsets_of
from seqmodels.formats.text import Block

Texts: TypeAlias = Sequence[str | None]
"""One side's sentences. One that was given as a list of tokens has no text."""


class Lines(Sequence[str]):
    """Lines of UTF-8 end to end, each decoded when it is asked for."""

    def __init__(self, data: NDArray[np.uint8], starts: Offsets) -> None:
        self._data, self._starts = data, starts

    @classmethod
    def of(cls, block: Block) -> "Lines":
        data = np.frombuffer(block.data, np.uint8)
        return cls(data, np.append(0, np.flatnonzero(data == ord("\n")) + 1))

    def __len__(self) -> int:
        return len(self._starts) - 1

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "Lines": ...
    def __getitem__(self, index: int | slice) -> "str | Lines":
        if isinstance(index, slice):
            starts = self._starts[index.start : index.stop + 1]
            return Lines(self._data[starts[0] : starts[-1]], starts - starts[0])
        return self._data[self._starts[index] : self._starts[index + 1] - 1].tobytes().decode()


def joined_texts(parts: Sequence[Texts]) -> Texts:
    lines = [part for part in parts if isinstance(part, Lines)]
    if len(lines) < len(parts):
        return list(chain.from_iterable(parts))
    starts = offsets_of(np.concatenate([np.diff(each._starts) for each in lines]))
    return Lines(np.concatenate([each._data for each in lines]), starts)
