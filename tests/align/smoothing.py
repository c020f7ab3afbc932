"""What the tests of the HMM and of the models built on it share."""

from collections import Counter


def smoothed_t(model):
    """t(f, e), worked out from a model's counts by the formulas of the manual."""
    hyperparams, links = model._state.parameters.hyperparams, model._state.parameters.links
    counts = {(entry.source, entry.target): entry.count for entry in model.dictionary(0, 0)}
    linked, unlinked = Counter(), {}
    for (e, f), count in counts.items():
        linked.update({e: count, f: count})
    for f, seen in zip(model.target_words, links.target_seen, strict=True):
        unlinked[f] = max(seen - linked[f], 0)
    n_unlinked, extra = sum(unlinked.values()), hyperparams.null_smoothing
    demand = min(1, (n_unlinked + 1) / (links.target_seen.sum() * hyperparams.usually_unlinked + 1))
    extra_e, extra_f = (
        hyperparams.smoothing + hyperparams.smoothing_per_word * (len(words) + 1)
        for words in (model.source_words, model.target_words)
    )
    total = sum(counts.values()) + extra_f * (len(model.target_words) + 1)

    def t(f, e):
        if e is None:
            return demand * (unlinked[f] + extra) / (n_unlinked + extra * (len(unlinked) + 1))
        floor = hyperparams.floor / (linked[e] + hyperparams.floor) * (linked[f] + extra_f) / total
        return counts.get((e, f), 0) / (linked[e] + extra_e) + floor

    return t
