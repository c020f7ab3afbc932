"""Words that were typed without the spaces between them."""

import math
import re

from seqmodels.channel.speller.letters import squeezed, within_edits
from seqmodels.channel.speller.lexicon import Lexicon
from seqmodels.corpus.graphemes import inside_clusters

_FIRST_SPACE, _LOST_SPACE = -4.0, -5.0  # the scores of the first lost space and of each other
# Rare short words can be found in any string.
_RAREST_BY_LENGTH = 1e-3, 1e-3, 3e-5, 1e-5, 3e-6, 1e-6, 1e-6
_LONGEST_PART = 24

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
        (len(parts[-1]) > 1 or len(parts) > 2)
        and any(map(lexicon.is_common, parts))
        and all(lexicon.is_common(part, _RAREST_BY_LENGTH[len(part) - 1]) for part in short)
    )


def is_everyday(parts: list[str], lexicon: Lexicon) -> bool:
    """Whether frequent words follow a function word, as they do far more often than by chance."""
    return lexicon.is_common(parts[0]) and all(lexicon.is_common(part, 1e-4) for part in parts)


def best_split(key: str, lexicon: Lexicon, least: float = -math.inf) -> tuple[list[str], float]:
    """The likeliest words that make up an unknown key, and their score; none if under `least`."""
    ids, priors, n = lexicon.ids, lexicon.priors, len(key)
    lasts = {at: priors[ids[last]] for at in range(1, n) if (last := key[at:]) in ids}
    # What the words before the last must score. Few suspects get further than this.
    needed = least - _FIRST_SPACE - max(lasts.values()) if lasts else math.inf
    if needed > lexicon.top_prior:
        return [], -math.inf
    joined = set(inside_clusters(key))
    # For each prefix that is made of words, its score and those words.
    prefixes: dict[int, tuple[float, list[str]]] = {0: (0.0, [])}
    for start in range(n - 1):
        if start not in prefixes:
            continue
        before, parts = prefixes[start]
        if start and (before := before + _LOST_SPACE) + lexicon.top_prior < needed:
            continue
        for stop in range(start + 1, min(n, start + _LONGEST_PART)):
            if (part := key[start:stop]) in ids:
                score = before + priors[ids[part]]
                if score >= prefixes.get(stop, (needed,))[0] and stop not in joined:
                    prefixes[stop] = score, [*parts, part]
    if not (cuts := lasts.keys() & prefixes.keys()):
        return [], -math.inf
    score, at = max((prefixes[at][0] + _FIRST_SPACE + lasts[at], at) for at in cuts)
    return ([*prefixes[at][1], key[at:]], score) if score >= least else ([], -math.inf)


def loses_word(typed: str, meant: str, lexicon: Lexicon) -> bool:
    """Whether the shorter `meant` is had by leaving out a word at either end."""
    n_lost = len(typed) - len(meant)
    if n_lost == 1:
        ends = [typed[0]] * (meant == typed[1:]) + [typed[-1]] * (meant == typed[:-1])
        is_lost = any(lexicon.is_common(end) or f"{end}'" in lexicon.ids for end in ends)
        return is_lost and squeezed(typed) != squeezed(meant)
    for size in range(2, min(n_lost + 2, len(typed))):
        for end, rest in (typed[:size], typed[size:]), (typed[-size:], typed[:-size]):
            if end in lexicon.ids or f"{end}'" in lexicon.ids:
                is_common = lexicon.is_common(end) or end not in lexicon.ids
                if n_lost > 2:
                    is_lost = is_common or (size > 2 and within_edits(rest, meant, 2))
                else:
                    is_lost = is_common and within_edits(rest, meant, 1)
                if is_lost:
                    return len(squeezed(typed)) > len(squeezed(meant))
    return False
