from seqmodels._core.arrays import Offsets
from seqmodels._core.feed import Source

class Batch:
    def __init__(self, source: Source, starts: Offsets, stops: Offsets) -> None: ...
