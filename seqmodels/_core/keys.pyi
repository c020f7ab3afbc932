from seqmodels._core.arrays import Offsets

class KeyTable:
    size: int
    def __init__(self, capacity: int) -> None: ...

def number_keys(keys: Offsets) -> tuple[Offsets, Offsets]: ...
