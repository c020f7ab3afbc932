from collections.abc import Callable

from seqmodels._core.arrays import Floats

FERTILITIES: int
SHIFTS: int

class Climber:
    def __init__(
        self,
        fertilities: Floats,
        distortions: Floats,
        insertion: float,
        least_gain: float,
        searches: bool,
        make_room: Callable[[float], object],
    ) -> None: ...
    def start_counting(self) -> Floats: ...
