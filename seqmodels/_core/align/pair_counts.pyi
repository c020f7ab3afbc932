import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Packed, Singles

ONE: int

class PairCounter:
    capacity: int
    def __init__(self, capacity: int) -> None: ...
    def add(self, counts: Offsets) -> int: ...
    def take(self) -> Offsets: ...

def strong_pairs(
    counts: Offsets, n_sources: int, n_targets: int, least: float
) -> tuple[Offsets, Ids, Floats]: ...
def bucketed(
    starts: Offsets,
    sources: Ids,
    counts: Floats,
    source_classes: Ids,
    target_classes: Ids,
    source_scales: Floats,
    target_scales: Floats,
    source_least: Floats,
    target_least: Floats,
) -> tuple[Floats, Offsets]: ...
def letter_pairs(text: NDArray[np.uint32], n_words: int) -> tuple[Packed, Singles]: ...
