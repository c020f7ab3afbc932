import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Packed, Singles

def letter_pairs(text: NDArray[np.uint32], n_words: int) -> tuple[Packed, Singles]: ...
