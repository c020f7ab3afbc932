from collections.abc import Callable

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Packed

UNITS_PER_NAT: float

def extract(
    source_words: Ids,
    source_offsets: Offsets,
    source_costs: Offsets,
    target_words: Ids,
    target_offsets: Offsets,
    target_costs: Offsets,
    links: Packed,
    link_offsets: Offsets,
    longest: int,
    width: int,
    make_room: Callable[[float], object],
) -> bytes: ...
def count_targets(lines: bytes, make_room: Callable[[float], object]) -> bytes: ...
def count_sources(lines: bytes, width: int) -> tuple[Ids, Offsets, Ids, Offsets, Floats]: ...
