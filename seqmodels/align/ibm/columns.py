"""The translation table of Models 1 and 2 while it is trained: a number for each pair of words."""

from typing import NamedTuple

import numpy as np

from seqmodels._core.align.columns import added, scale_by_source
from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels._core.base.threads import run_all
from seqmodels.corpus.intake import TOO_LARGE_REMEDY
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.spool import rest

_ENTRIES_PER_CHUNK = 1 << 19


class Columns(NamedTuple):
    """As in `TranslationTable`. The values are counts after an E-step, and then probabilities."""

    starts: Offsets
    sources: Ids
    values: Floats

    def added_to(self, other: "Columns") -> "Columns":
        require_memory(12 * (len(self.values) + len(other.values)), "the table", TOO_LARGE_REMEDY)
        return Columns(*added(self, other))

    def normalized(self, totals: Floats, threads: int | None) -> "Columns":
        """The M-step. It is done in place, as a second table would not fit."""
        scales, values = 1 / np.maximum(totals, 1e-300), np.require(self.values, requirements="W")

        def scale(start: int) -> None:
            part = slice(start, start + _ENTRIES_PER_CHUNK)
            scale_by_source(self.sources[part], values[part], scales)
            rest(self.sources, values)

        run_all(scale, range(0, len(values), _ENTRIES_PER_CHUNK), threads)
        return self._replace(values=values)
