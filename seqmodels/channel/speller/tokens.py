"""Finding the words of running text, and the parts of them that a dictionary lacks."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import chain

from seqmodels._core.channel.spell_search import LIMITS
from seqmodels.channel.speller.letters import (
    APOSTROPHES,
    HYPHENS,
    INVISIBLE,
    NON_JOINER,
    bare,
    folded,
    is_mark,
)
from seqmodels.channel.speller.lexicon import Lexicon
from seqmodels.channel.speller.run_ons import best_split, is_unspaced

_, _, _LONGEST_WORD = LIMITS
_LONGEST_CLITIC = 2  # as in "dog's" and "qu'il"
_LONGEST_ELISION = 6  # as in "lorsqu'il" and "nessun'altra"
_MOST_PIECES = 6  # of one entry of the dictionary

# Between spaces: an address, a path, a file's name, a tag or code.
_NOT_PROSE = re.compile(r"://|[@\\_=<>{}`]|\w\.\w\w|^\W*[#/$]\w|^-{1,2}\w|/.*/")
_JOINERS = f"{HYPHENS}{APOSTROPHES}{NON_JOINER}"
_PIECE = re.compile(f"[^{_JOINERS}]+")
_ASCII_WORD = re.compile(r"\w+(?:['-]\w+)*")
_SENTENCE_END = re.compile(r"(\w*)([.!?…:।؟。])\W*$")
_TITLES = ("Prof", "Capt", "Messrs")


Unknown = tuple[int, int, int, int]
"""The start and stop of a piece between hyphens and apostrophes, then those of its whole word."""


def word_pattern(text: str) -> re.Pattern[str]:
    return _ASCII_WORD if text.isascii() else _any_word()


@cache
def _any_word() -> re.Pattern[str]:
    """Python's \\w leaves out the marks that decomposed accents and many scripts are made of."""
    blocks = (0x300, 0x3100), (0xA660, 0xAC00), (0xFB1E, 0xFE30), (0x10A00, 0x12000)
    marks = "".join(filter(is_mark, map(chr, chain(*(range(*each) for each in blocks)))))
    marks += "\U0001e944-\U0001e94a\U0001f3fb-\U0001f3ff\U000e0020-\U000e01ef"
    letters = rf"\w[\w{marks}{INVISIBLE}]*(?<![\xad\u200e\u200f\u2060])"
    return re.compile(rf"{letters}(?:[{HYPHENS}{APOSTROPHES}·׳״]{letters})*")


def unknowns(chunk: str, lexicon: Lexicon) -> list[Unknown]:
    """Search some text that has no white space."""
    if chunk.isascii() and chunk.isalpha():
        n = len(chunk)
        is_checked = n <= _LONGEST_WORD and _is_checked(chunk, lexicon)
        return [(0, n, 0, n)] if is_checked and not lexicon.accepts(chunk) else []
    if _NOT_PROSE.search(chunk):
        return []
    return [
        (word.start() + start, word.start() + stop, *word.span())
        for word in word_pattern(chunk).finditer(chunk)
        if len(word[0]) <= _LONGEST_WORD
        if not (lexicon.accepts(word[0]) or _is_cut_short(chunk, *word.span(), lexicon))
        for start, stop in _unknown_stems(word[0], lexicon)
        if _is_checked(word[0][start:stop], lexicon)
    ]


def opens_sentence(before: str) -> bool:
    """Whether a word after this text would have a capital even if it were no name."""
    if not any(map(str.isalpha, before)):
        return True
    if (end := _SENTENCE_END.search(before)) is None:
        return before[-1] in '"“«„¿¡'
    word, stop = end.groups()
    return stop != "." or not (word.istitle() and (len(word) <= 3 or word in _TITLES))


def _is_cut_short(chunk: str, start: int, stop: int, lexicon: Lexicon) -> bool:
    """Whether the punctuation beside a word stands for the rest of it, as in "etc." and "'em"."""
    before, word, after = (
        chunk[max(0, start - 1) : start],
        chunk[start:stop],
        chunk[stop : stop + 1],
    )
    if before + word in lexicon or word + after in lexicon:
        return True
    if folded(after) == "-":  # its other half is on the next line, or is left out
        return not chunk.startswith("--", stop)
    if folded(after) == "'" and word.endswith("in") and word + "g" in lexicon:
        return True
    return len(word) <= _LONGEST_CLITIC and "'" in folded(before + after)


def _is_checked(word: str, lexicon: Lexicon) -> bool:
    shortest = 3 if word[0].isupper() else 2  # to spare "Mr" and "UK"
    if word.isascii():
        if len(word) < shortest or not word.isalpha():
            return False
    else:
        key = folded(word)
        if len(key) < shortest or any(map(str.isnumeric, word)):
            return False
        if is_unspaced(word) and best_split(key, lexicon)[0]:
            return False
    is_mixed = not (word.islower() or word.isupper() or word[1:] == word[1:].lower())  # "DVDs"
    return not is_mixed


def _unknown_stems(word: str, lexicon: Lexicon) -> Iterator[tuple[int, int]]:
    """The spans of the pieces that are neither clitics nor within an entry of the dictionary."""
    pieces = [piece.span() for piece in _PIECE.finditer(word)]
    if len(pieces) > 1 and folded(word).replace("-", "") in lexicon.ids:
        return  # as "co-operate" is
    known_until, has_stem = 0, False
    for number, (start, stop) in enumerate(pieces):
        for _, end in pieces[number : number + _MOST_PIECES]:
            if lexicon.accepts(word[start:end]) or word[start : end + 1] in lexicon:
                known_until = max(known_until, end)
        if start and word[start - 1] in HYPHENS:
            has_stem = False
        rest = word[stop : pieces[number + 1][1]] if number + 1 < len(pieces) else ""
        if has_stem or _is_proclitic(word[start:stop], rest, lexicon):
            continue
        has_stem = True
        is_negated = folded(word[stop - 1 : stop] + rest).startswith("n't")
        if stop > known_until and not (is_negated and word[start : stop - 1] in lexicon):
            yield start, stop


def _is_proclitic(piece: str, rest: str, lexicon: Lexicon) -> bool:
    """`rest` is the joiner after the piece, with the next piece."""
    if not rest or rest[0] in HYPHENS:
        return False
    if len(piece) <= _LONGEST_CLITIC or piece + rest[0] in lexicon:
        return True
    if rest[0] == NON_JOINER:
        return len(piece) < min(len(rest) - 1, _LONGEST_CLITIC + 2)
    is_elided = bare(folded(rest[1:]))[:1] in tuple("aeiouh")
    return is_elided and len(piece) <= _LONGEST_ELISION
