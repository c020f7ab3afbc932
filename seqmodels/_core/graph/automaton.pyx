"""A backoff n-gram model as a deterministic automaton with failure transitions.

Its states are the contexts that the model knows. With log weights, for a context h and a symbol w:

    weight(w | h) = the weight of h's arc for w, if it has one
                  = penalty(h) + weight(w | backoff(h)), otherwise

Each context has a small open-addressed hash table of arcs, so a step costs one look-up for each
context that it visits: at most the model's order. Histories that the model cannot tell apart share
a context, so recombination (keeping one path for each context) is exact.

Once the automaton is built, a context is identified by its offset in one array, which `places`
gives. The first context has offset 0.
"""

from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch
from seqmodels._core.base.scratch cimport aligned

import numpy as np

MARKERS = START, END, UNKNOWN

cdef enum:
    N_LANES = 16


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
        cdef int64_t k, n, work_done = 0, size = ends.max(initial=1)
        if size >> 31:
            raise MemoryError
        self.places = (ends - 1 - all_sizes).astype(np.int32)
        self.storage = aligned((2 * size,), hot=True)
        cdef const int32_t[::1] places = self.places, sizes = all_sizes.astype(np.int32)
        cdef double[::1] storage = self.storage
        cdef Context *contexts = <Context *>&storage[0]
        cdef NgramArc *slot = <NgramArc *>contexts
        self.contexts = contexts
        with nogil:
            for k in range(backoffs.shape[0]):
                contexts[places[k]] = Context(
                    sizes[k] - 1, places[backoffs[k]] if backoffs[k] >= 0 else -1, penalties[k]
                )
                for n in range(places[k] + 1, places[k] + 1 + sizes[k]):
                    slot[n] = NgramArc(-1, 0, 0)
            for k in range(sources.shape[0]):
                slot = <NgramArc *>own_arc(contexts + places[sources[k]], symbols[k])
                slot[0] = NgramArc(symbols[k], places[targets[k]], weights[k])
                poll_interrupt(&work_done, 30)

    def step(self, int32_t context, int32_t symbol):
        """The next context, and the weight of getting there."""
        cdef NgramArc arc = step(self.contexts, context, symbol)
        return arc.target, arc.weight

    def weights_from(self, int32_t context, int32_t n_symbols):
        """What `step` would weigh, for each symbol."""
        result = np.empty(n_symbols)
        cdef double[::1] weights = result
        cdef int32_t symbol
        with nogil:
            for symbol in range(n_symbols):
                weights[symbol] = step(self.contexts, context, symbol).weight
        return result

    def read(self, int start, const int32_t[::1] symbols, const int64_t[::1] offsets, bint ends):
        """The weight of each run of symbols, and with `ends` of the end after it.

        Several runs take turns, so that one's context is fetched while the others step.
        """
        cdef int64_t n_runs = offsets.shape[0] - 1, lane, run, t, n_lanes, work_done = 0, begun = 0
        result = np.zeros(n_runs)
        cdef double[::1] totals = result
        cdef int64_t runs[N_LANES]
        cdef int64_t places[N_LANES]
        cdef int32_t contexts[N_LANES]
        cdef NgramArc arc
        with nogil:
            n_lanes = 0
            while n_lanes or begun < n_runs:
                while n_lanes < N_LANES and begun < n_runs:
                    runs[n_lanes], places[n_lanes], contexts[n_lanes] = begun, offsets[begun], start
                    n_lanes, begun = n_lanes + 1, begun + 1
                for lane in range(n_lanes - 1, -1, -1):
                    run, t = runs[lane], places[lane]
                    if t < offsets[run + 1]:
                        arc = step(self.contexts, contexts[lane], symbols[t])
                        totals[run] += arc.weight
                        places[lane], contexts[lane] = t + 1, arc.target
                        prefetch(self.contexts + arc.target)
                        prefetch(self.contexts + arc.target + 4)
                        continue
                    if ends:
                        totals[run] += step(self.contexts, contexts[lane], END).weight
                    n_lanes -= 1
                    runs[lane], places[lane] = runs[n_lanes], places[n_lanes]
                    contexts[lane] = contexts[n_lanes]
                poll_interrupt(&work_done, 50 * N_LANES)
        return result
