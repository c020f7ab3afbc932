"""What may be put in the place of an unknown word, and when it is safer to leave it."""

import math
import re
from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import NamedTuple

from seqmodels.channel.likeliest import Suggestion
from seqmodels.channel.speller import run_ons
from seqmodels.channel.speller.letters import NON_JOINER, bare, folded, like, within_edits
from seqmodels.channel.speller.lexicon import Lexicon
from seqmodels.channel.speller.tokens import Unknown, unknowns

Suggest = Callable[[list[str], int], list[list[Suggestion]]]

_WORST_SCORE, _WORST_PER_LETTER = -14.0, -2.5  # past these, a word is foreign and not misspelled
_WORST_DOUBTFUL, _WORST_DOUBTFUL_PER_LETTER = -4.5, -1.0
_WORST_NAME = -7.5
_LONG_NAME = 7  # from here on, a name is seldom one edit from a word
_LONGEST_ACRONYM = 4
_LONGEST_AFFIX = 3
_SPLIT_MARGIN = 7.0  # how far under a suggestion that loses a word its split may score
_COMPOUND_MARGIN = 2.0  # how far over it a split must score that is no likely phrase
_REPEATS = re.compile(r"(.)\1+")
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


class Role(Enum):
    """What a word's capitals and its place in a text say of it."""

    PLAIN = auto()
    OPENING = auto()  # capitalised, and first in a sentence
    NAME = auto()  # capitalised elsewhere
    SHOUTED = auto()  # in capitals, like the words round it
    ACRONYM = auto()  # in capitals, unlike them
    HYPHENATED = auto()  # beside a hyphen
    HOST = auto()  # beside a clitic


def suspects_in(
    chunks: Iterable[str], lexicon: Lexicon, suggest: Suggest, k: int
) -> dict[str, list[Suspect]]:
    """The suspects of each run of text between spaces that has some, with up to `k` suggestions."""
    places = [
        (chunk, each)
        for chunk in chunks
        if chunk not in lexicon.ids
        for each in unknowns(chunk, lexicon)
    ]
    words = dict.fromkeys(chunk[start:stop] for chunk, (start, stop, _) in places)
    words |= dict.fromkeys(c[slice(*each.whole)] for c, each in places if each.whole != each[:2])
    options = dict(zip(words, suggest(list(words), k), strict=True))
    found: dict[str, list[Suspect]] = {}
    for chunk, unknown in places:
        others, (start, stop, whole) = found.setdefault(chunk, []), unknown
        if others and others[-1].stop > start:
            continue
        word = chunk[start:stop]
        suspect = Suspect(word, start, stop, _with_split(word, options[word], lexicon)[:k])
        if whole != (start, stop) and not (others and others[-1].stop > whole[0]):
            entries = options[chunk[slice(*whole)]]
            suspect = _part_or_whole(chunk, unknown, suspect, entries, lexicon)
        others.append(suspect)
    return found


def is_safe(word: str, suggestion: Suggestion, role: Role, lexicon: Lexicon) -> bool:
    """Whether to rewrite a word unasked."""
    typed, meant, score = lexicon.key(word), lexicon.key(suggestion.word), suggestion.log_prob
    if not (typed.isascii() and meant.isascii()):
        if bare(typed) == bare(meant):
            return True
        if lexicon.without_foreign_marks(typed) != typed:
            return False
        if run_ons.is_unspaced(typed) and not (len(typed) > 2 and within_edits(typed, meant, 1)):
            return False  # it may be several words
    if score < _WORST_SCORE + _WORST_PER_LETTER * len(typed) or set(typed).isdisjoint(meant):
        return False
    if " " in meant:
        parts = meant.split()
        is_phrase = role is Role.PLAIN or (role is Role.OPENING and lexicon.is_common(parts[0]))
        return is_phrase and run_ons.is_plausible(parts, lexicon)
    if len(meant) < len(typed) and _loses_word(typed, meant, lexicon):
        return False
    if ("'" in typed or NON_JOINER in typed) and not within_edits(typed, meant, 1):
        return False
    return role is Role.PLAIN or _is_sure(typed, meant, score, role, lexicon)


def _is_sure(typed: str, meant: str, score: float, role: Role, lexicon: Lexicon) -> bool:
    """Whether a slip is likelier than a name, an acronym or an affix that the dictionary lacks."""
    n = len(typed)
    if not within_edits(typed, meant, 2 if n >= _LONG_NAME and role is not Role.NAME else 1):
        return False
    is_likely = score >= _WORST_DOUBTFUL + _WORST_DOUBTFUL_PER_LETTER * n
    match role:
        case Role.NAME:
            is_listed_name = meant in lexicon.ids and lexicon.words[lexicon.ids[meant]].istitle()
            return is_listed_name or (n >= _LONG_NAME and score >= _WORST_NAME)
        case Role.ACRONYM:
            return n > _LONGEST_ACRONYM and is_likely and _is_slip(typed, meant)
        case Role.SHOUTED if n <= _LONGEST_ACRONYM:
            return lexicon.is_common(meant) and _is_slip(typed, meant)
        case Role.HYPHENATED if n <= _LONGEST_AFFIX:
            return False
    return is_likely or lexicon.is_common(meant)


def _is_slip(typed: str, meant: str) -> bool:
    """Whether it is one swap or doubled letter, or any one edit of a long word."""
    if not within_edits(typed, meant, 1):
        return False
    is_swap = sorted(typed) == sorted(meant)
    return is_swap or len(typed) >= _LONG_NAME or _squeezed(typed) == _squeezed(meant)


def _squeezed(word: str) -> str:
    return _REPEATS.sub(lambda run: run[1], word)


def _loses_word(typed: str, meant: str, lexicon: Lexicon) -> bool:
    """Whether the shorter `meant` is had by leaving out a word at either end."""
    n_lost = len(typed) - len(meant)
    sizes = [1] if n_lost == 1 else range(2, min(n_lost + 2, len(typed)))
    for size in sizes:
        for end, rest in (typed[:size], typed[size:]), (typed[-size:], typed[:-size]):
            if run_ons.is_unspaced(end):
                is_lost = rest == meant and end in lexicon.ids
            elif size < 3 or n_lost < 3:
                is_lost = lexicon.is_common(end) and within_edits(rest, meant, int(n_lost > 1))
            else:
                is_lost = end in lexicon.ids and within_edits(rest, meant, 1 + (n_lost > 3))
            if is_lost:
                return _squeezed(typed) != _squeezed(meant)
    return False


def _with_split(word: str, suggestions: list[Suggestion], lexicon: Lexicon) -> list[Suggestion]:
    """Put the likeliest split first if it beats the best word, or if that would lose a part."""
    key = lexicon.key(word)
    best, least = suggestions[0] if suggestions else ("", -math.inf)
    is_short = len(best) < len(key) and (
        len(best) + 2 < len(key) or _loses_word(key, folded(best), lexicon)
    )
    parts, score = run_ons.best_split(key, lexicon, least - _SPLIT_MARGIN * is_short)
    if len(parts) < 2 or run_ons.is_unspaced(key):
        return suggestions
    if score < least + _COMPOUND_MARGIN and not (is_short or run_ons.is_plausible(parts, lexicon)):
        return suggestions
    spaced = " ".join(lexicon.words[lexicon.ids[part]] for part in parts)
    return [Suggestion(like(word, spaced, lexicon.is_turkic), score), *suggestions]


def _part_or_whole(
    chunk: str, unknown: Unknown, part: Suspect, entries: list[Suggestion], lexicon: Lexicon
) -> Suspect:
    """Prefer an entry for the whole word, if it keeps the joiners and scores higher."""
    start, stop = unknown.whole
    word = chunk[start:stop]
    key, own = lexicon.key(word), lexicon.key(part.word)
    joiners, pieces = _JOINER.findall(key), _JOINER.split(key)
    entries = [each for each in entries if _JOINER.findall(folded(each.word)) == joiners]
    if key.endswith(f"{own}'t") or NON_JOINER in key:  # a piece such as "shan" is no word to mend
        return Suspect(word, start, stop, entries)
    if entries and (part.start == start or not part.word[0].isupper()):
        rest = sum(lexicon.priors[lexicon.ids[each]] for each in pieces if each in lexicon.ids)
        if not part.suggestions or entries[0].log_prob > part.suggestions[0].log_prob + rest:
            return Suspect(word, start, stop, entries)
    return part
