from collections.abc import Iterable
from typing import TypeVar

from seqmodels._core.arrays import Floats

_Pair = TypeVar("_Pair")

def paired(
    kind: type[_Pair], parts: Iterable[object], scores: Floats, acyclic: bool
) -> list[_Pair]: ...
