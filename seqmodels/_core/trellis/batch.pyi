from seqmodels._core.base.arrays import Offsets
from seqmodels._core.trellis.feed import Source

class Batch:
    def __init__(self, source: Source, starts: Offsets, stops: Offsets) -> None: ...
