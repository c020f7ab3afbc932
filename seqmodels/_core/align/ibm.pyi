import numpy as np
from numpy.typing import NDArray

from seqmodels._core.align.priors import Prior
from seqmodels._core.base.arrays import Floats, Ids, Offsets, Ragged

CHOICE: np.dtype[np.void]

def count_tokens(
    ids: Ids, offsets: Offsets, chosen: NDArray[np.uint32], n_words: int
) -> Offsets: ...
def slots_of(ids: Ids, null: int) -> NDArray[np.uint32]: ...
def record_sizes(
    source: Ragged, slots: NDArray[np.uint32]
) -> tuple[NDArray[np.uint8], Offsets]: ...
def blank_index(
    n_units: int, n_tokens: int
) -> tuple[NDArray[np.uint32], NDArray[np.uint32], NDArray[np.uint16]]: ...

class InvertedIndex:
    def __init__(
        self,
        records: NDArray[np.uint32],
        places: NDArray[np.uint32],
        positions: NDArray[np.uint16],
        word_starts: Offsets,
        null: int,
    ) -> None: ...
    def enter(
        self,
        source: Ragged,
        target: Ragged,
        slots: NDArray[np.uint32],
        shapes: NDArray[np.uint32],
        is_wide: NDArray[np.uint8],
        chosen: NDArray[np.uint32],
        places: Offsets,
        cursors: Offsets,
    ) -> None: ...
    def most_pairs(self, first: int, stop: int) -> int: ...
    def discover(
        self, first: int, stop: int, sources: Ids, counts: Floats
    ) -> tuple[Offsets, Floats]: ...
    def expect(
        self,
        first: int,
        stop: int,
        starts: Offsets,
        sources: Ids,
        probs: Floats,
        counts: Floats,
        prior: Prior,
    ) -> tuple[Floats, float, float, float]: ...
    def choose(
        self,
        first: int,
        stop: int,
        columns: Ids,
        starts: Offsets,
        sources: Ids,
        probs: Floats,
        prior: Prior,
        choices: NDArray[np.void],
    ) -> None: ...
