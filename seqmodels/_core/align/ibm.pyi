import numpy as np
from numpy.typing import NDArray

from seqmodels._core.align.priors import Prior
from seqmodels._core.base.arrays import Floats, Ids, Offsets, Ragged, Singles

def count_tokens(
    ids: Ids, offsets: Offsets, chosen: NDArray[np.uint32], n_words: int
) -> Offsets: ...
def blank_index(
    n_units: int, n_tokens: int
) -> tuple[Ids, NDArray[np.uint32], NDArray[np.uint16]]: ...

class InvertedIndex:
    def __init__(
        self,
        records: Ids,
        places: NDArray[np.uint32],
        positions: NDArray[np.uint16],
        word_starts: Offsets,
        null: int,
    ) -> None: ...
    def enter(
        self,
        source: Ragged,
        target: Ragged,
        renumbered: Ids,
        shapes: NDArray[np.uint32],
        chosen: NDArray[np.uint32],
        place: int,
        cursors: Offsets,
    ) -> None: ...
    def discover(self, first: int, stop: int) -> tuple[Offsets, Ids, Floats, Floats]: ...
    def most_pairs(self, first: int, stop: int) -> int: ...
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
        choices: NDArray[np.int16],
        posteriors: Singles,
        likelihoods: Singles,
    ) -> None: ...
