from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles
from seqmodels._core.tagging.features import ClueFinder

class Guesser:
    def __init__(
        self,
        finder: ClueFinder,
        keys: Offsets,
        weights: Singles,
        starts: Offsets,
        states: Ids,
        probs: Singles,
        n_states: int,
    ) -> None: ...
    def for_known(self, chosen: Offsets, floors: Floats) -> tuple[Offsets, Offsets, Floats]: ...
