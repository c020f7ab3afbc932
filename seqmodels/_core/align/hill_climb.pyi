from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Floats, Singles

FERTILITIES: int
SHIFTS: int

class Climber:
    def __init__(
        self,
        fertilities: Floats,
        distortions: Floats,
        insertion: float,
        least_step: float,
        least_gain: float,
        searches: bool,
        make_room: Callable[[float], object],
    ) -> None: ...
    def start_counting(self) -> Floats: ...
    def changes_from(
        self,
        choices: NDArray[np.int16],
        scores: Singles,
        source: NDArray[Any],
        target: NDArray[Any],
    ) -> tuple[float, list[dict[str, Any]]]: ...
