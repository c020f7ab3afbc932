from seqmodels._core.arrays import Floats, Offsets

def draw_nodes(
    starts: Offsets, heads: Offsets, weights: Floats, futures: Floats, uniforms: Floats
) -> Offsets: ...
