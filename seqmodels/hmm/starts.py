"""Starting points for Baum-Welch, made from the data.

EM finds the optimum that is nearest its start, so the starts differ in kind. Each splits an excerpt
of the data among the states: by level, by cluster, by the local mean or spread, or by time. The
emissions and the transitions are then counted from that split.
"""

from typing import Any

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets, sums_by
from seqmodels.hmm import partitions
from seqmodels.hmm.e_step import SymbolData, ValueData
from seqmodels.hmm.emissions.base import Emissions
from seqmodels.hmm.emissions.counts import Multinomial
from seqmodels.hmm.emissions.gaussian import Gaussian, GaussianMixture
from seqmodels.hmm.emissions.observations import excerpt_positions
from seqmodels.hmm.estimates import Update

_MOST_ROWS, _MOST_VALUES = 1 << 16, 1 << 19  # in the excerpt
_MOST_FEATURES = 16
_LEAK = 0.03  # of each row to the other states, since EM never leaves a zero
_GOLDEN = (5**0.5 - 1) / 2  # its multiples cover a range evenly, however few are taken


class Starts:
    """Splits of an excerpt, which has a row of `features` for each of some positions."""

    def __init__(self, features: Floats, positions: Offsets, offsets: Offsets) -> None:
        self._features = features
        numbers = offsets.searchsorted(positions, "right") - 1
        lengths = offsets[numbers + 1] - offsets[numbers]
        self._times = (positions - offsets[numbers] + 0.5) / lengths  # within each sequence
        self._follows = (np.diff(positions) == 1) & (np.diff(numbers) == 0)

    def labels(self, number: int, n_states: int, random: "np.random.Generator") -> Offsets:
        """The state of each row in start `number`."""
        features, (turn, kind) = self._features, divmod(number, 6)
        if kind in (0, 3):
            axis = np.linalg.svd(features[:: 1 + len(features) // 512], full_matrices=False)[2][0]
            axis = axis * np.sign(axis[abs(axis).argmax()]) + random.normal(
                0, 0.3 * turn, len(axis)
            )
            shares = random.dirichlet(np.full(n_states, 2)) if number else np.ones(n_states)
            return partitions.by_quantiles(features @ axis, shares / shares.sum())
        if kind == 1 and turn % 2 == 0:
            return partitions.k_means(features, n_states, random)
        if kind == 2:
            return self._by_local_mean(features, turn, n_states, random)
        if kind == 4:
            return self._by_local_mean(np.sqrt(abs(features)), turn, n_states, random)
        if kind == 5 and turn == 0 and np.ptp(self._times):
            return partitions.by_changes(features, self._times, n_states)
        return partitions.at_random(len(features), n_states, random)

    def labels_in_order(self, number: int, n_states: int, random: "np.random.Generator") -> Offsets:
        """For a left-to-right model, each state takes a stretch of every sequence."""
        if number in (1, 2):
            features = self._features if number == 1 else abs(self._features)
            return partitions.by_changes(features, self._times, n_states)
        shares = random.dirichlet(np.full(n_states, 2)) if number else np.ones(n_states)
        return partitions.by_quantiles(self._times, shares / shares.sum())

    def steps(self, labels: Offsets, n_states: int) -> Floats:
        """How often each state follows each other."""
        pairs = (labels[:-1] * n_states + labels[1:])[self._follows]
        return sums_by(pairs, size=n_states**2).reshape(n_states, n_states)

    def _by_local_mean(
        self, features: Floats, turn: int, n_states: int, random: "np.random.Generator"
    ) -> Offsets:
        longest = max(len(features) / (4 * n_states), 3)
        share = ((turn + 0.5) * _GOLDEN + random.uniform(-0.1, 0.1)) % 1
        window = round(3 * (longest / 3) ** share)
        return partitions.k_means(partitions.smoothed(features, window), n_states, random)


class ValueStarts(Starts):
    def __init__(self, data: ValueData, family: Emissions) -> None:
        observations = data.observations
        observations.check(family._has_counts)
        size = min(_MOST_ROWS, max(_MOST_VALUES // observations.n_columns, 1024))
        self._rows = values = observations.excerpt(size)
        if isinstance(family, Multinomial):
            values = values / np.maximum(np.nansum(values, axis=1, keepdims=True), 1)
        if family._has_counts:
            values = np.sqrt(values)  # which evens out their variances
        deviations = np.nan_to_num(values - medians(values))
        scales = np.sqrt((deviations**2).mean(axis=0))
        if isinstance(family, Multinomial):
            scales[:] = scales.max()
        features = deviations / np.where(scales > 0, scales, 1)
        super().__init__(features, excerpt_positions(len(observations), size), data.offsets)

    def emissions(
        self, family: Any, labels: Offsets, update: Update, random: "np.random.Generator"
    ) -> Emissions:
        """The family's estimate from this split."""
        if isinstance(family, GaussianMixture):
            size, components = family.weights.shape[1], labels.copy()
            for state in np.unique(labels):
                own = labels == state
                components[own] = state * size + partitions.k_means(
                    self._features[own], size, random
                )
            marginals = np.eye(family.weights.size)[components]
            statistics = family._statistics_by_component(self._rows, marginals)
            return update._replace(pseudo_counts={"emissions": 1}).family(statistics, family)
        leak = 0 if isinstance(family, Gaussian) else _LEAK
        marginals = (np.eye(family.n_states) * (1 - leak) + leak / family.n_states)[labels]
        update = update._replace(pseudo_counts={"emissions": _LEAK})
        return update.family(family._statistics_of(self._rows, marginals), family)


class SymbolStarts(Starts):
    """The features are the symbols themselves, or a random projection of them if they are many."""

    def __init__(self, data: SymbolData, random: "np.random.Generator") -> None:
        positions, size = (
            excerpt_positions(len(data.observations), _MOST_ROWS),
            data.alphabet.symbols.size,
        )
        self._symbols, self._pooled = (
            data.observations[positions],
            sums_by(data.observations, size=size + 1),
        )
        vectors = (
            np.eye(size) if size <= _MOST_FEATURES else random.normal(size=(size, _MOST_FEATURES))
        )
        self._pooled = self._pooled[:size] / self._pooled[:size].sum()
        vectors = np.vstack([vectors - self._pooled @ vectors, np.zeros(vectors.shape[1])])
        super().__init__(vectors[self._symbols], positions, data.offsets)

    def labels(self, number: int, n_states: int, random: "np.random.Generator") -> Offsets:
        turn, kind = divmod(number, 3)
        if kind == 0:
            return self._by_local_mean(self._features, turn, n_states, random)
        if kind == 1:
            return partitions.k_means(self._by_context(n_states, random), n_states, random)
        # Each symbol leans to some state.
        leanings = random.gumbel(size=(len(self._pooled) + 1, n_states))[self._symbols]
        labels: Offsets = (leanings + random.gumbel(size=leanings.shape)).argmax(axis=1)
        return labels

    def _by_context(self, n_states: int, random: "np.random.Generator") -> Floats:
        """A vector for each position, alike for symbols that have the same neighbours.

        This is power iteration towards the leading singular vectors of the table of bigrams.
        """
        symbols, size = self._symbols, len(self._pooled) + 1
        counts = np.maximum(sums_by(symbols, size=size), 1)
        vectors = random.normal(size=(max(min(n_states - 1, _MOST_FEATURES), 1), size))
        for own, other in [(symbols[:-1], symbols[1:]), (symbols[1:], symbols[:-1])] * 2:
            vectors = np.array([sums_by(own, row[other], size) for row in vectors]) / counts
            vectors -= np.average(vectors, axis=1, weights=counts, keepdims=True)
            vectors = np.linalg.qr((vectors * np.sqrt(counts)).T)[0].T / np.sqrt(counts)
        return np.asarray(vectors.T[symbols])

    def emissions(
        self, table: Any, labels: Offsets, update: Update, random: "np.random.Generator"
    ) -> Floats:
        n_states, size = table.shape
        counts = sums_by(labels * (size + 1) + self._symbols, size=n_states * (size + 1))
        counts = counts.reshape(n_states, -1)[:, :size]
        totals = counts.sum(axis=1, keepdims=True)
        rows = counts + (1 + _LEAK * totals) * self._pooled
        return np.asarray(rows / rows.sum(axis=1, keepdims=True))


def medians(rows: Floats) -> Floats:
    """Of each column, without what is missing; 0 if that is all."""
    ordered, n_present = np.sort(rows, axis=0), (rows == rows).sum(axis=0)
    return np.asarray(np.nan_to_num(ordered[n_present // 2, np.arange(rows.shape[1])]))
