from typing import Any

from seqmodels._core.arrays import Floats, Ids
from seqmodels._core.climbing import Climber

ZONES: int

class Model3(Climber): ...

class Model4(Climber):
    def __init__(self, source_classes: Ids, target_classes: Ids, *arguments: Any) -> None: ...

def absolute_distortions(distortions: Floats, i: int, l: int, m: int) -> Floats: ...
