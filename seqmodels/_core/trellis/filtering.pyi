from seqmodels._core.base.arrays import Floats
from seqmodels._core.trellis.batch import Batch

def filtered(
    batch: Batch, before: Floats | None, marginals: Floats
) -> tuple[int, float, Floats]: ...
