"""HMMs of any order, in log space. A history is a tuple of states; S stands for the start."""

import heapq
import itertools
import math
import random
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

History = tuple[int, ...]
Scores = list[list[float]]


@dataclass
class Chain:
    start: list[float]
    arcs: dict[History, list[float]]
    end: dict[History, float]

    @classmethod
    def of(cls, log_start: Any, log_trans: Any, log_end: Any = None) -> "Chain":
        histories = list(itertools.product(*map(range, log_trans.shape[:-1])))
        arcs = {history: log_trans[history].tolist() for history in histories}
        end = {h: 0.0 if log_end is None else float(log_end[h]) for h in histories}
        return cls(log_start.tolist(), arcs, end)

    def openings(self, emitted: list[float]) -> dict[History, float]:
        padding = (len(self.start),) * (len(next(iter(self.arcs))) - 1)
        return {(*padding, state): score + emitted[state] for state, score in enumerate(self.start)}


def log_sum(terms: list[float]) -> float:
    top = max(terms, default=-math.inf)
    return top if top == -math.inf else top + math.log(sum(math.exp(t - top) for t in terms))


def path_score(chain: Chain, emit: Scores, path: tuple[int, ...]) -> float:
    history, score = list(chain.openings(emit[0]).items())[path[0]]
    for state, emitted in zip(path[1:], emit[1:], strict=True):
        score = score + chain.arcs[history][state] + emitted[state]
        history = (*history[1:], state)
    return score + chain.end[history]


def enumerate_paths(chain: Chain, emit: Scores) -> list[tuple[tuple[int, ...], float]]:
    """Every possible path, best first; among equals, by their states read from the end."""
    paths = itertools.product(range(len(chain.start)), repeat=len(emit))
    scored = [(path, path_score(chain, emit, path)) for path in paths]
    return sorted((p for p in scored if p[1] > -math.inf), key=lambda p: (-p[1], p[0][::-1]))


def viterbi(chain: Chain, emit: Scores) -> tuple[list[int], float]:
    best, pointers = chain.openings(emit[0]), []
    for emitted in emit[1:]:
        following: dict[History, float] = {}
        back = {}
        for history, score in best.items():
            kept = history[1:]
            for state, arc in enumerate(chain.arcs[history]):
                node, candidate = (*kept, state), score + arc + emitted[state]
                if node not in following or candidate > following[node]:
                    following[node], back[node] = candidate, history
        best = following
        pointers.append(back)
    nodes = [max(best, key=lambda history: best[history] + chain.end[history])]
    score = best[nodes[0]] + chain.end[nodes[0]]
    for back in reversed(pointers):
        nodes.append(back[nodes[-1]])
    return [node[-1] for node in reversed(nodes)], score


def kbest(chain: Chain, emit: Scores, k: int) -> list[tuple[tuple[int, ...], float]]:
    """Keeps the k best paths at every node."""
    best = {node: [(score, node[-1:])] for node, score in chain.openings(emit[0]).items()}
    for emitted in emit[1:]:
        candidates = defaultdict(list)
        for history, paths in best.items():
            for state, arc in enumerate(chain.arcs[history]):
                candidates[(*history[1:], state)] += [
                    (score + arc + emitted[state], (*path, state)) for score, path in paths
                ]
        best = {node: heapq.nlargest(k, paths) for node, paths in candidates.items()}
    ended = [(s + chain.end[node], path) for node, paths in best.items() for s, path in paths]
    return [(path, score) for score, path in heapq.nlargest(k, ended) if score > -math.inf]


def forward(chain: Chain, emit: Scores) -> tuple[list[dict[History, float]], float]:
    alphas = [chain.openings(emit[0])]
    for emitted in emit[1:]:
        terms = defaultdict(list)
        for history, score in alphas[-1].items():
            kept = history[1:]
            for state, arc in enumerate(chain.arcs[history]):
                terms[(*kept, state)].append(score + arc)
        alphas.append({node: log_sum(each) + emitted[node[-1]] for node, each in terms.items()})
    return alphas, log_sum([score + chain.end[node] for node, score in alphas[-1].items()])


def backward(chain: Chain, emit: Scores) -> list[dict[History, float]]:
    betas = [chain.end]
    for emitted in reversed(emit[1:]):
        after, now = betas[-1], {}
        for history, arcs in chain.arcs.items():
            kept = history[1:]
            now[history] = log_sum([a + emitted[s] + after[(*kept, s)] for s, a in enumerate(arcs)])
        betas.append(now)
    return betas[::-1]


def forward_backward(chain: Chain, emit: Scores) -> tuple[Scores, float]:
    alphas, total = forward(chain, emit)
    marginals = [[0.0] * len(chain.start) for _ in emit]
    for row, alpha, beta in zip(marginals, alphas, backward(chain, emit), strict=True):
        for node, score in alpha.items():
            row[node[-1]] += math.exp(score + beta[node] - total)
    return marginals, total


def baum_welch_step(
    chain: Chain, log_emissions: Scores, sequences: list[list[int]], has_end: bool
) -> tuple[dict[tuple[Any, ...], dict[Any, float]], float]:
    """New rows, keyed ("start",), ("next", history) and ("emit", state); and the old likelihood."""
    counts: dict[tuple[Any, ...], dict[Any, float]] = defaultdict(lambda: defaultdict(float))
    log_prob = 0.0
    for symbols in filter(None, sequences):
        emit = [[row[symbol] for row in log_emissions] for symbol in symbols]
        (alphas, total), betas = forward(chain, emit), backward(chain, emit)
        log_prob += total
        for t, symbol in enumerate(symbols):
            for node, alpha in alphas[t].items():
                here = math.exp(alpha + betas[t][node] - total)
                counts["emit", node[-1]][symbol] += here
                if t == 0:
                    counts["start",][node[-1]] += here
                if t + 1 < len(symbols):
                    for state, arc in enumerate(chain.arcs[node]):
                        rest = emit[t + 1][state] + betas[t + 1][(*node[1:], state)]
                        counts["next", node][state] += math.exp(alpha + arc + rest - total)
                elif has_end:
                    counts["next", node]["end"] += here
    totals = {key: sum(row.values()) for key, row in counts.items()}
    return {
        key: {outcome: count / totals[key] for outcome, count in row.items()}
        for key, row in counts.items()
        if totals[key]
    }, log_prob


def sample(chain: Chain, log_emissions: Scores, length: int) -> tuple[list[int], list[int]]:
    """For a model with no end, whose rows sum to 1."""

    def pick(logs: list[float]) -> int:
        return random.choices(range(len(logs)), list(map(math.exp, logs)))[0]

    nodes = [list(chain.openings(chain.start))[pick(chain.start)]]
    while len(nodes) < length:
        nodes.append((*nodes[-1][1:], pick(chain.arcs[nodes[-1]])))
    return [pick(log_emissions[node[-1]]) for node in nodes], [node[-1] for node in nodes]
