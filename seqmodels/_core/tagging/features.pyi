from seqmodels._core.base.arrays import Flags, Ids, Offsets

FAMILY_CLUE: int
LAST_CLUE: int

class ClueFinder:
    known: Offsets
    def __init__(
        self, words: tuple[str, ...], best_tags: Ids, opens: Flags | None = None
    ) -> None: ...

def punctuation_among(words: tuple[str, ...]) -> Flags: ...
