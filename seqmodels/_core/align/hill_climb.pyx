"""Hill climbing for the fertility models, IBM 3 and 4 (Brown et al. 1993; Och and Ney 2003).

With phi_i for the fertility of source word i (the target words aligned to it), and phi_0 for NULL:

    p(f, a | e) = C(m - phi_0, phi_0) * p1^phi_0 * (1 - p1)^(m - 2 phi_0) * phi_0! / m^phi_0
                  * product of n(phi_i | e_i) * product of t(f_j | e_a_j) * distortions

The sum over alignments has no dynamic program. So an alignment is improved until no move (one
target word changes its link) and no swap (two exchange their links) gains enough, and the sum is
approximated by that alignment and its neighbours. A change is scored by the few factors that it
touches, so a round costs l * m + m^2 / 2 for l source and m target words. distortions.pyx completes
the two models.
"""

from libc.math cimport log, log1p
from libc.stdint cimport intptr_t

from seqmodels._core.base.buffer cimport reserve
from seqmodels._core.base.interrupt cimport poll_interrupt

import numpy as np

FERTILITIES, SHIFTS = N_FERTILITIES, N_SHIFTS

cdef int64_t MOST_ROUNDS = 30


cdef class Climber:
    """It holds scratch memory, so each thread needs its own.

    `fertilities` has a row for each source word, and `insertion` is p1. A change is made if it
    gains over `least_step`, and is a neighbour if it gains over `least_gain`. Unless it `searches`,
    the first alignment stands alone.
    """

    def __init__(
        self,
        const double[:, ::1] fertilities,
        const double[:, :, ::1] distortions,
        double insertion,
        double least_step,
        double least_gain,
        bint searches,
        make_room,
    ):
        self.fertility_probs, self.distortions = fertilities, &distortions[0, 0, 0]
        self.n_rows, self.n_columns = distortions.shape[0], distortions.shape[1]
        self.insertion, self.searches = insertion, searches
        self.least_step = least_step + 1e-9  # or rounding could lead round in a circle
        self.least_gain = least_gain
        self.buffer, self.held = Buffer(make_room), [distortions]

    def start_counting(self):
        """The array to which each climb now adds: counts of fertilities, then of distortions."""
        cdef int64_t n_fertilities = self.fertility_probs.shape[0] * N_FERTILITIES
        counts = np.zeros(n_fertilities + self.n_rows * self.n_columns * N_SHIFTS)
        cdef double[::1] view = counts
        self.fertility_counts, self.distortion_counts = &view[0], &view[n_fertilities]
        self.held.append(counts)
        return counts

    def changes_from(self, int16_t[::1] choices, float[:, ::1] scores, source, target):
        """A look inside, for one alignment: its log-probability, and each Change from it.

        `scores` has shape (m, l), and each side is an array of aligning.WORD.
        """
        cdef int64_t j, l = len(source), m = len(target)
        cdef const intptr_t[::1] words = np.concatenate([
            side.ctypes.data + side.strides[0] * np.arange(len(side)) for side in (source, target)
        ])
        cdef const Token **tokens = <const Token **>&words[0]
        self.allocate(l, m)
        self.load(SentencePair(l, m, tokens, tokens + l, &scores[0, 0], l, 1, &choices[0]))
        for j in range(m):
            self.list_changes(j)
        return self.log_prob(), [self.changes[j] for j in range(self.n_changes)]

    cdef int allocate(self, int64_t l, int64_t m) except -1:
        """Make room for pairs up to this size."""
        l, m = max(l, 1), max(m, 1)  # or a part would start past the end of its array
        cdef int32_t[::1] whole = np.empty(m + l + 1, np.int32)
        cdef double[::1] real = np.empty((m + 2) * (l + 1) + m)
        self.links, self.fertilities = &whole[0], &whole[m]
        self.joining, self.slack, self.swapping = &real[0], &real[l + 1], &real[2 * l + 2]
        self.weights = self.swapping + m
        self.held += [whole, real]
        return 0

    cdef double climb(self, SentencePair pair) except? -1 nogil:
        """Improve the pair's choices, and turn its cells from scores into posteriors.

        Returns the log of the sum over the neighbourhood.
        """
        cdef int64_t j = 0, c, best, first, n_calm = 0, n_visits = 0
        cdef double total = 1
        self.load(pair)
        # Each word in turn takes its best change. After a round with none, all are on the list.
        while self.searches and n_calm < pair.m:
            first = best = self.n_changes
            self.list_changes(j)
            for c in range(first, self.n_changes):
                if self.changes[c].gain > self.changes[best].gain:
                    best = c
            n_visits, n_calm, j = n_visits + 1, n_calm + 1, j + 1 if j + 1 < pair.m else 0
            if (
                best < self.n_changes
                and self.changes[best].gain > self.least_step
                and n_visits < MOST_ROUNDS * pair.m
            ):
                self.make(self.changes[best])
                self.n_changes = n_calm = 0
        for c in range(self.n_changes):
            total += self.changes[c].gain
        cdef double log_total = self.log_prob() + log(total)
        if self.fertility_counts:
            self.count(total)
        self.write_posteriors(total)
        for j in range(pair.m):
            pair.choices[j] = self.links[j] if self.links[j] < pair.l else -1
        return log_total

    cdef void load(self, SentencePair pair) noexcept nogil:
        cdef int64_t i, j, l = pair.l
        self.pair, self.n_changes = pair, 0
        for i in range(l + 1):
            self.fertilities[i], self.slack[i] = 0, 1
        for j in range(pair.m):
            for i in range(l):
                self.weights[j * (l + 1) + i] = pair.cells[j * pair.row + i * pair.column]
            self.weights[j * (l + 1) + l] = pair.target[j].null
            self.links[j] = pair.choices[j] if pair.choices[j] >= 0 else l
            self.fertilities[self.links[j]] += 1
        self.limit_insertions()
        self.load_distortions()
        for i in range(l + 1):
            self.joining[i] = self.step_up(i, self.fertilities[i])
        self.settle()

    cdef void limit_insertions(self) noexcept nogil:
        """NULL can have half the words at most. The first of any more go to their best word."""
        cdef int64_t i, j, best, l = self.pair.l
        for j in range(self.pair.m):
            if self.links[j] == l and 2 * self.fertilities[l] > self.pair.m:
                best = j * l // self.pair.m
                for i in range(l):
                    if self.weights[j * (l + 1) + i] > self.weights[j * (l + 1) + best]:
                        best = i
                self.links[j] = best
                self.fertilities[l] -= 1
                self.fertilities[best] += 1

    cdef void settle(self) noexcept nogil:
        cdef int64_t j, i
        self.settle_distortions()
        for j in range(self.pair.m):
            i = self.links[j]
            self.swapping[j] = self.slack[i] / self.weights[j * (self.pair.l + 1) + i]

    cdef double step_up(self, int64_t i, int64_t fertility) noexcept nogil:
        """The factor by which one more word at i changes all that depends on fertility."""
        cdef double m = self.pair.m, spare = m - 2 * fertility, p1 = self.insertion, ratio = 0.5
        cdef const double *probs
        if i == self.pair.l:
            return spare * (spare - 1) / ((m - fertility) * m) * p1 / ((1 - p1) * (1 - p1))
        if fertility < N_FERTILITIES - 1:
            probs = &self.fertility_probs[self.pair.source[i].id, fertility]
            ratio = probs[1] / probs[0] * (0.5 if fertility == N_FERTILITIES - 2 else 1)
        return ratio * (fertility + 1) if self.has_factorials else ratio

    cdef int list_changes(self, int64_t j) except -1 nogil:
        """The moves of word j, and its swaps with later words. Most fall to a cheap bound."""
        cdef int64_t i, k, l = self.pair.l, m = self.pair.m, own = self.links[j]
        cdef const double *row = self.weights + j * (l + 1)
        cdef double leaving = 1 / self.step_up(own, self.fertilities[own] - 1), gain
        cdef double bar = self.least_gain / self.swapping[j], move_bar = bar / leaving
        poll_interrupt(&self.work_done, 50 * (l + m))
        self.changes = <Change *>reserve(self.buffer, (self.n_changes + l + m) * sizeof(Change))
        for i in range(l + 1):
            if row[i] * self.joining[i] * self.slack[i] > move_bar and i != own:
                self.consider(Change(row[i] / row[own] * self.joining[i] * leaving, j, i, -1))
        for k in range(j + 1, m):
            i = self.links[k]
            gain = row[i] * self.weights[k * (l + 1) + own]
            if gain * self.swapping[k] > bar and i != own:
                self.consider(Change(gain / (row[own] * self.weights[k * (l + 1) + i]), j, i, k))
        return 0

    cdef void consider(self, Change change) noexcept nogil:
        change.gain *= self.distortion_gain(change)
        self.changes[self.n_changes] = change
        self.n_changes += change.gain > self.least_gain

    cdef void make(self, Change change) noexcept nogil:
        cdef int64_t own = self.links[change.j]
        self.relink(change.j, change.i)
        if change.k >= 0:
            self.relink(change.k, own)
        self.joining[own] = self.step_up(own, self.fertilities[own])
        self.joining[change.i] = self.step_up(change.i, self.fertilities[change.i])
        self.settle()

    cdef double log_prob(self) noexcept nogil:
        cdef int64_t i, j, fertility, l = self.pair.l
        cdef double factor, total = self.pair.m * log1p(-self.insertion) + self.log_distortion()
        for i in range(l + 1):
            factor = self.fertility_probs[self.pair.source[i].id, 0] if i < l else 1
            for fertility in range(self.fertilities[i]):
                if fertility:
                    total, factor = total + log(factor), 1
                factor *= self.step_up(i, fertility)
            total += log(factor)
        for j in range(self.pair.m):
            total += log(self.weights[j * (l + 1) + self.links[j]])
        return total

    cdef void write_posteriors(self, double total) noexcept nogil:
        """This uses the weights up."""
        cdef int64_t i, j, c, own, n = self.pair.l + 1
        cdef double *sums = self.weights
        cdef Change change
        for j in range(self.pair.m):
            for i in range(n):
                sums[j * n + i] = 0
            sums[j * n + self.links[j]] = total
        for c in range(self.n_changes):
            change = self.changes[c]
            own = self.links[change.j]
            sums[change.j * n + own] -= change.gain
            sums[change.j * n + change.i] += change.gain
            if change.k >= 0:
                sums[change.k * n + change.i] -= change.gain
                sums[change.k * n + own] += change.gain
        cdef double scale = 1 / total
        for j in range(self.pair.m):
            for i in range(n - 1):
                self.pair.cells[j * self.pair.row + i * self.pair.column] = sums[j * n + i] * scale

    cdef void count(self, double total) noexcept nogil:
        """The alignment counts once, and each neighbour shifts its share to where it differs."""
        cdef int64_t i, c
        cdef Change change
        for i in range(self.pair.l):
            self.count_fertility(i, 0, 1)
        for c in range(self.n_changes):
            change = self.changes[c]
            if change.k < 0:
                self.count_fertility(change.i, 1, change.gain / total)
                self.count_fertility(self.links[change.j], -1, change.gain / total)
        self.count_distortions(total)

    cdef void count_fertility(self, int64_t i, int64_t more, double amount) noexcept nogil:
        if i == self.pair.l:
            return
        cdef double *counts = self.fertility_counts + self.pair.source[i].id * N_FERTILITIES
        counts[min(self.fertilities[i] + more, N_FERTILITIES - 1)] += amount
        if more:
            counts[min(self.fertilities[i], N_FERTILITIES - 1)] -= amount

    cdef void load_distortions(self) noexcept nogil:
        """Get ready for a new pair."""

    cdef void settle_distortions(self) noexcept nogil:
        """Get ready for the neighbours of a new alignment."""

    cdef void relink(self, int64_t j, int64_t i) noexcept nogil:
        self.fertilities[self.links[j]] -= 1
        self.fertilities[i] += 1
        self.links[j] = i

    cdef double distortion_gain(self, Change change) noexcept nogil:
        """Of the distortions that the weights do not hold; and so for `log_distortion`."""
        return 1

    cdef double log_distortion(self) noexcept nogil:
        return 0

    cdef void count_distortions(self, double total) noexcept nogil:
        pass
