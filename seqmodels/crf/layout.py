"""Where training keeps each weight, and how a model is made of those that matter."""

from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets, Singles, sums_by
from seqmodels._core.crf.weights import WeightRows
from seqmodels.crf.corpus import Corpus
from seqmodels.crf.tables import CRFTables
from seqmodels.crf.weights import Entries, padded
from seqmodels.runtime.memory import require_memory

_LONG_TEXT = 150_000  # tokens; then a feature that occurs once is not worth its time
_LEAST_DENSE = 20  # tokens of a feature that has a weight for every state
_STATES_PER_TOKEN = 16  # with many states, it must also have a token for so many
_ALWAYS_KEPT = 50_000  # weights; a model of this size is small already
_LEAST_EFFECT = 0.4  # a weight's size, times the root of its feature's count


class Layout(NamedTuple):
    """The first rows are for the steps, as in `CRFTables.steps`; then the commonest features come.

    A rare feature has weights only for the states that it was seen in.
    """

    corpus: Corpus
    rows: WeightRows
    features: Offsets
    """The number that the index has for each feature, in the order of their rows."""
    counts: Offsets
    scales: Singles
    """What each row's values were divided by, so that one rate suits large values too."""

    @classmethod
    def of(cls, corpus: Corpus) -> "Layout":
        """The corpus's features are changed in place, to the rows and the scaled values."""
        (ids, values, offsets), runs = corpus.features, corpus.runs()
        n_features, n_states = corpus.index.table.size, len(corpus.states)
        counts, squares = np.zeros(n_features, np.int64), np.zeros(n_features)
        for run in runs:
            counts += np.bincount(ids[run], minlength=n_features)
            if values is not None:
                squares += sums_by(ids[run], values[run].astype(float) ** 2, n_features)
        order = np.argsort(-counts.clip(max=2**15 - 1).astype(np.int16), kind="stable")
        rows: Ids = np.empty(n_features, np.int32)
        rows[order] = n_states + 2 + np.arange(n_features)
        scales = np.ones(n_states + 2 + n_features, np.float32)
        scales[rows] = np.sqrt(np.maximum(squares / np.maximum(counts, 1), 1))
        if len(corpus.gold) >= _LONG_TEXT:
            rows[counts == 1] = -1
        is_common = counts >= max(_LEAST_DENSE, n_states / _STATES_PER_TOKEN)
        n_dense = n_states + 2 + int(np.count_nonzero(is_common))
        pairs = []
        for run in runs:
            ids[run] = rows.take(ids[run])
            if values is not None:
                values[run] /= scales.take(ids[run])
            rare = np.flatnonzero(ids[run] >= n_dense) + run.start
            gold = corpus.gold[np.searchsorted(offsets, rare, "right") - 1]
            pairs.append(ids[rare].astype(np.int64) * n_states + gold)
        seen = np.sort(np.concatenate(pairs))
        seen = seen[np.diff(seen, prepend=-1) > 0]
        n_bytes = 24 * (n_dense * padded(n_states) + len(seen))
        require_memory(n_bytes, "training this CRF", "Use fewer labels or features.")
        entries = Entries(seen // n_states, seen % n_states, np.zeros(len(seen), np.float32))
        weights = entries.laid_out(len(scales), n_states, n_dense)
        return cls(corpus, weights, order, counts[order], scales)

    def steps_of(self, weights: Singles) -> Singles:
        width, n_states = self.rows.width, len(self.corpus.states)
        return weights[: (n_states + 2) * width].reshape(-1, width)[:, :n_states]

    def scale_of_each_weight(self) -> Singles:
        rows = self.rows
        return self.scales.repeat(np.append([rows.width] * rows.n_dense, np.diff(rows.starts)))

    def tables(self, weights: Singles, factor: float) -> CRFTables:
        """A pruned model of weights that are laid out like ours; the features' times `factor`."""
        states, first = self.corpus.states, len(self.corpus.states) + 2
        entries = Entries.of(
            WeightRows(weights, self.rows.width, self.rows.starts, self.rows.states)
        )
        entries = entries.only(entries.rows >= first)
        if len(entries.rows) > _ALWAYS_KEPT:
            effects = np.abs(entries.weights) * np.sqrt(self.counts[entries.rows - first])
            least = min(_LEAST_EFFECT, np.partition(effects, -_ALWAYS_KEPT)[-_ALWAYS_KEPT])
            entries = entries.only(effects >= least)
        entries.weights[:] *= factor / self.scales[entries.rows]
        kept, entries = entries.fullest_first(len(states))
        index = self.corpus.index.only(self.features[kept - first])
        steps = self.steps_of(weights).copy()
        return CRFTables(states, index, entries.laid_out(len(kept), len(states)), steps)
