from typing import Any

from numpy.typing import NDArray

from seqmodels._core.base.arrays import Floats, Ids
from seqmodels._core.trellis.transitions import Transitions

class BadScoreError(Exception): ...

def are_scores(array: Floats) -> bool: ...

class EmissionTable:
    transitions: Transitions
    table: Floats
    def __init__(self, transitions: Transitions, log_emit: Floats) -> None: ...

class Source:
    transitions: Transitions
    shape: tuple[int, int]
    n_statistics: int
    cost: int

class Symbols(Source):
    table: EmissionTable
    symbols: Ids
    def __init__(self, table: EmissionTable, symbols: Ids) -> None: ...

class Scores(Source):
    rows: NDArray[Any]
    arcs: NDArray[Any] | None
    def __init__(
        self, transitions: Transitions, rows: NDArray[Any], arcs: NDArray[Any] | None
    ) -> None: ...
