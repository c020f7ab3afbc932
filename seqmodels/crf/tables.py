"""All that a trained CRF consists of, and the trellis that it gives some sentences."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets, Singles
from seqmodels._core.crf.weights import WeightRows
from seqmodels._core.trellis.feed import Scores
from seqmodels._core.trellis.transitions import Transitions
from seqmodels.corpus.spans import is_span_label
from seqmodels.crf.features import FeatureIndex
from seqmodels.crf.states import PLAIN, SCHEMES, States
from seqmodels.crf.weights import LARGEST_WEIGHT, Entries
from seqmodels.formats.modelfile import Contents
from seqmodels.loglinear import Features
from seqmodels.runtime.memory import require_memory
from seqmodels.trellis.batches import Trellis, laid_out


@dataclass(frozen=True, eq=False)
class CRFTables:
    states: States
    index: FeatureIndex
    weights: WeightRows
    steps: Singles
    """The weights of the steps out of each state; then a row for the start, and one for the end."""

    @cached_property
    def log_steps(self) -> Floats:
        return self.steps + self.states.barriers

    @cached_property
    def transitions(self) -> Transitions:
        return transitions_of(self.log_steps)

    def scores(self, features: Features) -> Singles:
        n_bytes = 4 * len(features.offsets) * self.weights.width
        require_memory(n_bytes, "the scores of this text", "Cut it into shorter sentences.")
        return self.weights.scores(*features)[:, : len(self.states)]

    def label_weights(self) -> Entries:
        """Entries by label instead of state, each the largest of its states' weights."""
        entries = Entries.of(self.weights)
        labels = self.states.label_ids[entries.states].astype(np.int64)
        firsts = np.flatnonzero(np.diff(entries.rows << 32 | labels, prepend=-1))
        weights = np.maximum.reduceat(entries.weights, firsts)
        return Entries(entries.rows[firsts], labels[firsts], weights)

    def store(self, contents: Contents) -> None:
        contents.settings["scheme"] = self.states.scheme
        contents.put_items("labels", self.states.labels)
        contents.put_arrays("weights", steps=self.steps)
        self.index.store(contents)
        Entries.of(self.weights).store(contents, self.index.table.size)

    @classmethod
    def restore(cls, contents: Contents) -> "CRFTables":
        scheme, labels = contents.settings["scheme"], contents.words("labels")
        if scheme != PLAIN and not (scheme in SCHEMES and all(map(is_span_label, labels))):
            raise ValueError("its labels do not follow its scheme")
        states, index = States(scheme, labels), FeatureIndex.restore(contents)
        if len(set(states.names)) < len(labels) or not (states.starts & states.closes).any():
            raise ValueError("its labels do not fit together")
        n_rows, n_states, most = index.table.size, len(states), LARGEST_WEIGHT
        steps = contents.bounded("weights.steps", "float32", (n_states + 2, n_states), -most, most)
        weights = Entries.restore(contents, n_rows, n_states).laid_out(n_rows, n_states)
        return cls(states, index, weights, steps)


def transitions_of(log_steps: Floats) -> Transitions:
    return laid_out(log_steps[-2], log_steps[:-2], log_steps[-1])


def trellis_of(
    transitions: Transitions, scores: Floats | Singles, offsets: Offsets | None = None
) -> Trellis:
    return Trellis(Scores(transitions, scores[None], None), offsets)
