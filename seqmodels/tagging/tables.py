"""A tagger's parameters as plain arrays, and the kernels' view of them."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from seqmodels._core.base.arrays import Ids
from seqmodels._core.graph.automaton import Automaton
from seqmodels._core.tagging.features import ClueFinder
from seqmodels._core.tagging.lexicon import Lexicon
from seqmodels._core.tagging.unknown_words import Guesser
from seqmodels.checks import MAX_ORDER
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.tokens import canonical
from seqmodels.tagging.emissions import TagEmissions
from seqmodels.tagging.transitions import LEAST_LOG, TagTransitions
from seqmodels.tagging.unknown_words import Guesses
from seqmodels.vocabulary import Vocabulary


@dataclass(eq=False)
class TaggerTables:
    """The first states are the tags. The others are lexicalised: each is one tag of one word."""

    ngram: int
    words: Vocabulary[str]
    tags: Vocabulary[str]
    tag_of: Ids
    best_tags: Ids
    """The commonest tag of each word."""
    transitions: TagTransitions
    emissions: TagEmissions
    guesses: Guesses | None
    """None if there is no smoothing."""
    lexicon: Lexicon = field(init=False)
    automaton: Automaton = field(init=False)
    start: int = field(init=False)
    """The place of the first context in the automaton."""

    def ready(self, guesser: Guesser | None = None) -> Self:
        """Lay the arrays out for the kernels. Training has made the guesser already."""
        if self.guesses and not guesser:
            finder = ClueFinder(self.words.items, self.best_tags)
            guesser = self.guesses.guesser(finder, len(self.tag_of))
        emissions, transitions = self.emissions, self.transitions
        weights = transitions.log_probs + transitions.log_rests
        self.automaton = transitions.weighted(weights)
        self.start = int(self.automaton.places[transitions.start])
        ceilings = np.full(len(self.tag_of) + 1, LEAST_LOG)
        np.maximum.at(ceilings, transitions.symbols, weights)
        self.lexicon = Lexicon(
            self.words.ids,
            canonical,
            emissions.starts,
            emissions.states,
            emissions.log_probs,
            *emissions.bonuses(),
            self.tag_of,
            emissions.log_totals,
            ceilings,
            guesser,
        )
        return self

    def store(self, contents: Contents) -> None:
        contents.settings |= {"ngram": self.ngram, "start": self.transitions.start}
        contents.put_items("words", self.words)
        contents.put_items("tags", self.tags)
        contents.arrays |= {"tag_of": self.tag_of, "best_tags": self.best_tags}
        for part in (self.transitions, self.emissions, self.guesses):
            if part is not None:
                part.store(contents)

    @classmethod
    def restore(cls, contents: Contents) -> "TaggerTables":
        words, tags = Vocabulary(contents.words("words")), Vocabulary(contents.words("tags"))
        tag_of = contents.bounded("tag_of", "int32", None, 0, len(tags) - 1).reshape(-1)
        if not len(tags) or not np.array_equal(tag_of[: len(tags)], np.arange(len(tags))):
            raise ValueError("the states do not start with the tags")
        if contents.settings["ngram"] not in range(1, MAX_ORDER + 1):
            raise ValueError("its order is out of range")
        return cls(
            int(contents.settings["ngram"]),
            words,
            tags,
            tag_of,
            contents.bounded("best_tags", "int32", (len(words),), 0, len(tags) - 1),
            TagTransitions.restore(contents, len(tag_of)),
            TagEmissions.restore(contents, len(words), len(tag_of)),
            Guesses.restore(contents, len(tag_of)) if "guesses.keys" in contents.arrays else None,
        ).ready()
