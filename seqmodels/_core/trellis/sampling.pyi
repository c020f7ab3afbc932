from seqmodels._core.base.arrays import Floats, Offsets

def draw_nodes(
    starts: Offsets, heads: Offsets, weights: Floats, futures: Floats, uniforms: Floats
) -> Offsets: ...
