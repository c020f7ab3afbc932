from seqmodels._core.base.arrays import Floats, Ids, Offsets

def split_entries(
    block: bytes, n_lines: int, n_scores: int
) -> tuple[int, bytes, bytes, Floats]: ...
def format_entries(
    sources: Ids,
    source_offsets: Offsets,
    targets: Ids,
    target_offsets: Offsets,
    log_probs: Floats,
    source_text: bytes,
    source_starts: Offsets,
    target_text: bytes,
    target_starts: Offsets,
) -> bytes: ...
