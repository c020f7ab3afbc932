from seqmodels._core.arrays import Floats, Ids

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
