from collections.abc import Callable, Iterable

from seqmodels._core.base.arrays import Floats, Ids
from seqmodels._core.graph.automaton import Automaton
from seqmodels._core.translate.phrases import PhraseIndex

class Scorer:
    def __init__(
        self,
        table: PhraseIndex,
        lm: Automaton,
        start: int,
        order: int,
        ends: bool,
        symbols: Ids,
        ceilings: Floats,
        weights: Iterable[float],
    ) -> None: ...

class Options:
    def __init__(
        self,
        scorer: Scorer,
        words: Ids,
        passed: Ids,
        most: int,
        make_room: Callable[[float], object],
    ) -> None: ...
    def phrase(self, number: int) -> tuple[int, int, list[int] | None]: ...
    def parts(self, numbers: list[int]) -> list[float]: ...
