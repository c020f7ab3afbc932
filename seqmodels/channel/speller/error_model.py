"""Error models for the speller: log p(typed letters | meant letters), for a few of each."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, permutations

from seqmodels._core.channel.spell_search import LIMITS
from seqmodels.channel.edits.model import EditModel
from seqmodels.channel.speller.letters import base_of, is_mark, marks_by_letter
from seqmodels.em import History

Rule = tuple[str, str]
"""What is typed, and what is meant."""
Rules = dict[Rule, float]

EDGE = "\n"  # stands before and after a word

_, _LONGEST_SIDE, _ = LIMITS
_DISCOUNT = 0.7
_PRIOR = 20.0  # sightings of any letters that the common slips are worth
_WEIGHT_OF_GUESSES = 0.55
_LOST_MARK, _STRAY_MARK, _WRONG_MARK = 0.2, 0.01, 0.005

_VOWELS = "aeiouyаеёиоуыэюяαεηιουω"
_KEYBOARD = "qwertyuiop", "asdfghjkl", "zxcvbnm"
_SOUND_ALIKE = "c k ck q ch, c s ss sc z, f ph, g j dg, x ks cs, sh ch ti ci si, m n, d t, b p, f v"


def built_in(alphabet: Sequence[str]) -> Rules:
    """Make the default error model. Its rates are guesses, so they weigh less beside counts."""
    rules = dict.fromkeys(permutations(alphabet, 2), math.log(1e-4)) | _common_slips(alphabet)
    return {rule: _WEIGHT_OF_GUESSES * score for rule, score in rules.items()}


def marks_score(typed: str, meant: str, is_learned: bool, first: float) -> float:
    """Score two words that differ only in their marks, whether or not their letters have rules.

    `first` is added for a slip on the first letter.
    """
    score, weight = 0.0, 1 if is_learned else _WEIGHT_OF_GUESSES
    pairs = zip(marks_by_letter(typed), marks_by_letter(meant), strict=True)
    for place, (has, needs) in enumerate(pairs):
        if has != needs:
            prob = _LOST_MARK if has < needs else _STRAY_MARK if has > needs else _WRONG_MARK
            score += weight * math.log(prob) + first * (place == 0)
    return score


def _common_slips(alphabet: Sequence[str]) -> Rules:
    """The slips that are common in any language with an alphabet."""
    letters, probs = set(alphabet), dict[tuple[str, str], float]()
    for group in _SOUND_ALIKE.split(", "):
        probs |= dict.fromkeys(permutations(group.split(), 2), 0.003)
    bases = {letter: base_of(letter) or letter for letter in letters}
    vowels = {letter for letter in letters if bases[letter] in _VOWELS}
    probs = dict.fromkeys(_neighbouring_keys(), 0.001) | probs
    probs |= dict.fromkeys(permutations(vowels, 2), 0.005)
    for a, b in permutations(letters, 2):
        if bases[a] == bases[b] or (is_mark(a) and is_mark(b)):
            probs[a, b] = _WRONG_MARK
    for letter in letters:
        probs["", letter] = 0.01 if letter in vowels else 0.003
        probs[letter, ""] = 0.002 if letter in vowels else 0.0003
        probs[letter, 2 * letter], probs[2 * letter, letter] = 0.1, 0.01
        if not letter.isalpha():  # an apostrophe, a hyphen or a mark
            probs["", letter] = 0.3
        if is_mark(letter):
            probs[letter, ""] = _STRAY_MARK
        if bases[letter] != letter:
            probs[bases[letter], letter], probs[letter, bases[letter]] = _LOST_MARK, _STRAY_MARK
    probs |= {
        (b + a, a + b): 0.02 if {a, b} <= vowels else 0.005 for a, b in permutations(letters, 2)
    }
    return {rule: math.log(prob) for rule, prob in sorted(probs.items())}


def learned(
    errors: list[tuple[str, str]], alphabet: Sequence[str], threads: int | None
) -> tuple[Rules, History]:
    """Count each edit of the pairs (typed, meant) with the letters round it, as Brill and Moore do.

    A rule must show in two words. The common slips fill in for what few pairs cannot show.
    """
    pairs = [(meant, typed) for typed, meant in errors]
    model, times = EditModel.train(pairs, 4, threads=threads), Counter(m for m, _ in pairs)
    counts, words = defaultdict[Rule, float](float), defaultdict[Rule, set[str]](set)
    weights = defaultdict[str, float](float)
    for (meant, _), steps in zip(pairs, _paths(model, pairs, threads), strict=True):
        # Lists have far more wild guesses, and words that were dictated, than real text has.
        weight = times[meant] ** -0.3 * max(1, sum(a != b for a, b in steps)) ** -0.5
        weights[f"{EDGE}{meant}{EDGE}"] += weight
        for rule in _rules_in(steps):
            counts[rule] += weight
            words[rule].add(meant)
    sightings, fallback, rules = _sightings(weights), _common_slips(alphabet), {}
    for rule in sorted({*fallback, *(rule for rule in words if len(words[rule]) > 1)}):
        count = counts[rule] * (1 - _DISCOUNT / max(len(words[rule]), 1))
        count += _PRIOR * math.exp(fallback.get(rule, -math.inf))
        rules[rule] = min(math.log(count / (sightings[rule[1]] + _PRIOR)), -0.1)
    return rules, model.history


def _sightings(weights: dict[str, float]) -> defaultdict[str, float]:
    """Count each short substring of these weighted words, and the gaps between letters as ""."""
    sightings = defaultdict[str, float](float)
    for word, weight in weights.items():
        sightings[""] += weight * (len(word) - 1)
        for size in range(1, _LONGEST_SIDE + 1):
            for first in range(len(word) - size + 1):
                sightings[word[first : first + size]] += weight
    return sightings


def _paths(
    model: EditModel, pairs: list[tuple[str, str]], threads: int | None
) -> Iterator[list[tuple[str, str]]]:
    steps = iter(model._best_steps(pairs, threads))
    for meant, typed in pairs:
        path, left = [(EDGE, EDGE)], len(typed) + len(meant)
        while left:
            path.append(next(steps))
            left -= len("".join(path[-1]))
        yield [*path, (EDGE, EDGE)]


def _rules_in(steps: list[tuple[str, str]]) -> Iterator[Rule]:
    for first in range(len(steps)):
        meant = typed = ""
        for was, became in steps[first:]:
            meant, typed = meant + was, typed + became
            if max(len(meant), len(typed)) > _LONGEST_SIDE:
                break
            if meant != typed:
                yield typed, meant


def _neighbouring_keys() -> Iterator[tuple[str, str]]:
    pairs = [pair for row in _KEYBOARD for pair in pairwise(row)]
    for upper, lower in pairwise(_KEYBOARD):
        pairs += [*zip(upper, lower, strict=False), *zip(upper[1:], lower, strict=False)]
    for a, b in pairs:
        yield from ((a, b), (b, a))
