"""Sums over all paths: likelihoods, marginals, and the expected counts of Baum-Welch.

The fast route multiplies scaled probabilities. While the processor's underflow flag stays down,
every operation on that route has kept its full precision. If the flag goes up, the batch is done
again in log space (logspace.pyx), so the answer is always the log-space one.
"""

cimport cython
from libc.math cimport M_LN2, isnan, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from seqmodels._core.dispatch cimport TILE, Lane, Options
from seqmodels._core.interrupt cimport spend
from seqmodels._core.logspace cimport Counts, LogSums, Tallies
from seqmodels._core.sparse cimport SparseSums
from seqmodels._core.scratch cimport Scratch
from seqmodels._core.trellis cimport Batch, Group, Tables


cdef extern from "<fenv.h>" nogil:
    int FE_UNDERFLOW, FE_OVERFLOW
    int feclearexcept(int flags)
    int fetestexcept(int flags)


def likelihoods(Batch batch, double[::1] log_probs):
    """Fill `log_probs`, which starts as zeros."""
    run(batch, &log_probs[0], NULL, None)


def posteriors(Batch batch, double[::1] log_probs, double[:, ::1] marginals):
    """Also fill `marginals`, which is indexed like the symbols."""
    if marginals.shape[0]:
        run(batch, &log_probs[0], &marginals[0, 0], None)


def expected_counts(Batch batch, double[::1] log_probs):
    """The counts of starts, transitions, emissions (by symbol, then state) and ends."""
    cdef Counts counts = Counts(batch)
    run(batch, &log_probs[0], NULL, counts)
    return counts.unpadded()


cdef run(Batch batch, double *log_probs, double *marginals, Counts counts):
    batch.transitions.require_scaled()
    cdef bint keep = marginals != NULL or counts is not None
    cdef int64_t nodes = batch.transitions.nodes
    cdef int64_t size = (batch.largest_group if keep else 2 * TILE) * nodes
    # Fresh memory costs as much as a sweep, so if it can, alpha turns into the marginals in place.
    cdef bint in_place = (
        marginals != NULL and batch.n_sequences == 1 and nodes == batch.transitions.states
    )
    cdef Scratch scores = Scratch(0 if in_place else size)
    cdef ScaledSums fast
    cdef LogSums slow
    cdef bint exact = batch.transitions.scaled_is_exact
    if exact:
        batch.emissions.require_scaled()
        fast = ScaledSums(batch, keep, counts)
        with nogil:
            exact = fast.run(marginals if in_place else scores.data, log_probs, marginals)
    if not exact:
        if counts is not None:
            counts.clear()
        if in_place:
            scores = Scratch(size)
        slow = (SparseSums if batch.transitions.logs.steps.sources else LogSums)(batch, counts)
        slow.run(scores.data, log_probs, marginals)


@cython.final
cdef class ScaledSums:
    cdef Batch batch
    cdef bint counting
    cdef Tallies counts
    cdef Tables tables
    cdef Options options
    cdef int64_t window  # backward steps between countings of arcs
    cdef Scratch storage

    def __init__(self, Batch batch, bint keep, Counts counts):
        cdef int64_t nodes = batch.transitions.nodes, size
        self.batch, self.counting, self.tables = batch, counts is not None, batch.tables(True)
        self.options.keep = keep
        self.window = batch.slice_length()
        if counts is not None:
            self.window = min(self.window, max(32, 512 // nodes * 8))
            self.counts = counts.tallies
            self.options.emission_counts = self.counts.emissions
        if keep:
            size = TILE * (self.lane_size() + 8 * self.tables.steps.fan_width)
            self.storage = Scratch(size)
            memset(self.storage.data, 0, size * sizeof(double))
            self.options.scratch = self.storage.data + TILE * self.lane_size()

    cdef inline int64_t lane_size(self) noexcept nogil:
        """Room for beta, for a row of marginals, and for the weighted rows."""
        return self.batch.transitions.nodes * (3 + (self.window + 1) * self.counting)

    cdef int run(self, double *scores, double *log_probs, double *marginals) except -1 nogil:
        """Returns whether the results are exact."""
        cdef int64_t done = 0, k
        cdef Lane lanes[TILE]
        cdef Group group
        feclearexcept(FE_UNDERFLOW | FE_OVERFLOW)
        while self.batch.group_at(done, &group):
            for k in range(group.size):
                log_probs[group.numbers[k]] = self.shift(group.starts[k], group.lengths[k])
                if isnan(log_probs[group.numbers[k]]):
                    return False
            self.batch.begin(&self.tables, True, &group, scores, self.options.keep, lanes)
            self.batch.sweep(
                self.batch.transitions.kernels.forward,
                &self.tables, &self.options, lanes, group.size,
            )
            for k in range(group.size):
                log_probs[group.numbers[k]] += self.log_total(&lanes[k])
            if self.options.keep and not fetestexcept(FE_UNDERFLOW | FE_OVERFLOW):
                self.backward(&group, lanes, marginals)
            if fetestexcept(FE_UNDERFLOW | FE_OVERFLOW):
                return False
            done += group.size
        return True

    cdef double shift(self, int64_t start, int64_t length) noexcept nogil:
        """The log of all that scaling the tables took out of a sequence."""
        cdef const double *shifts = self.batch.emissions.shifts
        cdef int64_t t
        cdef double even = shifts[self.batch.symbols[start]] if length & 1 else 0, odd = 0
        for t in range(start + (length & 1), start + length, 2):
            even += shifts[self.batch.symbols[t]]
            odd += shifts[self.batch.symbols[t + 1]]
        return even + odd + (
            self.batch.transitions.start_shift
            + (length - 1) * self.batch.transitions.arc_shift
            + self.batch.transitions.end_shift
        )

    cdef double log_total(self, const Lane *lane) noexcept nogil:
        cdef double total = 0
        cdef int64_t n
        for n in range(self.batch.transitions.nodes):
            total += lane.scores[n] * self.tables.end[n]
        return log(total) + lane.exponent * M_LN2

    cdef int backward(self, const Group *group, Lane *lanes, double *marginals) except -1 nogil:
        cdef int64_t k, n, nodes = self.batch.transitions.nodes
        cdef const double *lasts[TILE]
        for k in range(group.size):
            lasts[k], lanes[k].left = lanes[k].scores, group.lengths[k]
            lanes[k].beta = self.storage.data + k * self.lane_size()
            lanes[k].weighted = lanes[k].beta + self.lane_size() - nodes
            memcpy(lanes[k].beta, self.tables.end, nodes * sizeof(double))
            if not self.counting:
                n = group.starts[k] + group.lengths[k] - 1
                lanes[k].marginals = marginals + n * self.tables.steps.states
            else:
                lanes[k].marginals = lanes[k].beta + nodes
                memset(lanes[k].weighted, 0, nodes * sizeof(double))  # nothing follows the end
        if not self.counting:
            return self.batch.sweep(
                self.batch.transitions.kernels.backward,
                &self.tables, &self.options, lanes, group.size,
            )
        self.count(lanes, group.size)
        for k in range(group.size):
            self.count(lanes + k, 1)
            for n in range(self.tables.steps.states):
                self.counts.starts[n] += lanes[k].marginals[n]
            for n in range(nodes):
                self.counts.ends[n] += lasts[k][n] * self.tables.end[n]
        return 0

    cdef int count(self, Lane *lanes, int n_lanes) except -1 nogil:
        """Sweep back a window at a time. Each position pairs with the weighted row after it."""
        cdef int64_t k, n_steps, nodes = self.batch.transitions.nodes
        cdef double *top
        while lanes[n_lanes - 1].left:
            n_steps = min(lanes[n_lanes - 1].left, self.window)
            for k in range(n_lanes):
                lanes[k].weighted -= nodes
            self.batch.transitions.kernels.backward(
                &self.tables.steps, &self.options, lanes, n_lanes, n_steps
            )
            for k in range(n_lanes):
                self.batch.transitions.kernels.count_arcs(
                    &self.tables.steps, lanes[k].scores + nodes, lanes[k].weighted + 2 * nodes,
                    n_steps, self.counts.arc_sums,
                )
                top = lanes[k].beta + self.lane_size() - nodes
                memcpy(top, lanes[k].weighted + nodes, nodes * sizeof(double))
                lanes[k].weighted = top
            spend(&self.batch.spent, 2 * n_steps * n_lanes * self.batch.transitions.step_cost)
        return 0
