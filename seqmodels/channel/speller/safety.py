"""When to rewrite an unknown word, and when it is safer to leave it."""

import re
from enum import Enum, auto

from seqmodels.channel.likeliest import Suggestion
from seqmodels.channel.speller import run_ons
from seqmodels.channel.speller.letters import NON_JOINER, bare, squeezed, within_edits
from seqmodels.channel.speller.lexicon import Lexicon

_WORST_SCORE, _WORST_PER_LETTER = -14.0, -2.5  # past these, a word is foreign and not misspelled
_WORST_DOUBTFUL, _WORST_DOUBTFUL_PER_LETTER = -4.5, -1.0
_WORST_NAME = -7.5
_LONG_NAME = 7  # from here on, a name is seldom one edit from a word
_LONGEST_ACRONYM = 4
_LONGEST_AFFIX = 3
_IDEOGRAPH = re.compile("[\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]")


class Role(Enum):
    """What a word's capitals and its place in a text say of it."""

    PLAIN = auto()
    OPENING = auto()  # capitalised, and first in a sentence
    NAME = auto()  # capitalised elsewhere
    SHOUTED = auto()  # in capitals, like the words round it
    ACRONYM = auto()  # in capitals, unlike them
    HYPHENATED = auto()  # beside a hyphen
    HOST = auto()  # beside a clitic


def is_safe(word: str, suggestion: Suggestion, role: Role, lexicon: Lexicon) -> bool:
    """Whether to rewrite a word unasked."""
    typed, meant, score = lexicon.key(word), lexicon.key(suggestion.word), suggestion.log_prob
    if not (typed.isascii() and meant.isascii()):
        if bare(typed) == bare(meant):
            return True
        if lexicon.is_foreign(typed):
            return False
        if run_ons.is_unspaced(typed) and not _is_inner_slip(typed, meant):
            return False
    if score < _WORST_SCORE + _WORST_PER_LETTER * len(typed) or set(typed).isdisjoint(meant):
        return False
    if " " in meant:
        parts = meant.split()
        is_phrase = role is Role.PLAIN or (role is Role.OPENING and lexicon.is_common(parts[0]))
        return is_phrase and run_ons.is_plausible(parts, lexicon)
    if len(meant) < len(typed) and run_ons.loses_word(typed, meant, lexicon):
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
    return is_swap or len(typed) >= _LONG_NAME or squeezed(typed) == squeezed(meant)


def _is_inner_slip(typed: str, meant: str) -> bool:
    """Whether one edit mends text without spaces, and cannot have taken a word from it."""
    if _IDEOGRAPH.search(typed) or len(typed) < 3 or not within_edits(typed, meant, 1):
        return False
    return meant not in typed or squeezed(typed) == squeezed(meant)
