from collections.abc import Callable

from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels._core.base.hashtable import KeyTable
from seqmodels._core.graph.dag import Dag

class PairGraphs:
    entries: KeyTable
    def __init__(
        self,
        hidden: Ids,
        hidden_offsets: Offsets,
        runs: Offsets,
        offsets: Offsets,
        shortest: int,
        inserts: bool,
        make_room: Callable[[float], object],
    ) -> None: ...
    def dag(self, first: int, stop: int, weights: Floats | None) -> Dag: ...

def edit_sums(
    probs: Floats, copy: float, letters: Ids, offsets: Offsets, xs: Offsets, ys: Offsets
) -> Floats: ...
