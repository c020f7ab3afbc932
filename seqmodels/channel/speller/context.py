"""Choosing among the suggestions for the words of a text by a language model."""

import math

import numpy as np

from seqmodels._core.channel.decoding import Derivations
from seqmodels.channel.cascade import cascade_of
from seqmodels.channel.likeliest import Suggestion
from seqmodels.channel.monotone import Entry
from seqmodels.channel.speller.letters import HYPHENS, folded
from seqmodels.channel.speller.suspects import Suspect
from seqmodels.channel.speller.tokens import word_pattern
from seqmodels.formats.arpa import UNKNOWN
from seqmodels.formats.tokens import canonical
from seqmodels.lm.model import NgramLM

_CONTEXT_WEIGHT = 0.7
_NO_HYPHENS = str.maketrans(HYPHENS, " " * len(HYPHENS))


def chosen_in_context(text: str, suspects: list[Suspect], lm: NgramLM) -> list[str]:
    """Choose a suggestion for each suspect. The language model reads punctuation too."""
    slots, places, done = list[list[Suggestion]](), list[int | None](), 0
    for _, start, stop, suggestions in suspects:
        slots += _fixed(text[done:start])
        if " " in suggestions[0].word:  # a split stands as it is
            places.append(None)
            slots += _fixed(suggestions[0].word)
        else:
            places.append(len(slots))
            slots.append(suggestions)
        done = stop
    chosen = _viterbi(slots + _fixed(text[done:]), lm)
    return [
        each.suggestions[0].word if place is None else chosen[place]
        for each, place in zip(suspects, places, strict=True)
    ]


def _fixed(text: str) -> list[list[Suggestion]]:
    """A slot with no choice for each word, and for each run of punctuation."""
    tokens, done = [], 0
    for word in word_pattern(text).finditer(text.translate(_NO_HYPHENS)):
        tokens += [*text[done : word.start()].split(), word[0]]
        done = word.end()
    return [[Suggestion(token, 0)] for token in tokens + text[done:].split()]


def _viterbi(slots: list[list[Suggestion]], lm: NgramLM) -> list[str]:
    automaton, entries, symbols = lm._ngrams.automaton[0], list[tuple[Entry, float]](), []
    has_unknown = automaton.step(0, UNKNOWN)[1] > -30
    for place, slot in enumerate(slots):
        for word, log_prob in slot:
            forms = (canonical(word), folded(word), word.upper())
            symbol = int(lm._symbols([next(filter(lm._words.ids.__contains__, forms), word)])[0])
            score = (log_prob - slot[0].log_prob) / _CONTEXT_WEIGHT
            if symbol == UNKNOWN and (not has_unknown or not word[0].isalnum()):
                symbol, score = -1, score - 30
            entries.append(((word, (str(place),)), math.exp(max(score, -600))))
            symbols.append(symbol)
    cascade, ids = cascade_of(lm, entries, np.array(symbols, np.int32))
    found = Derivations(cascade, list(ids.values()), math.inf)
    return list(found.best().symbols) if found.stuck is None else [slot[0].word for slot in slots]
