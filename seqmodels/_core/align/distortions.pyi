from typing import Any

from seqmodels._core.align.hill_climb import Climber
from seqmodels._core.base.arrays import Floats, Ids

ZONES: int

class Model3(Climber): ...

class Model4(Climber):
    def __init__(self, source_classes: Ids, target_classes: Ids, *arguments: Any) -> None: ...

def absolute_distortions(distortions: Floats, i: int, l: int, m: int) -> Floats: ...
