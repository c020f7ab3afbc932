from collections.abc import Callable

from seqmodels._core.base.arrays import Floats, Ids

class Trie:
    def __init__(self, branches: Ids, hidden: Ids, weights: Floats) -> None: ...

class Product:
    def __init__(self, make_room: Callable[[float], object]) -> None: ...
