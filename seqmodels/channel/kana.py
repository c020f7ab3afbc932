"""Katakana, hiragana and romaji, as the sounds that a channel for Japanese has.

Those are written as Knight and Graehl (1998) do: `A I S U`, with a long vowel twice, and a double
consonant as one symbol, such as `PP` or `TCH`.
"""

import re
import unicodedata
from collections.abc import Container

from seqmodels.formats.tokens import normalized

_SEPARATORS = "・=゠"
_LONG_MARKS = "ー-―−‐〜~\u0304\u0302"  # with the macron and the circumflex
_SPELLINGS = {"si": "shi", "ti": "chi", "tu": "tsu", "zi": "ji", "di": "ji", "du": "zu", "hu": "fu"}
_SPELLINGS |= {"wi": "i", "we": "e", "wo": "o"}
_VARIANTS = {"sy": "sh", "ty": "ch", "zy": "j", "jy": "j", "si": "shi", "zi": "ji", "cch": "tch"}
_SOUND = re.compile(r"tch|ssh|tts|sh|ch|ts|([bdfghjkmnprstvz])\1|[abdefghijkmnoprstuvwyz]|'")
_STAND_INS = {"F": ["H"], "V": ["B"], "FF": ["HH"], "NN": ["N", "N"], "MM": ["N", "M"]}


def japanese_sounds(text: str, known: Container[str]) -> list[str] | None:
    """Transcribe kana or romaji into `known` sounds, with a close one for any that is missing.

    The result is None if the text is not Japanese, or needs a sound with no known substitute.
    """
    romaji = _romaji(normalized("NFKC", text).lower())
    romaji = re.sub(r"(?<!t)(ty|cch)|sy|zy|jy|si|zi", lambda found: _VARIANTS[found[0]], romaji)
    romaji = re.sub(r"m(?=[bp])", "n", romaji)
    parts = [found[0] for found in _SOUND.finditer(romaji)]
    if "".join(parts) != romaji or not re.fullmatch(r"([^aeiou]{0,4}[aeiou])*n?'?", romaji):
        return None
    sounds = [sound for part in parts if part != "'" for sound in _nearest(part.upper(), known)]
    return sounds if all(sound in known for sound in sounds) else None


def _nearest(sound: str, known: Container[str]) -> list[str]:
    if sound in known:
        return [sound]
    if sound in _STAND_INS:
        return [near for other in _STAND_INS[sound] for near in _nearest(other, known)]
    is_double = len(sound) == 3 or sound[0] == sound[-1:] != sound
    return _nearest(sound[1:], known) if is_double else [sound]


def _romaji(text: str) -> str:
    """Hepburn's spelling of the kana in a text. Unicode's names give each its syllable."""
    syllables: list[str] = []
    doubles = False
    for letter in "".join(c if c > "\u3000" else unicodedata.normalize("NFD", c) for c in text):
        name = re.fullmatch(r"\w+A LETTER (SMALL )?([A-Z]{1,2})", unicodedata.name(letter, ""))
        is_kana, last = "\u3040" < letter < "\u3100", syllables[-1] if syllables else " "
        if letter in _LONG_MARKS or letter in _SEPARATORS:
            syllables += last[-1:] * (letter in _LONG_MARKS and last[-1] in "aeiou")
        elif not name or not is_kana:
            syllables.append(letter.replace("’", "'"))
        elif name[1] and name[2] == "TU":
            doubles = True
        elif name[1] and last[-1] in "aeiou" and name[2][0] != "K":
            syllables[-1] = _with_small(last, name[2].lower())
        else:
            syllable = _SPELLINGS.get(name[2].lower(), name[2].lower())
            if doubles and syllable[0] not in "aeiouwy":
                syllable = syllable[0].replace("c", "t") + syllable
            syllables.append(syllable)
            doubles = False
    return "".join(syllables)


def _with_small(syllable: str, small: str) -> str:
    """A small kana takes the place of the vowel before it; one that repeats it makes it long."""
    if small == syllable[-1]:
        return syllable + small
    onset = syllable[:-1] or {"u": "w", "i": "y"}.get(syllable, syllable)
    if onset.endswith(("sh", "ch", "j", "y")):
        return onset + small[-1]
    glide = "w" if syllable[-2:] in ("ku", "gu") and len(small) == 1 else ""
    return onset + glide + small
