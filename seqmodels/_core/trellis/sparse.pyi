from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels._core.trellis.transitions import Transitions

class SparseTransitions(Transitions):
    def __init__(
        self,
        log_start: Floats,
        log_trans: Floats,
        log_end: Floats | None,
        starts: Offsets,
        heads: Ids,
    ) -> None: ...
