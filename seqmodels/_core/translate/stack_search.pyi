from collections.abc import Callable

from seqmodels._core.graph.dag import Dag
from seqmodels._core.translate.options import Options

LONGEST_JUMP: int

def search(
    options: Options, limit: int, beam: int, all_edges: bool, make_room: Callable[[float], object]
) -> Dag: ...
