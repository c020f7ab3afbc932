from seqmodels._core.arrays import Floats
from seqmodels._core.batch import Batch

def sum_paths(batch: Batch, log_probs: Floats, marginals: Floats | None, threads: int) -> None: ...
def expected_counts(
    batch: Batch, log_probs: Floats, marginals: Floats | None, steps: Floats | None, threads: int
) -> tuple[Floats, Floats, Floats, Floats]: ...
