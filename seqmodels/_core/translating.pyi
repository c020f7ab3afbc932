from collections.abc import Callable

from seqmodels._core.dag import Dag
from seqmodels._core.options import Options

LONGEST_JUMP: int

def search(
    options: Options, limit: int, beam: int, all_edges: bool, make_room: Callable[[float], object]
) -> Dag: ...
