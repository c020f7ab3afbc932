"""The ways to write one word: with capitals, ligatures, marks and invisible characters."""

import re
import unicodedata
from functools import cache
from itertools import groupby

from seqmodels.formats.tokens import canonical, normalized

NON_JOINER = "\u200c"
INVISIBLE = "\xad\u200d\u200e\u200f\u2060\ufe0e\ufe0f"  # such as the soft hyphen and joiners
APOSTROPHES = "'’ʼ"
HYPHENS = "-\u2010\u2011"

_PLAIN = (
    dict.fromkeys(map(ord, INVISIBLE + "\u0640"), "")  # the tatweel only stretches a word
    | dict.fromkeys(map(ord, APOSTROPHES), "'")
    | dict.fromkeys(map(ord, HYPHENS), "-")
)
_LIGATURE = "ĳſ\ufb00-\ufdff\ufe70-\ufefc\uff21-\uff5a"  # and other presentation forms
_NOT_PLAIN = re.compile(f"[{_LIGATURE}{INVISIBLE}\u0640{APOSTROPHES[1:]}{HYPHENS[1:]}]")
# Letters whose strokes or dots Unicode does not treat as marks, each with its plain letter.
_UNDECOMPOSED = dict(zip("ıøłđħґ\u0629\u0649\u0671", "ioldhг\u0647\u064a\u0627", strict=True))


def folded(word: str) -> str:
    """The form in which a word is looked up."""
    if word.isascii():
        return word.lower()
    key = _NOT_PLAIN.sub(_plain, word.lower()).replace("i\u0307", "i")  # from the Turkish İ
    return canonical(key or word)


def _plain(found: re.Match[str]) -> str:
    return normalized("NFKC", found[0].translate(_PLAIN))


def is_mark(letter: str) -> bool:
    """Whether it belongs to the letter before it."""
    return unicodedata.category(letter)[0] == "M" or letter == NON_JOINER


@cache
def base_of(letter: str) -> str:
    """The letter without its marks. A mark has no base."""
    bases = [each for each in unicodedata.normalize("NFD", letter) if not is_mark(each)]
    return _UNDECOMPOSED.get(letter, "".join(bases) if len(bases) < 2 else letter)


def bare(word: str) -> str:
    """The word without its marks."""
    return word if word.isascii() else "".join(map(base_of, word))


def marks_by_letter(word: str) -> list[set[str]]:
    """The marks on each letter of `bare(word)`."""
    marks = list[set[str]]()
    for letter in word:
        if base := base_of(letter):
            marks.append(set())
        if marks and base != letter:
            marks[-1] |= set(unicodedata.normalize("NFD", letter)) - {base}
    return marks


def like(typed: str, word: str, turkic: bool) -> str:
    """`word`, with the capitals, the apostrophe and the hyphen of what was typed."""
    if not typed.isascii():
        for forms in APOSTROPHES, HYPHENS:
            word = word.replace(forms[0], next(filter(typed.__contains__, forms[1:]), forms[0]))
    if typed.islower():
        return word
    n = len(word) if len(typed) > 1 and typed.isupper() else int(typed[:1].isupper())
    is_dotted = "İ" in typed or (turkic and not (n == 1 and typed[0] == "I"))
    return (word[:n].replace("i", "İ") if is_dotted else word[:n]).upper() + word[n:]


def squeezed(word: str) -> str:
    """The word with each run of a letter written once."""
    return "".join(letter for letter, _ in groupby(word))


def within_edits(a: str, b: str, n: int) -> bool:
    """Whether `n` letters added, dropped, changed or swapped can turn `a` into `b`."""
    if a == b or not n or abs(len(a) - len(b)) > n:
        return a == b
    at = next((at for at, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), None)
    if at is None:
        return True
    steps = [(1, 1), (0, 1), (1, 0)] + [(2, 2)] * (a[at : at + 2] == b[at : at + 2][::-1])
    return any(within_edits(a[at + i :], b[at + j :], n - 1) for i, j in steps)
