from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels._core.emissions.family import Family
from seqmodels._core.trellis.feed import Source
from seqmodels._core.trellis.transitions import Transitions

class Rows:
    parts: list[NDArray[Any]]
    offsets: Offsets
    n_columns: int
    def __init__(self, parts: Iterable[Any], n_columns: int) -> None: ...
    def __len__(self) -> int: ...

class Densities(Source):
    def __init__(
        self, transitions: Transitions | None, family: Family, rows: Rows, known: Ids | None = None
    ) -> None: ...
    def log_probs(self) -> Floats: ...
    def statistics(self, marginals: Floats) -> Floats: ...
