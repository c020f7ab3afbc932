from collections.abc import Callable

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles
from seqmodels._core.base.hashtable import KeyTable
from seqmodels._core.graph.dag import Dag

LAYOUT: tuple[int, int]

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
    def dag(self, letters: Ids) -> Dag: ...
    def cut(self, texts: list[str], letters: Ids, offsets: Offsets) -> list[list[str]]: ...
