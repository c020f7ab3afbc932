"""Case folding and letter bigrams, by which the joint aligner compares spellings."""

import unicodedata
from collections.abc import Sequence
from string import ascii_lowercase

import numpy as np

from seqmodels._core.align.letter_bigrams import letter_pairs
from seqmodels._core.base.arrays import Packed, Singles

_CYRILLIC = (
    "аa бb вv гg ґg дd ђd еe єe жz зz иi іi јi кk лl љl мm нn њn оo пp рr сs тt ћc уu фf хh цc "
    "чch џz шsh щsh ъ ыi ь эe юu яia"
)
_GREEK = "αa βv γg δd εe ζz ηi θt ιi κk λl μm νn ξx οo πp ρr σs τt υi φf χh ψps ωo"
_LATIN = "æe ðd đd ıi łl øo œe þt"
_ROMAN = {ord(entry[0]): entry[1:] for entry in f"{_CYRILLIC} {_GREEK} {_LATIN}".split()}
# Letters that languages use for one another when they borrow a word.
_ALIKE = (
    ("ph", "f"),
    ("th", "t"),
    ("x", "ks"),
    ("k", "c"),
    ("q", "c"),
    ("y", "i"),
    ("w", "v"),
    ("z", "s"),
)
_DOTTED_I = "i\u0307"  # what the Turkish capital folds to


def folded(words: Sequence[str]) -> Sequence[str]:
    """Each in the form in which letter case does not count."""
    text = "".join(words)
    if (plain := text.casefold()) == text and _DOTTED_I not in plain:
        return words
    return [word.casefold().replace(_DOTTED_I, "i") for word in words]


def signatures(words: Sequence[str]) -> tuple[Packed, Singles]:
    """For each folded word, a set of bits for its pairs of letters, and the size of the set.

    Accents, scripts and some habits of spelling are evened out first.
    """
    plain_letters = _PlainLetters()
    words = [word if word.isascii() else word.translate(plain_letters) for word in words]
    text = " ".join(words)
    if text.count(" ") >= len(words):  # tokens given as lists may hold spaces
        text = " ".join(word.replace(" ", "_") for word in words)
    for spelling, usual in _ALIKE:
        text = text.replace(spelling, usual)
    text = f" {text} "
    for letter in ascii_lowercase:
        text = text.replace(2 * letter, letter)
    code_points = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)
    return letter_pairs(code_points, len(words))


class _PlainLetters(dict[int, str]):
    """For str.translate: each character with no accent, in Latin letters where we know them."""

    def __missing__(self, code: int) -> str:
        parts = (c for c in unicodedata.normalize("NFD", chr(code)) if not unicodedata.combining(c))
        self[code] = "".join(str(unicodedata.decimal(c, c)) for c in parts).translate(_ROMAN)
        return self[code]
