"""A CRF's weights: laying them out in dense and sparse rows, pruning them, and saving them."""

from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Offsets, Singles, offsets_of
from seqmodels._core.crf.weights import PADDING, WeightRows
from seqmodels.formats.modelfile import Contents
from seqmodels.runtime.memory import require_memory

LARGEST_WEIGHT = 1e6

_FULL_ENOUGH = 8  # a row with an entry for one state in so many is quicker as a dense one


class Entries(NamedTuple):
    """Weights for pairs of a row and a state, in the order of the rows."""

    rows: Offsets
    states: Offsets
    weights: Singles

    @classmethod
    def of(cls, table: WeightRows) -> "Entries":
        """Those that are not 0."""
        cells = np.flatnonzero(table.weights != 0)
        first_entry = table.n_dense * table.width
        dense, sparse = np.split(cells, [np.searchsorted(cells, first_entry)])
        sparse = sparse - first_entry
        lists = np.repeat(np.arange(len(table.starts) - 1), np.diff(table.starts))[sparse]
        rows = np.append(dense // table.width, table.n_dense + lists)
        return cls(rows, np.append(dense % table.width, table.states[sparse]), table.weights[cells])

    def only(self, chosen: Flags | Offsets) -> "Entries":
        return Entries(self.rows[chosen], self.states[chosen], self.weights[chosen])

    def fullest_first(self, n_states: int) -> tuple[Offsets, "Entries"]:
        """The rows that have entries, with those first that are to be dense; and their entries."""
        sizes = np.bincount(self.rows)
        is_full = _is_full(sizes, n_states)
        rows = np.append(np.flatnonzero(is_full), np.flatnonzero(~is_full & (sizes > 0)))
        order = np.argsort(~is_full[self.rows], kind="stable")
        numbers = np.repeat(np.arange(len(rows)), sizes[rows])
        return rows, Entries(numbers, self.states[order], self.weights[order])

    def laid_out(self, n_rows: int, n_states: int, n_dense: int | None = None) -> WeightRows:
        """By default, the rows are dense as far as the first that has few entries."""
        sizes, width = np.bincount(self.rows, minlength=n_rows), padded(n_states)
        if n_dense is None:
            n_dense = int(np.append(_is_full(sizes, n_states), False).argmin())
        cut = int(sizes[:n_dense].sum())
        n_cells = n_dense * width + len(self.rows) - cut
        require_memory(4 * n_cells, "the weights of this CRF", "Use fewer labels or features.")
        weights = np.zeros(n_cells, np.float32)
        weights[self.rows[:cut] * width + self.states[:cut]] = self.weights[:cut]
        weights[n_dense * width :] = self.weights[cut:]
        starts, states = offsets_of(sizes[n_dense:]), self.states[cut:].astype(np.uint16)
        return WeightRows(weights, width, starts, states)

    def store(self, contents: Contents, n_rows: int) -> None:
        contents.put_arrays(
            "weights",
            sizes=np.bincount(self.rows, minlength=n_rows).astype(np.uint16),
            states=self.states.astype(np.uint16),
            values=self.weights,
        )

    @classmethod
    def restore(cls, contents: Contents, n_rows: int, n_states: int) -> "Entries":
        sizes = contents.bounded("weights.sizes", "uint16", (n_rows,), 0, n_states)
        shape, most = (int(sizes.sum()),), LARGEST_WEIGHT
        states = contents.bounded("weights.states", "uint16", shape, 0, n_states - 1)
        weights = contents.bounded("weights.values", "float32", shape, -most, most)
        return cls(np.repeat(np.arange(n_rows), sizes), states.astype(np.int64), weights)


def padded(n_states: int) -> int:
    return -(-n_states // PADDING) * PADDING


def _is_full(sizes: Offsets, n_states: int) -> Flags:
    return _FULL_ENOUGH * sizes >= n_states
