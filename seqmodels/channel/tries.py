"""Building a trie, as flat arrays, from strings of ids."""

from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets


class Branches(NamedTuple):
    """Node 0 is the root. The others lie level by level, and siblings in the order of symbols."""

    keys: Offsets
    """For each node but the root, its parent << 32 | its symbol."""
    ends: Offsets
    """The node of each string."""

    @classmethod
    def of(cls, ids: Ids, offsets: Offsets) -> "Branches":
        lengths = np.diff(offsets)
        nodes, going = np.zeros(len(lengths), np.int64), np.arange(len(lengths))
        levels, n_nodes = [np.empty(0, np.int64)], 1
        while len(going := going[lengths[going] >= len(levels)]):
            keys = nodes[going] << 32 | ids[offsets[going] + len(levels) - 1]
            level, numbers = np.unique(keys, return_inverse=True)
            nodes[going], n_nodes = n_nodes + numbers, n_nodes + len(level)
            levels.append(level)
        return cls(np.concatenate(levels), nodes)

    @property
    def n_nodes(self) -> int:
        return len(self.keys) + 1

    def parents_and_symbols(self) -> tuple[Offsets, Offsets]:
        return np.divmod(self.keys, 1 << 32)
