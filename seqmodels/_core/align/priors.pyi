from seqmodels._core.base.arrays import Floats, Ids, Offsets

class Prior:
    def matrix(self, shape: int, l: int, m: int) -> Floats: ...

class TablePrior(Prior):
    def __init__(
        self,
        starts: Offsets,
        probs: Floats,
        count_starts: Offsets | None = None,
        counts: Offsets | None = None,
        unit: float = 0,
    ) -> None: ...

class DiagonalPrior(Prior):
    def __init__(self, tension: float, null: float, lengths: Offsets) -> None: ...

def normalize_rows(
    counts: Offsets, count_starts: Offsets, probs: Floats, starts: Offsets, ls: Ids
) -> None: ...
