"""The lattice of all the taggings of one sentence."""

from collections.abc import Iterator, Sequence

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, sums_by
from seqmodels._core.graph.dag import Dag
from seqmodels.paths import best_few, lazy_paths
from seqmodels.runtime.memory import require_memory
from seqmodels.trellis.results import Path, Posteriors
from seqmodels.vocabulary import Vocabulary


class TagLattice:
    """Between its first node and its last, each node gives a tag to one position."""

    def __init__(self, dag: Dag, tags: Ids, firsts: Offsets, names: Vocabulary[str]) -> None:
        self._dag, self._tags, self._names, self._length = dag, tags, names, len(firsts) - 1
        self._positions = np.repeat(np.arange(self._length), np.diff(firsts))

    def paths(self) -> Iterator[Path]:
        for nodes, log_prob in lazy_paths(self._dag):
            yield Path(self._names.decode(self._tags[nodes[1:]]), log_prob)

    def best_few(self, k: int) -> list[Path]:
        return best_few(self.paths, k, lambda: self._length, self._log_most_paths)

    def log_likelihood(self) -> float:
        return float(self._dag.scores(summed=True)[-1])

    def posteriors(self) -> Posteriors:
        shape = self._length, len(self._names)
        require_memory(8 * shape[0] * shape[1], "the posteriors", "Give a shorter sentence.")
        shares, log_prob = self._dag.posteriors()
        marginals = np.zeros(shape)
        np.add.at(marginals, (self._positions, self._tags[1:-1]), shares[1:-1])
        return Posteriors(marginals, log_prob)

    def posteriors_of(self, tags: Sequence[str]) -> Floats:
        chosen = self._tags[1:-1] == self._names.encode(tags)[self._positions]
        return sums_by(self._positions, self._dag.posteriors()[0][1:-1] * chosen, self._length)

    def _log_most_paths(self) -> float:
        pairs = np.unique(self._positions * len(self._names) + self._tags[1:-1])
        return float(np.log(np.bincount(pairs // len(self._names))).sum())
