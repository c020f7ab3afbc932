from collections.abc import Callable
from typing import Any, Self

from seqmodels._core.channel.composition import Trie
from seqmodels._core.graph.automaton import Automaton
from seqmodels._core.graph.dag import Dag

class Cascade:
    def __init__(
        self,
        channel: Trie,
        lexicon: Trie | None,
        lm: Automaton | None,
        start: int,
        ends: bool,
        ending: float,
        names: tuple[str, ...],
        segments: tuple[Any, ...],
        kind: type,
        make_room: Callable[[float], object],
    ) -> None: ...
    def result(self, labels: list[int], log_prob: float) -> Any: ...

class Derivations:
    stuck: int | None
    def __init__(self, cascade: Cascade, ids: list[int], beam: float) -> None: ...
    def best(self) -> Any: ...
    def dag(self) -> Dag: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> Any: ...
