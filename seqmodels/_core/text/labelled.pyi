from typing import Any

from seqmodels._core.base.arrays import Ids, Offsets

def number_pairs(
    sentences: list[Any],
) -> tuple[dict[Any, int], dict[Any, int], Ids, Ids, Offsets]: ...
