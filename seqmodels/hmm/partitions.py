"""Quick ways to split rows of features among states, from which EM can start."""

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets

_MOST_CLUSTERED = 2048  # rows; the others go to the nearest centre
_LLOYD_STEPS = 6


def k_means(features: Floats, k: int, random: "np.random.Generator") -> Offsets:
    """A few of Lloyd's steps, from k-means++ seeds."""
    some = features[:: 1 + len(features) // _MOST_CLUSTERED]
    centres, distances = np.empty((k, some.shape[1])), np.full(len(some), np.inf)
    for number in range(k):
        sums = distances.cumsum() if number else np.arange(1.0, len(some) + 1)
        centres[number] = some[sums.searchsorted(random.random() * sums[-1])]
        distances = np.minimum(distances, ((some - centres[number]) ** 2).sum(axis=1))
    for _ in range(_LLOYD_STEPS):
        members = _nearest(some, centres) == np.arange(k)[:, None]
        sizes = members.sum(axis=1, keepdims=True)
        np.divide(members @ some, sizes, centres, where=sizes > 0)
    return _nearest(features, centres)


def by_quantiles(values: Floats, shares: Floats) -> Offsets:
    """The lowest values for the first state, and so on, with a share of them for each."""
    bounds = np.sort(values)[(shares[:-1].cumsum() * (len(values) - 1)).astype(np.int64)]
    return np.asarray(bounds.searchsorted(values))


def by_changes(features: Floats, times: Floats, k: int) -> Offsets:
    """Stretches of time, by binary segmentation: each cut leaves the least squared error."""
    order = np.argsort(times, kind="stable")
    sums = np.concatenate([np.zeros((1, features.shape[1])), features[order].cumsum(axis=0)])

    def best_cut(first: int, stop: int) -> tuple[float, int, int, int]:
        n, sizes = stop - first, np.arange(1, stop - first)
        left = sums[first + 1 : stop] - sums[first]
        excess = left - (sums[stop] - sums[first]) * (sizes / n)[:, None]
        gains = (excess**2).sum(axis=1) * n / (sizes * (n - sizes))
        return (
            (gains.max(), first + 1 + int(gains.argmax()), first, stop) if n > 1 else (-1, 0, 0, 0)
        )

    stretches, cuts = [best_cut(0, len(times))], list[int]()
    while len(cuts) < k - 1 and (best := max(stretches))[0] >= 0:
        stretches.remove(best)
        _, cut, first, stop = best
        stretches += best_cut(first, cut), best_cut(cut, stop)
        cuts.append(cut)
    return times[order][sorted(cuts)].searchsorted(times, "right")


def at_random(n_rows: int, k: int, random: "np.random.Generator") -> Offsets:
    """A few stretches for each state, cut anywhere."""
    states = random.permutation(np.arange(k * random.integers(1, 5)) % k)
    return states[
        np.sort(random.integers(n_rows, size=len(states) - 1)).searchsorted(np.arange(n_rows))
    ]


def smoothed(features: Floats, window: int) -> Floats:
    """The mean of about `window` neighbours of each row."""
    sums = np.concatenate([np.zeros((1, features.shape[1])), features.cumsum(axis=0)])
    places = np.arange(len(features))
    first, stop = (
        np.maximum(places - window // 2, 0),
        np.minimum(places + window // 2 + 1, len(places)),
    )
    return np.asarray((sums.take(stop, 0) - sums.take(first, 0)) / (stop - first)[:, None])


def _nearest(features: Floats, centres: Floats) -> Offsets:
    nearest: Offsets = (features @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    return nearest
