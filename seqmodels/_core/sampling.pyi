from seqmodels._core.arrays import Floats, Offsets

def draw_states(
    log_start: Floats, log_trans: Floats, futures: Floats, uniforms: Floats
) -> Offsets: ...
