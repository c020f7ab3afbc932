from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels._core.graph.kbest import Graph

def draw_nodes(
    starts: Offsets, heads: Offsets, weights: Floats, futures: Floats, uniforms: Floats
) -> Offsets: ...
def draw_backwards(graph: Graph, uniforms: Floats) -> Offsets: ...
