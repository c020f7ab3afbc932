"""Phrase extraction and decoding as textbooks give them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations, pairwise, product
from statistics import fmean
from typing import NamedTuple

from benchmarks.baselines.lm import Arpa

Words = tuple[str, ...]
Links = list[tuple[int, int]]
Table = dict[Words, list[tuple[Words, float]]]
"""Each source phrase's translations, with their log10 scores."""


def phrase_pairs(source: Words, target: Words, links: Links, longest: int) -> Iterator[tuple]:
    """Every pair of spans with a link inside and none across an edge; and its own links."""
    sides = (combinations(range(len(words) + 1), 2) for words in (source, target))
    for (a, b), (c, d) in product(*sides):
        inside = [(i - a, j - c) for i, j in links if a <= i < b and c <= j < d]
        crossed = any((a <= i < b) != (c <= j < d) for i, j in links)
        if inside and not crossed and max(b - a, d - c) <= longest:
            yield tuple(source[a:b]), tuple(target[c:d]), inside


def one_way(corpus: list[tuple[Words, Words, Links]], longest: int) -> dict[tuple, tuple]:
    """p(target | source), and the highest lexical weight that any occurrence has."""
    linked: dict[str | None, Counter[str | None]] = defaultdict(Counter)
    for source, target, links in corpus:
        for i, j in links:
            linked[source[i]][target[j]] += 1
        for i in set(range(len(source))) - {i for i, _ in links}:
            linked[source[i]][None] += 1
        linked[None].update(e for j, e in enumerate(target) if all(j != k for _, k in links))
    weights, totals = defaultdict(list), Counter()
    for source, target, links in (pair for each in corpus for pair in phrase_pairs(*each, longest)):
        weight = 1.0
        for j, e in enumerate(target):
            partners = [source[i] for i, k in links if k == j] or [None]
            weight *= fmean(linked[f][e] / linked[f].total() for f in partners)
        weights[source, target].append(weight)
        totals[source] += 1
    return {pair: (len(found) / totals[pair[0]], max(found)) for pair, found in weights.items()}


def phrase_table(corpus: list[tuple[Words, Words, Links]], longest: int) -> dict[tuple, tuple]:
    """The four scores of each pair, in Moses' order."""
    inverse = one_way([(e, f, [(j, i) for i, j in links]) for f, e, links in corpus], longest)
    return {(f, e): inverse[e, f] + own for (f, e), own in one_way(corpus, longest).items()}


def read_table(text: str) -> Table:
    table = defaultdict(list)
    for source, target, score in (line.split("|||") for line in text.splitlines()):
        table[tuple(source.split())].append((tuple(target.split()), float(score)))
    return dict(table)


def options(table: Table, sentence: list[str]) -> dict[tuple[int, int], list[tuple[Words, float]]]:
    found = {(i, i + 1): [((word,), 0.0)] for i, word in enumerate(sentence)}
    for start, stop in combinations(range(len(sentence) + 1), 2):
        if (phrase := tuple(sentence[start:stop])) in table:
            found[start, stop] = table[phrase]
    return found


def allowed(covered: frozenset[int], end: int, start: int, stop: int, limit: float) -> bool:
    """Moses' rule: the jump is within the limit, and so is the one back to the first gap."""
    gap = next(i for i in range(len(covered) + 1) if i not in covered)
    in_reach = abs(start - end) <= limit and (start == gap or stop - gap <= limit)
    return in_reach and covered.isdisjoint(range(start, stop))


def derivations(
    table: Table, sentence: list[str], limit: float
) -> Iterator[tuple[Words, float, int]]:
    """Every one: its words, its phrase score, and the sum of its jumps."""
    spans, waiting = options(table, sentence), [(frozenset[int](), 0, (), 0.0, 0)]
    while waiting:
        covered, end, words, score, jumps = waiting.pop()
        if len(covered) == len(sentence):
            yield words, score, jumps
        for (start, stop), choices in spans.items():
            if allowed(covered, end, start, stop, limit):
                after, jumped = covered.union(range(start, stop)), jumps + abs(start - end)
                waiting += [(after, stop, words + e, score + own, jumped) for e, own in choices]


class Hypothesis(NamedTuple):
    score: float
    covered: frozenset[int]
    end: int
    history: Words
    phrase: Words
    before: "Hypothesis | None"


def read_on(lm: Arpa, history: Words, words: Words) -> tuple[Words, float]:
    total = 0.0
    for word in words:
        history += (word if (word,) in lm.entries else "<unk>",)
        total += lm.score(history)
        history = history[max(len(history) - lm.order + 1, 0) :]
    return history, total


def stack_decode(
    table: Table, lm: Arpa, sentence: list[str], beam: int, limit: int
) -> tuple[Words, float]:
    """A stack for each number of words covered, with recombination and future costs. In log10."""
    spans, n = options(table, sentence), len(sentence)
    estimates = {
        span: max(score + read_on(lm, (), words)[1] for words, score in choices)
        for span, choices in spans.items()
    }
    for a, b in sorted(combinations(range(n + 1), 2), key=lambda span: span[1] - span[0]):
        halves = (estimates[a, k] + estimates[k, b] for k in range(a + 1, b))
        estimates[a, b] = max([estimates.get((a, b), -math.inf), *halves])

    @cache
    def future(covered: frozenset[int]) -> float:
        walls = pairwise([-1, *sorted(covered), n])
        return sum(estimates[left + 1, right] for left, right in walls if right > left + 1)

    def promise(h: Hypothesis) -> float:
        return h.score + future(h.covered)

    stacks: list[dict[tuple, Hypothesis]] = [{} for _ in range(n + 1)]
    stacks[0][()] = Hypothesis(0.0, frozenset(), 0, ("<s>",), (), None)
    for stack in stacks[:-1]:
        for h in sorted(stack.values(), key=promise, reverse=True)[:beam]:
            for (start, stop), choices in spans.items():
                if not allowed(h.covered, h.end, start, stop, limit):
                    continue
                covered = h.covered.union(range(start, stop))
                for words, score in choices:
                    history, fluency = read_on(lm, h.history, words)
                    if len(covered) == n:
                        fluency += read_on(lm, history, ("</s>",))[1]
                    new = Hypothesis(h.score + score + fluency, covered, stop, history, words, h)
                    old = stacks[len(covered)].get((covered, stop, history))
                    if old is None or old.score < new.score:
                        stacks[len(covered)][covered, stop, history] = new
    best = last = max(stacks[-1].values(), key=lambda h: h.score)
    output: Words = ()
    while last is not None:
        output, last = last.phrase + output, last.before
    return output, best.score
