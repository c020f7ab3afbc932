from collections.abc import Callable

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
