from seqmodels._core.base.arrays import Offsets, Packed

METHODS: dict[str, tuple[bool, int]]

def merge(
    forward_offsets: Offsets,
    forward: Packed,
    reverse_offsets: Offsets,
    reverse: Packed,
    method: str,
) -> tuple[Offsets, Packed]: ...
