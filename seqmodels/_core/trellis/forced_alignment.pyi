from typing import Any

from numpy.typing import NDArray

from seqmodels._core.base.arrays import Offsets

def bytes_needed(n_frames: int, n_labels: int) -> int: ...
def force(frames: NDArray[Any], labels: Offsets, blank: int, path: Offsets) -> float: ...
