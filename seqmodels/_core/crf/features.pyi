from collections.abc import Callable
from typing import Any

from seqmodels._core.base.arrays import Ids, Offsets, Singles

ATTRIBUTES: tuple[str, ...]
REACH: int
KEY_BITS: int
LARGEST_VALUE: float

class UncheckedItemError(Exception): ...

class Extractor:
    def __init__(
        self,
        templates: Ids,
        vocabularies: list[dict[str, int]],
        lexicon: dict[str, tuple[str, str]],
        n_columns: int,
        has_own: bool,
        adds: bool,
        canonical: Callable[[str], str],
        make_room: Callable[[float], object],
    ) -> None: ...
    def extract(self, sentences: list[Any]) -> tuple[Offsets, Singles | None, Offsets]: ...
