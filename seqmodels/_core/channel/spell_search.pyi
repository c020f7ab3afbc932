from collections.abc import Callable

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles

LIMITS: tuple[int, int, int]

class ScoredTrie:
    def __init__(self, parents: Offsets, letters: Offsets, scores: Singles) -> None: ...
    def rank(self) -> None: ...

class SpellSearch:
    def __init__(
        self,
        dictionary: ScoredTrie,
        rules: ScoredTrie,
        costs: dict[str, float],
        make_room: Callable[[float], object],
    ) -> None: ...
    def suggest(
        self, letters: Ids, offsets: Offsets, k: int, beams: tuple[float, ...]
    ) -> tuple[Ids, Floats]: ...
