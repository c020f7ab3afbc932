import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles

PADDING: int

class WeightRows:
    weights: Singles
    starts: Offsets
    states: NDArray[np.uint16]
    width: int
    n_dense: int
    def __init__(
        self,
        weights: Singles,
        width: int,
        starts: Offsets | None = None,
        states: NDArray[np.uint16] | None = None,
    ) -> None: ...
    def scores(self, ids: Ids, values: Singles | None, offsets: Offsets) -> Singles: ...
    def ascend(
        self,
        ids: Ids,
        values: Singles | None,
        offsets: Offsets,
        errors: Floats,
        squares: Singles,
        rate: float,
        negligible: float,
    ) -> None: ...

def select(
    ids: Ids,
    values: Singles | None,
    offsets: Offsets,
    positions: Offsets,
    dropout: float,
    seed: int,
) -> tuple[Ids, Singles | None, Offsets]: ...
