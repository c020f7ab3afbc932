from collections.abc import Callable
from typing import Any

from seqmodels._core.tagging.lexicon import Lexicon

class Sentences:
    def __init__(
        self, lexicon: Lexicon, sentences: list[Any], make_room: Callable[[float], object]
    ) -> None: ...
    def candidates(self, token: int) -> list[tuple[int, float]]: ...
    def restrict(self, allowed: list[set[int] | None], last_resort: float) -> None: ...
