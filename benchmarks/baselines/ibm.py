"""IBM Models 1 and 2, and the diagonal variant. NULL is None, and stands after the source."""

import math
from collections import defaultdict
from collections.abc import Callable

Pairs = list[tuple[list[str], list[str]]]
Table = dict[tuple[str | None, str], float]
Prior = Callable[[int, int, int], list[float]]  # (j, l, m) to q for each i, then for NULL
Posteriors = list[tuple[tuple[int, int, int], list[float]]]


def uniform(j: int, l: int, m: int) -> list[float]:
    return [1 / (l + 1)] * (l + 1)


def distances(j: int, l: int, m: int) -> list[float]:
    return [abs((i + 1) / l - (j + 1) / m) for i in range(l)]


def diagonal(tension: float, null: float = 0.08) -> Prior:
    def prior(j: int, l: int, m: int) -> list[float]:
        weights = [math.exp(-tension * distance) for distance in distances(j, l, m)]
        total = sum(weights)
        return [(1 - null) * weight / total for weight in weights] + [null]

    return prior


def joint(t: Table, q: Prior, source: list[str], target: list[str], j: int) -> list[float]:
    weights = zip(q(j, len(source), len(target)), [*source, None], strict=True)
    return [weight * t.get((word, target[j]), 0.0) for weight, word in weights]


def em_step(pairs: Pairs, t: Table, q: Prior, held: float = 0) -> tuple[Table, Posteriors, float]:
    counts: Table = defaultdict(float)
    totals: dict[str | None, float] = defaultdict(lambda: held)
    posteriors, log_prob = [], 0.0
    for source, target in pairs:
        for j, word in enumerate(target):
            scores = joint(t, q, source, target, j)
            total = sum(scores)
            log_prob += math.log(total)
            shares = [score / total for score in scores]
            for given, share in zip([*source, None], shares, strict=True):
                counts[given, word] += share
                totals[given] += share
            posteriors.append(((j, len(source), len(target)), shares))
    return {key: count / totals[key[0]] for key, count in counts.items()}, posteriors, log_prob


def n_target_words(pairs: Pairs) -> int:
    return len({word for _, target in pairs for word in target})


def model1(pairs: Pairs, iterations: int, held: float = 0) -> tuple[Table, Prior, list[float]]:
    start = 1 / n_target_words(pairs)
    t = {(e, f): start for source, target in pairs for e in [*source, None] for f in target}
    history = []
    for _ in range(iterations):
        t, _, log_prob = em_step(pairs, t, uniform, held)
        history.append(log_prob)
    return t, uniform, history


def model2(pairs: Pairs, iterations: int) -> tuple[Table, Prior, list[float]]:
    t, q, _ = model1(pairs, 5)
    history = []
    for _ in range(iterations):
        t, posteriors, log_prob = em_step(pairs, t, q)
        history.append(log_prob)
        q = position_table(posteriors)
    return t, q, history


def position_table(posteriors: Posteriors) -> Prior:
    grouped = defaultdict(list)
    for place, shares in posteriors:
        grouped[place].append(shares)
    table = {
        place: [sum(column) / len(rows) for column in zip(*rows, strict=True)]
        for place, rows in grouped.items()
    }
    return lambda j, l, m: table.get((j, l, m)) or uniform(j, l, m)


def diagonal_model(pairs: Pairs, iterations: int) -> tuple[Table, Prior, list[float]]:
    held = 0.002 * n_target_words(pairs)
    t, _, _ = model1(pairs, 3, held)
    tension, history = 4.0, []
    for _ in range(iterations):
        t, posteriors, log_prob = em_step(pairs, t, diagonal(tension), held)
        history.append(log_prob)
        slope = curvature = 0.0
        for place, shares in posteriors:
            rows = list(zip(distances(*place), diagonal(tension, 0)(*place), shares, strict=False))
            mean = sum(distance * q for distance, q, _ in rows)
            slope += sum(share * (mean - distance) for distance, _, share in rows)
            curvature += (1 - shares[-1]) * sum(q * (d - mean) ** 2 for d, q, _ in rows)
        if curvature >= 1e-9:
            tension = min(max(tension + slope / curvature, tension / 2), 5)
    return t, diagonal(tension), history


def best_links(t: Table, q: Prior, source: list[str], target: list[str]) -> list[tuple[int, int]]:
    links = []
    for j in range(len(target)):
        scores = joint(t, q, source, target, j)
        if (i := scores.index(max(scores))) < len(source):
            links.append((i, j))
    return sorted(links)
