"""Where training keeps each weight, and how a model is made of those that matter."""

from itertools import product
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles, sums_by
from seqmodels._core.crf.weights import WeightRows
from seqmodels.crf.corpus import Corpus
from seqmodels.crf.tables import CRFTables
from seqmodels.crf.weights import Entries, padded
from seqmodels.runtime.memory import require_memory

_LONG_TEXT = 150_000  # tokens; then spans gain nothing from a feature that occurs once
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
    centres: Singles
    scales: Singles
    """A row's values are less its centre and divided by its scale, so that one rate suits all."""

    @classmethod
    def of(cls, corpus: Corpus) -> "Layout":
        """The corpus's features are changed in place, to the rows and the scaled values."""
        (ids, values, offsets), runs = corpus.features, corpus.runs()
        n_features, n_states = corpus.index.table.size, len(corpus.states)
        counts = np.zeros(n_features, np.int64)
        for run in runs:
            counts += np.bincount(ids[run], minlength=n_features)
        order = np.argsort(-counts.clip(max=2**15 - 1).astype(np.int16), kind="stable")
        rows: Ids = np.empty(n_features, np.int32)
        rows[order] = n_states + 2 + np.arange(n_features)
        centres = np.zeros(n_states + 2 + n_features, np.float32)
        scales = np.ones_like(centres)
        if values is not None:
            centres[rows], scales[rows] = _standardised(corpus, values, counts)
        if corpus.states.are_spans and len(corpus.gold) >= _LONG_TEXT:
            rows[counts == 1] = -1
        # A dense row costs more with more states, so it takes more tokens to be worth one.
        is_common = counts >= max(min(n_states / 2, 20), n_states / 16)
        n_dense = n_states + 2 + int(np.count_nonzero(is_common))
        pairs = []
        for run in runs:
            ids[run] = rows.take(ids[run])
            rare = np.flatnonzero(ids[run] >= n_dense) + run.start
            gold = corpus.gold[np.searchsorted(offsets, rare, "right") - 1]
            pairs.append(ids[rare].astype(np.int64) * n_states + gold)
        seen = np.sort(np.concatenate(pairs))
        seen = seen[np.diff(seen, prepend=-1) > 0]
        n_bytes = 24 * (n_dense * padded(n_states) + len(seen))
        require_memory(n_bytes, "training this CRF", "Use fewer labels or features.")
        entries = Entries(seen // n_states, seen % n_states, np.zeros(len(seen), np.float32))
        weights = entries.laid_out(len(scales), n_states, n_dense)
        return cls(corpus, weights, order, counts[order], centres, scales)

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
        shifts = entries.weights * self.centres[entries.rows]
        steps = self.steps_of(weights).copy()
        steps[:-1] -= sums_by(entries.states, shifts, len(states))
        kept, entries = entries.fullest_first(len(states))
        index = self.corpus.index.only(self.features[kept - first])
        return CRFTables(states, index, entries.laid_out(len(kept), len(states)), steps)


def _standardised(corpus: Corpus, values: Singles, counts: Offsets) -> tuple[Floats, Floats]:
    """Change the values in place, and return each feature's centre and scale.

    Only a feature that every token has can be centred: the steps' weights then make up for it.
    """
    ids, sums = corpus.features.ids, np.zeros((2, len(counts)))
    for run, power in product(corpus.runs(), (1, 2)):
        sums[power - 1] += sums_by(ids[run], values[run].astype(float) ** power, len(counts))
    means, squares = sums / np.maximum(counts, 1)
    centres = np.where((counts == len(corpus.gold)) & (squares > 1), means, 0)
    # A scale far below the centre would leave too few digits of the scores.
    scales = np.sqrt(np.maximum(squares - centres**2, np.maximum((centres / 1000) ** 2, 1)))
    for run in corpus.runs():
        values[run] = (values[run] - centres[ids[run]]) / scales[ids[run]]
    return centres, scales
