from collections.abc import Callable
from typing import Any

from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels._core.graph.automaton import Automaton
from seqmodels._core.tagging.unknown_words import Guesser

class Lexicon:
    def __init__(
        self,
        ids: dict[str, int],
        canonical: Callable[[str], str],
        starts: Offsets,
        states: Ids,
        scores: Floats,
        bonuses: Automaton,
        greatest_bonuses: Floats,
        tag_of: Ids,
        log_totals: Floats,
        ceilings: Floats,
        guesser: Guesser | None,
    ) -> None: ...

class Sentences:
    def __init__(
        self, lexicon: Lexicon, sentences: list[Any], make_room: Callable[[float], object]
    ) -> None: ...
    def candidates(self, token: int) -> list[tuple[int, float]]: ...
    def restrict(self, allowed: list[set[int] | None], last_resort: float) -> None: ...

def number_pairs(
    sentences: list[Any],
) -> tuple[dict[Any, int], dict[Any, int], Ids, Ids, Offsets]: ...
