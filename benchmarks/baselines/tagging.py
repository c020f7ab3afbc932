"""The tagger's smoothed probabilities, straight from their formulas, for words seen with the tag.

It leaves out guessed tags, so it holds where no word is rare.
"""

import math
from collections import Counter, defaultdict
from typing import Any

State = tuple[str, str | None]
Sentence = list[tuple[str, str]]

EDGE: State = ("<edge>", None)


class Tagger:
    def __init__(self, corpus: list[Sentence], ngram: int, own: set[str]) -> None:
        """`own` has the words with states of their own."""
        self.ngram, self.own = ngram, own
        self.arcs: dict[tuple[Any, ...], Counter[State]] = defaultdict(Counter)
        self.words: dict[Any, Counter[str | None]] = defaultdict(Counter)
        for sentence in corpus:
            for context, state, word in self.events(sentence):
                self.arcs[context][state] += 1
                self.words[state][word] += 1
                self.words[context[1], state][word] += 1
        self.n_states = len({s for row in self.arcs.values() for s in row} | self.plain_states())
        self.useful = {()}
        for length in range(2 * ngram - 2, 0, -1):
            contexts = [context for context in self.arcs if len(context) == length]
            n_children = Counter(context[:-1] for context in contexts)
            self.useful |= {context for context in contexts if n_children[context[:-1]] > 1}
            for context in contexts:
                for state, count in self.arcs[context].items():
                    self.arcs[context[:-1]][state] += count ** (
                        0.5 if context in self.useful else 1
                    )

    def plain_states(self) -> set[State]:
        return {(tag, None) for row in self.arcs.values() for tag, _ in row}

    def events(self, sentence: Sentence) -> list[tuple[tuple[Any, ...], State, str | None]]:
        """Each state with its word and its context: the last tag, the last state, and so on."""
        history, found = [EDGE] * (self.ngram - 1), []
        for word, tag in [*sentence, (None, EDGE[0])]:
            state = tag, word if word in self.own else None
            found.append((tuple(part for s in history for part in (s[0], s)), state, word))
            history = [state, *history[:-1]]
        return found

    def transition(self, context: tuple[Any, ...], state: State) -> float:
        prob = 1 / self.n_states
        for length in range(len(context) + 1):
            if context[:length] in self.useful:
                row, spare = self.arcs[context[:length]], 1 if length <= 2 else 3
                kept, passed = max(row[state] - 0.7, 0), (spare + 0.7) * len(row)
                prob = (kept + passed * prob) / (row.total() + spare * len(row))
        return prob

    def emission(self, before: State, state: State, word: str | None) -> float:
        prob, row = self.words[state][word] / self.words[state].total(), self.words[before, state]
        return (row[word] + 5 * len(row) * prob) / (row.total() + 5 * len(row)) if row else prob

    def log_prob(self, sentence: Sentence) -> float:
        return sum(
            math.log(self.transition(context, state) * self.emission(context[1], state, word))
            for context, state, word in self.events(sentence)
        )
