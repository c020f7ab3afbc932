import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Offsets, Packed, Singles

def from_choices(
    offsets: Offsets,
    choices: NDArray[np.int16],
    weights: Singles,
    threshold: float,
    sources_choose: bool,
) -> tuple[Offsets, Packed]: ...
def strongest(offsets: Offsets, links: Packed, of_sources: bool) -> tuple[Offsets, Packed]: ...
def format_pharaoh(offsets: Offsets, links: Packed) -> bytes: ...
def parse_pharaoh(block: bytes, n_lines: int) -> tuple[Offsets, Packed]: ...
