from seqmodels._core.base.arrays import Floats, Ids, Offsets

class PhraseIndex:
    def __init__(
        self,
        sources: Ids,
        source_offsets: Offsets,
        targets: Ids,
        target_offsets: Offsets,
        log_probs: Floats,
    ) -> None: ...
    def find(self, words: Ids) -> list[int]: ...
