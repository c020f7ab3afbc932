"""Listing the suspect words of running text, and putting others in their place."""

import re
from itertools import chain

from seqmodels.channel.speller.context import chosen_in_context
from seqmodels.channel.speller.letters import APOSTROPHES, HYPHENS
from seqmodels.channel.speller.lexicon import Lexicon
from seqmodels.channel.speller.safety import Role, is_safe
from seqmodels.channel.speller.suspects import Suggest, Suspect, suspects_in
from seqmodels.channel.speller.tokens import opens_sentence
from seqmodels.lm.model import NgramLM

_OPTIONS_IN_CONTEXT = 10
_REACH = 30  # how many characters on either side say what a capital means
_BESIDE_HYPHEN = re.compile(rf"\w[{HYPHENS}]\w")
_BESIDE_APOSTROPHE = re.compile(rf"\w[{APOSTROPHES}]\w")
_PROCLITIC = re.compile(rf"\w\w+[{APOSTROPHES}]$")
_CHUNK = re.compile(r"\S+")


def listed(text: str, lexicon: Lexicon, suggest: Suggest, k: int) -> list[Suspect]:
    found = suspects_in(dict.fromkeys(text.split()), lexicon, suggest, max(k, 1))
    return [
        Suspect(word, at + start, at + stop, suggestions[:k])
        for at, chunk in _places(text, found)
        for word, start, stop, suggestions in found[chunk]
    ]


def corrected(
    texts: list[str], lexicon: Lexicon, suggest: Suggest, lm: NgramLM | None
) -> list[str]:
    chunks = dict.fromkeys(chain.from_iterable(map(str.split, texts)))
    found = suspects_in(chunks, lexicon, suggest, 1 if lm is None else _OPTIONS_IN_CONTEXT)
    return [_rewritten(text, _mends(text, found, lexicon), lm) for text in texts]


def _rewritten(text: str, mends: list[Suspect], lm: NgramLM | None) -> str:
    chosen = iter(chosen_in_context(text, mends, lm)) if mends and lm is not None else None
    parts: list[str] = []
    done = 0
    for _, start, stop, options in mends:
        parts += text[done:start], options[0].word if chosen is None else next(chosen)
        done = stop
    return "".join(parts) + text[done:]


def _places(text: str, found: dict[str, list[Suspect]]) -> list[tuple[int, str]]:
    """Each run between spaces that has suspects, after its position."""
    if text in found:
        return [(0, text)]
    if found.keys().isdisjoint(text.split()):
        return []
    return [(chunk.start(), chunk[0]) for chunk in _CHUNK.finditer(text) if chunk[0] in found]


def _mends(text: str, found: dict[str, list[Suspect]], lexicon: Lexicon) -> list[Suspect]:
    """The suspects whose best suggestion is safe, with all their safe suggestions."""
    mends = []
    for at, chunk in _places(text, found):
        for word, start, stop, options in found[chunk]:
            role = (
                Role.PLAIN
                if word == chunk and word.islower()
                else _role(text, at + start, word, lexicon)
            )
            if options and is_safe(word, options[0], role, lexicon):
                if len(options) > 1:
                    options = [each for each in options if is_safe(word, each, role, lexicon)]
                mends.append(Suspect(word, at + start, at + stop, options))
    return mends


def _role(text: str, start: int, word: str, lexicon: Lexicon) -> Role:
    stop = start + len(word)
    before = text[max(0, start - _REACH) : start].rpartition("\n")[2]
    after = text[stop : stop + _REACH].partition("\n")[0]
    if word.isupper():
        return Role.SHOUTED if (before + after).isupper() else Role.ACRONYM
    if word[0].isupper():
        return Role.OPENING if opens_sentence(before) else Role.NAME
    if (
        (opening := _PROCLITIC.search(before))
        and opening[0].istitle()
        and opening[0] not in lexicon
    ):
        return Role.NAME  # as in "Shi'ite"
    edges = f"{before[-2:]}x x{after[:2]}"
    if _BESIDE_HYPHEN.search(edges):
        return Role.HYPHENATED
    return Role.HOST if _BESIDE_APOSTROPHE.search(edges) else Role.PLAIN
