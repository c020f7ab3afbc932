"""The unknown words of a text, and what may be put in their place."""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from seqmodels.channel.likeliest import Suggestion
from seqmodels.channel.speller import run_ons
from seqmodels.channel.speller.letters import NON_JOINER, folded, like, within_edits
from seqmodels.channel.speller.lexicon import Lexicon
from seqmodels.channel.speller.tokens import unknowns

Suggest = Callable[[list[str], int], list[list[Suggestion]]]

_SPLIT_MARGIN = 6.0  # how far under a suggestion that loses a word its split may score
_COMPOUND_MARGIN = 4.0  # how far over it a split must score that is no likely phrase
_EVERYDAY_MARGIN = 2.0  # how far under it a split into everyday words may score
_JOINER = re.compile("['\u200c-]")


class Suspect(NamedTuple):
    """An unknown word of a text, from `Speller.suspects`.

    Attributes
    ----------
    word : str
        The word as it was typed, or the unknown part of a word with hyphens or apostrophes.
    start, stop : int
        Where it is: `text[start:stop]` is `word`.
    suggestions : list of Suggestion
        What may stand in its place, likeliest first. One for run-together words has spaces.

    Examples
    --------
    >>> found = sm.Speller.train({"the": 9, "milk": 3}).suspects("the mlik")[0]
    >>> found.word, found.start, found.stop, found.suggestions[0].word
    ('mlik', 4, 8, 'milk')
    """

    word: str
    start: int
    stop: int
    suggestions: list[Suggestion]


def suspects_in(
    chunks: Iterable[str], lexicon: Lexicon, suggest: Suggest, k: int
) -> dict[str, list[Suspect]]:
    """The suspects of each run of text between spaces that has some. `k` goes to `suggest`."""
    places = {c: each for c in chunks if c not in lexicon.ids and (each := unknowns(c, lexicon))}
    options: dict[str, list[Suggestion]] = {}
    for chunk, parts in places.items():
        for start, stop, first, last in parts:
            options[chunk[start:stop]] = options[chunk[first:last]] = []
    if options:
        options = dict(zip(options, suggest(list(options), k), strict=True))
    found: dict[str, list[Suspect]] = {}
    for chunk, parts in places.items():
        found[chunk], done = [], 0
        for start, stop, first, last in parts:
            if start < done:
                continue
            word = chunk[start:stop]
            suspect = Suspect(word, start, stop, _with_split(word, options[word], lexicon))
            if last - first > stop - start and first >= done:
                whole = Suspect(chunk[first:last], first, last, options[chunk[first:last]])
                suspect = _part_or_whole(suspect, whole, lexicon)
            found[chunk].append(suspect)
            done = suspect.stop
    return found


def _with_split(word: str, suggestions: list[Suggestion], lexicon: Lexicon) -> list[Suggestion]:
    """Put the likeliest split first if it beats the best word, or if that would lose a part."""
    key = lexicon.key(word)
    best, least = suggestions[0] if suggestions else ("", -math.inf)
    n_lost = len(key) - len(best)
    parts, score = run_ons.best_split(
        key, lexicon, least - (_SPLIT_MARGIN if n_lost > 0 else _EVERYDAY_MARGIN)
    )
    if not parts or run_ons.is_unspaced(key):
        return suggestions
    if n_lost < 1 or (n_lost < 4 and not run_ons.loses_word(key, folded(best), lexicon)):
        if not run_ons.is_plausible(parts, lexicon):
            least += _COMPOUND_MARGIN
        elif run_ons.is_everyday(parts, lexicon):
            least -= _EVERYDAY_MARGIN
        if score < least:
            return suggestions
    spaced = " ".join(lexicon.words[lexicon.ids[part]] for part in parts)
    return [Suggestion(like(word, spaced, lexicon.is_turkic), score), *suggestions]


def _part_or_whole(part: Suspect, whole: Suspect, lexicon: Lexicon) -> Suspect:
    """Prefer an entry for the whole word, if it keeps the joiners and is near or scores higher."""
    word, start, stop, entries = whole
    key, own = lexicon.key(word), lexicon.key(part.word)
    joiners, pieces = _JOINER.findall(key), _JOINER.split(key)
    entries = [each for each in entries if _JOINER.findall(folded(each.word)) == joiners]
    if key.endswith(f"{own}'t") or NON_JOINER in key:  # a piece such as "shan" is no word to mend
        return Suspect(word, start, stop, entries)
    if entries and (word.isupper() or word[1:] == word[1:].lower()):  # or capitals would be lost
        if within_edits(key, lexicon.key(entries[0].word), 1):
            return Suspect(word, start, stop, entries)
        rest = sum(lexicon.priors[lexicon.ids[each]] for each in pieces if each in lexicon.ids)
        if not part.suggestions or entries[0].log_prob > part.suggestions[0].log_prob + rest:
            return Suspect(word, start, stop, entries)
    return part
