"""N-gram language models from their formulas. The edges and the unknown word are not strings."""

import math
from collections import Counter, defaultdict
from typing import Any

Gram = tuple[Any, ...]

START, END, UNKNOWN = 0, 1, 2


class Smoothed:
    """Interpolated modified Kneser-Ney, or Witten-Bell."""

    def __init__(self, sentences: list[list[str]], order: int, kneser_ney: bool) -> None:
        padded = [(START, *words, END) for words in sentences if words]
        raw = Counter(
            s[max(0, end - length) : end]
            for s in padded
            for end in range(2, len(s) + 1)
            for length in range(1, min(order, end) + 1)
        )
        self.order, n_before = max(map(len, raw)), Counter(gram[1:] for gram in raw)
        self.rows: dict[Gram, Counter[Any]] = defaultdict(Counter)
        for gram, count in raw.items():
            self.rows[gram[:-1]][gram[-1]] = (kneser_ney and n_before[gram]) or count
        self.discounts = {n: self.discounts_of(n) for n in range(self.order) if kneser_ney}

    def discounts_of(self, length: int) -> list[float] | None:
        n = Counter(
            c for given, row in self.rows.items() if len(given) == length for c in row.values()
        )
        if not all(n[k] for k in range(1, 5)):
            return None
        found = [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3)]
        return [0, *found] if min(found) > 0 else None

    def prob(self, word: Any, given: Gram) -> float:
        below = self.prob(word, given[1:]) if given else 1 / (len(self.rows[()]) + 1)
        if not (row := self.rows.get(given)):
            return below
        if not (discounts := self.discounts.get(len(given))):
            return (row[word] + len(row) * below) / (row.total() + len(row))
        spare = sum(discounts[min(count, 3)] for count in row.values())
        return (row[word] - discounts[min(row[word], 3)] + spare * below) / row.total()

    def log_prob(self, words: list[str]) -> float:
        padded = (START, *words, END)
        return sum(math.log(self.prob(padded[t], padded[:t])) for t in range(1, len(padded)))


class Arpa:
    """Scores in base 10, with the markers as the file spells them."""

    def __init__(self, text: str) -> None:
        self.entries: dict[Gram, tuple[float, float]] = {("<unk>",): (-100, 0)}
        self.order = 0
        for fields in map(
            str.split, text.rpartition("\\data\\")[2].replace("<UNK>", "<unk>").split("\n")
        ):
            if len(fields) == 1 and fields[0].endswith("-grams:"):
                self.order += 1
            elif self.order and len(fields) > self.order:
                numbers = float(fields[0]), float([*fields, 0][self.order + 1])
                self.entries[tuple(fields[1 : self.order + 1])] = numbers

    def score(self, gram: Gram) -> float:
        if gram in self.entries:
            return self.entries[gram][0]
        return self.entries.get(gram[:-1], (0, 0))[1] + self.score(gram[1:])

    def sentence(self, words: list[str]) -> float:
        known = ("<s>", *(word if (word,) in self.entries else "<unk>" for word in words), "</s>")
        return sum(self.score(known[: t + 1][-self.order :]) for t in range(1, len(known)))
