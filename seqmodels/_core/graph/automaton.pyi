from seqmodels._core.base.arrays import Floats, Ids, Offsets

MARKERS: tuple[int, int, int]

class Automaton:
    places: Ids
    def __init__(
        self,
        backoffs: Ids,
        penalties: Floats,
        sources: Ids,
        symbols: Ids,
        targets: Ids,
        weights: Floats,
    ) -> None: ...
    def step(self, context: int, symbol: int) -> tuple[int, float]: ...
    def weights_from(self, context: int, n_symbols: int) -> Floats: ...
    def read(self, start: int, symbols: Ids, offsets: Offsets, ends: bool) -> Floats: ...
