"""Words that were typed without the spaces between them."""

import math
import re
import unicodedata

from seqmodels.channel.speller.letters import is_mark
from seqmodels.channel.speller.lexicon import Lexicon

_LOST_SPACE = -5.0
_RAREST_BY_LENGTH = 1e-3, 1e-3, 3e-5, 5e-6  # rare short words can be found in any string
_LONGEST_PART = 24
_VIRAMA = 9  # its combining class

# Thai, Lao, Tibetan, Myanmar, Khmer, kana and Han.
_UNSPACED = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]"
)


def is_unspaced(word: str) -> bool:
    """Whether its script has no spaces between words."""
    return not word.isascii() and _UNSPACED.search(word) is not None


def is_plausible(parts: list[str], lexicon: Lexicon) -> bool:
    """Whether they make a phrase. Without a function word they are likelier a compound."""
    short = (part for part in parts if len(part) <= len(_RAREST_BY_LENGTH))
    return (
        len(parts[-1]) > 1
        and any(map(lexicon.is_common, parts))
        and all(lexicon.is_common(part, _RAREST_BY_LENGTH[len(part) - 1]) for part in short)
    )


def best_split(key: str, lexicon: Lexicon, least: float = -math.inf) -> tuple[list[str], float]:
    """The likeliest words that make up an unknown key, and their score; none if under `least`."""
    ids, priors, n = lexicon.ids, lexicon.priors, len(key)
    best = {0: (-_LOST_SPACE, 0)}  # for each prefix, its score and where its last word starts
    for start in range(n):
        if start not in best or (before := best[start][0] + _LOST_SPACE) < least:
            continue
        # Where no further space could be paid for, the rest must be one word.
        first = n if before + _LOST_SPACE < least else start + 1
        for stop in range(first, min(n, start + _LONGEST_PART) + 1):
            if (part := key[start:stop]) in ids and (stop == n or _may_cut(key, stop)):
                score = before + priors[ids[part]]
                if score >= best.get(stop, (least,))[0]:
                    best[stop] = score, start
    if n not in best:
        return [], -math.inf
    parts, stop = [], n
    while stop:
        parts.append(key[best[stop][1] : stop])
        stop = best[stop][1]
    return parts[::-1], best[n][0]


def _may_cut(key: str, at: int) -> bool:
    """Whether a grapheme cluster ends here. A virama ties two consonants into one."""
    return key.isascii() or not (is_mark(key[at]) or unicodedata.combining(key[at - 1]) == _VIRAMA)
