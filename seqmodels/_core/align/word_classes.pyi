from seqmodels._core.base.arrays import Ids, Offsets

def exchange(
    after: tuple[Offsets, Ids, Offsets],
    before: tuple[Offsets, Ids, Offsets],
    classes: Ids,
    n_movable: int,
    n_open: int,
    most_rounds: int,
) -> None: ...
