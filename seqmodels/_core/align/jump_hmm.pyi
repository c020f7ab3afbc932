from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.align.hill_climb import Climber
from seqmodels._core.base.arrays import Floats, Offsets, Packed, Ragged, Singles

LONGEST_JUMP: int
WORD: np.dtype[np.void]

class _Links(Protocol):
    @property
    def offsets(self) -> Offsets: ...
    @property
    def packed(self) -> Packed: ...

class JumpTable:
    def __init__(self, weights: Floats, null: float) -> None: ...

class Language:
    def __init__(self, side: Ragged, records: NDArray[Any]) -> None: ...

class Evidence:
    def __init__(self, links: _Links, defaults: Singles, graded: bool) -> None: ...

class PairAligner:
    def __init__(
        self,
        tables: Sequence[tuple[Floats, Offsets]],
        spelling: tuple[float, float],
        jumps: Sequence[JumpTable | None],
        source: Language,
        target: Language,
        chosen: Offsets,
        climber: Climber | None,
        evidence: Sequence[Evidence],
    ) -> None: ...
    def expect(self, least: float, counts_jumps: bool) -> tuple[Offsets, Floats, float]: ...
    def link(self, least: float, scores: Floats) -> tuple[Offsets, Packed]: ...
    def choose(
        self, choices: NDArray[np.int16], posteriors: Singles, log_totals: Floats
    ) -> None: ...
    def matrix(self) -> tuple[Floats, float]: ...
