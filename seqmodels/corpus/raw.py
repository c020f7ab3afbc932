"""The text of a tokenised corpus as it was given, which the offsets of its tokens point into."""

from collections.abc import Sequence
from typing import TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Offsets
from seqmodels.formats.spool import Spool
from seqmodels.formats.text import Block

Texts: TypeAlias = Sequence[str | None]
"""One side's sentences. One that was given as a list of tokens has no text."""


class Lines(Sequence[str]):
    """Lines of UTF-8 end to end, each decoded when it is asked for."""

    def __init__(self, data: NDArray[np.uint8], starts: Offsets) -> None:
        self._data, self._starts = data, starts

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


class LinesBuilder:
    def __init__(self, most_in_memory: float) -> None:
        self._spool, self._starts = Spool(most_in_memory), [np.zeros(1, np.int64)]

    def add(self, block: Block) -> None:
        data = np.frombuffer(block.data, np.uint8)
        self._starts.append(np.flatnonzero(data == ord("\n")) + (self._starts[-1][-1] + 1))
        self._spool.put(data)

    def finish(self) -> Lines:
        return Lines(self._spool.whole(np.uint8), np.concatenate(self._starts))
