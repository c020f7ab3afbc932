from typing import Any

from seqmodels._core.base.arrays import Ids, Offsets
from seqmodels._core.graph.automaton import Automaton
from seqmodels._core.graph.dag import Dag
from seqmodels._core.tagging.sentences import Sentences

class TagSearch:
    def __init__(
        self, sentences: Sentences, transitions: Automaton, start: int, edge: int
    ) -> None: ...
    def best_tags(self, beam: float, names: tuple[Any, ...]) -> list[list[Any]]: ...
    def lattice(self) -> tuple[Dag, Ids, Offsets] | int: ...
