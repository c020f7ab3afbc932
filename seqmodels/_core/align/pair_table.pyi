from seqmodels._core.base.arrays import Floats, Ids, Offsets

def bucketed(
    starts: Offsets,
    sources: Ids,
    counts: Floats,
    source_classes: Ids,
    target_classes: Ids,
    source_scales: Floats,
    target_scales: Floats,
    source_least: Floats,
    target_least: Floats,
) -> tuple[Floats, Offsets]: ...
