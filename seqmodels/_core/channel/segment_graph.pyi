from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles
from seqmodels._core.base.hashtable import KeyTable
from seqmodels._core.graph.dag import Dag

LAYOUT: tuple[int, int]
NO_CUT: int

class Cutter:
    def __init__(
        self,
        pairs: KeyTable,
        branches: KeyTable,
        weights: Singles,
        kinds: Ids,
        bonuses: Floats,
        make_room: Callable[[float], object],
    ) -> None: ...
    def features(self, letters: Ids) -> Ids: ...
    def dag(self, letters: Ids, ties: NDArray[np.int8] | None = None) -> Dag: ...
    def cut(
        self, texts: list[str], letters: Ids, offsets: Offsets, ties: NDArray[np.int8] | None = None
    ) -> list[list[str]]: ...
