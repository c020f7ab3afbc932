from typing import Any

from numpy.typing import NDArray

from seqmodels._core.arrays import Floats, Ids, Offsets

class Transitions:
    states: int
    width: int
    nodes: int
    step_cost: int
    tables: tuple[Floats, Floats, Floats]
    def __init__(self, log_start: Floats, log_trans: Floats, log_end: Floats | None) -> None: ...
    def with_tables(self, log_start: Floats, log_trans: Floats, log_end: Floats) -> Transitions: ...
    def unpadded(self, arcs: Floats) -> Floats: ...

class Emissions:
    table: NDArray[Any]
    def __init__(self, transitions: Transitions, log_emit: NDArray[Any]) -> None: ...

class Batch:
    def __init__(self, emissions: Emissions, symbols: Ids, offsets: Offsets) -> None: ...
