"""Finding the misspelled words in running text, and putting others in their place."""

import math
import re
import unicodedata
from collections.abc import Callable, Container, Iterator
from functools import cache

import numpy as np

from seqmodels._core.channel.decoding import Derivations
from seqmodels.channel.cascade import cascade_of
from seqmodels.channel.likeliest import Suggestion
from seqmodels.channel.monotone import Entry
from seqmodels.formats.arpa import UNKNOWN
from seqmodels.formats.tokens import canonical
from seqmodels.lm.model import NgramLM

Suggest = Callable[[list[str], int], list[list[Suggestion]]]

_OPTIONS_IN_CONTEXT = 10
_CONTEXT_WEIGHT = 0.7
_LONGEST_AFFIX = 2  # beside an apostrophe, as in "dog's" and "l'eau"
_WORST_SCORE, _WORST_PER_LETTER = -14.0, -2.5  # past these, a word is foreign and not misspelled
_MOST_EDITS_OF_A_NAME = 2

# Between spaces: an address, a path, a file's name, a tag or code.
_NOT_PROSE = re.compile(r"://|[@\\_=<>{}`]|\w\.\w\w|^\W*[#/$]\w|^-{1,2}\w|/.*/")
_CHUNK = re.compile(r"\S+")


def folded(word: str) -> str:
    """The form in which a word is looked up."""
    return word.lower() if word.isascii() else canonical(word.lower()).replace("’", "'")


def like(typed: str, word: str) -> str:
    """`word`, with the capitals and the apostrophe of what was typed."""
    if "’" in typed:
        word = word.replace("'", "’")
    if len(typed) > 1 and typed.isupper():
        return word.upper()
    return word[0].upper() + word[1:] if typed[:1].isupper() else word


def corrected(
    texts: list[str], known: Container[str], suggest: Suggest, lm: NgramLM | None
) -> list[str]:
    split = [list(_parts(text)) for text in texts]
    words = dict.fromkeys(part for parts in split for part in parts[1::2])
    suspects = [word for word in words if _is_suspect(word, known)]
    options = {}
    found = suggest(suspects, 1 if lm is None else _OPTIONS_IN_CONTEXT)
    for word, suggestions in zip(suspects, found, strict=True):
        if near := [each for each in suggestions if _is_near(word, each)]:
            options[word] = near
    for parts in split:
        if lm is None:
            parts[1::2] = [options[w][0].word if w in options else w for w in parts[1::2]]
        elif not options.keys().isdisjoint(parts[1::2]):
            parts[1::2] = _in_context(parts, options, lm)
    return list(map("".join, split))


@cache
def _word_pattern() -> re.Pattern[str]:
    """Python's \\w leaves out the marks that decomposed accents and many scripts are made of."""
    marks = "".join(c for c in map(chr, range(0x300, 0x3100)) if unicodedata.category(c)[0] == "M")
    letters = rf"\w[\w{marks}\xad\u200c\u200d]*"
    return re.compile(rf"{letters}(?:['’]{letters})*")


def _parts(text: str) -> Iterator[str]:
    """Yield the text between words and the words alternately, starting and ending between."""
    done = 0
    for chunk in _CHUNK.finditer(text):
        if not _NOT_PROSE.search(chunk[0]):
            for word in _word_pattern().finditer(text, *chunk.span()):
                yield from (text[done : word.start()], word[0])
                done = word.end()
    yield text[done:]


def _is_suspect(word: str, known: Container[str]) -> bool:
    key = folded(word).replace("\xad", "")
    shortest = 3 if word[0].isupper() else 2  # to spare "Mr" and "UK"
    if key in known or len(key) < shortest or any(map(str.isnumeric, word)):
        return False
    if word[1:] != word[1:].lower() and not word.isupper():  # such as "iPhone" and "DVDs"
        return False
    stems = key.removesuffix("n't").split("'")
    return "'" not in key or any(len(s) > _LONGEST_AFFIX and s not in known for s in stems)


def _is_near(word: str, suggestion: Suggestion) -> bool:
    typed, meant = folded(word), folded(suggestion.word)
    if word.istitle():
        from difflib import SequenceMatcher

        matches = SequenceMatcher(None, typed, meant).get_matching_blocks()
        if max(len(typed), len(meant)) - sum(each.size for each in matches) > _MOST_EDITS_OF_A_NAME:
            return False
    worst = _WORST_SCORE + _WORST_PER_LETTER * len(word)
    return suggestion.log_prob >= worst and not set(typed).isdisjoint(meant)


def _in_context(parts: list[str], options: dict[str, list[Suggestion]], lm: NgramLM) -> list[str]:
    """Choose all the words jointly, by Viterbi. The language model reads punctuation too."""
    slots, is_word = list[list[Suggestion]](), list[bool]()
    for place, part in enumerate(parts):
        for token in [part] if place % 2 else part.split():
            slots.append((place % 2 and options.get(token)) or [Suggestion(token, 0)])
            is_word.append(place % 2 == 1)
    automaton, entries, symbols = lm._ngrams.automaton[0], list[tuple[Entry, float]](), []
    has_unknown = automaton.step(0, UNKNOWN)[1] > -30
    for place, slot in enumerate(slots):
        for word, log_prob in slot:
            forms = (canonical(word), folded(word), word.upper())
            symbol = int(lm._symbols([next(filter(lm._words.ids.__contains__, forms), word)])[0])
            score = (log_prob - slot[0].log_prob) / _CONTEXT_WEIGHT
            if symbol == UNKNOWN and (not has_unknown or not is_word[place]):
                symbol, score = -1, score - 30
            entries.append(((word, (str(place),)), math.exp(max(score, -600))))
            symbols.append(symbol)
    cascade, ids = cascade_of(lm, entries, np.array(symbols, np.int32))
    found = Derivations(cascade, list(ids.values()), math.inf)
    chosen = found.best().symbols if found.stuck is None else [slot[0].word for slot in slots]
    return [word for word, counts in zip(chosen, is_word, strict=True) if counts]
