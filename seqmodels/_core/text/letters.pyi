from collections.abc import Callable

from seqmodels._core.base.arrays import Ids, Offsets

class Letters:
    def __init__(self, number_of: Callable[[str], int]) -> None: ...
    def encode(self, texts: list[str]) -> tuple[Ids, Offsets]: ...
