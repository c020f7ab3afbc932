"""An n-gram model as a deterministic automaton, whose states are the contexts that it knows.

Each context has a small open-addressed table of arcs. For any other symbol it pays a penalty,
and a shorter context is asked. Histories that the model cannot tell apart share a context,
so a search that keeps one path for each context is exact.

Once it is built, a context goes by its place in one array, which `places` gives. The first has 0.
"""

import numpy as np

from seqmodels._core.trellis import aligned


cdef class Automaton:
    def __init__(
        self,
        const int32_t[::1] backoffs,
        const double[::1] penalties,
        const int32_t[::1] sources,
        const int32_t[::1] symbols,
        const int32_t[::1] targets,
        const double[::1] weights,
    ):
        """The first two have an entry for each context, and the others one for each arc."""
        # A power of two, and at least half empty.
        all_sizes = 2 << np.frexp(np.bincount(sources, minlength=backoffs.shape[0]) - 0.5)[1]
        ends = np.cumsum(1 + all_sizes, dtype=np.int64)
        cdef int64_t k, n, size = ends.max(initial=1)
        if size >> 31:
            raise MemoryError
        self.places = (ends - 1 - all_sizes).astype(np.int32)
        self.storage = aligned((2 * size,), hot=True)
        cdef const int32_t[::1] places = self.places, sizes = all_sizes.astype(np.int32)
        cdef double[::1] storage = self.storage
        cdef Context *contexts = <Context *>&storage[0]
        cdef Arc *slot = <Arc *>contexts
        self.contexts = contexts
        with nogil:
            for k in range(backoffs.shape[0]):
                contexts[places[k]] = Context(
                    sizes[k] - 1, places[backoffs[k]] if backoffs[k] >= 0 else -1, penalties[k]
                )
                for n in range(places[k] + 1, places[k] + 1 + sizes[k]):
                    slot[n] = Arc(-1, 0, 0)
            for k in range(sources.shape[0]):
                slot = <Arc *>own_arc(contexts + places[sources[k]], symbols[k])
                slot[0] = Arc(symbols[k], places[targets[k]], weights[k])

    def step(self, int32_t context, int32_t symbol):
        """The next context, and the weight of getting there."""
        cdef Arc arc = step(self.contexts, context, symbol)
        return arc.target, arc.weight
