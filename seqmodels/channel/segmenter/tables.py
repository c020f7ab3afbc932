"""The semi-Markov CRF's lexicon and weights, as the arrays that segment_graph.pyx describes."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles
from seqmodels._core.channel.segment_graph import LAYOUT, Cutter
from seqmodels._core.text.letters import Letters
from seqmodels.errors import counted
from seqmodels.formats.modelfile import Contents
from seqmodels.loglinear import key_table
from seqmodels.runtime.memory import memory_guard

N_TYPE_ROWS, SHORT = LAYOUT
LONGEST_WORD = 100  # a longer one is not listed, since the search would slow down

_LARGEST_WEIGHT = 1e6
_make_room = memory_guard("segmenting this text", "Give it a sentence or a paragraph at a time.")


class Type(IntEnum):
    """A character that is not in the alphabet has its type as its symbol."""

    SPACE, MARK, DIGIT, LOWER, UPPER, OTHER_LETTER, NUMERAL, SIGN = range(8)


@dataclass(frozen=True, eq=False)
class SegmenterTables:
    alphabet: Sequence[str]
    pairs: Offsets
    branches: Offsets
    weights: Singles
    kinds: Ids
    bonuses: Floats
    by_rule: bool = False
    """Whether rules keep numbers and English endings whole; see ties.py."""

    def cutter(self) -> Cutter:
        tables = map(key_table, (self.pairs, self.branches))
        return Cutter(
            next(tables), next(tables), self.weights, self.kinds, self.bonuses, _make_room
        )

    def summary(self) -> str:
        n_words = int(np.count_nonzero(self.kinds))
        return f"{counted(n_words, 'word')}, {counted(len(self.alphabet), 'character')}"

    def store(self, contents: Contents) -> None:
        contents.put_items("alphabet", self.alphabet)
        if self.by_rule:
            contents.settings["by_rule"] = True
        contents.put_arrays(
            "tables",
            pairs=self.pairs,
            branches=self.branches,
            weights=self.weights,
            kinds=self.kinds,
            bonuses=self.bonuses,
        )

    @classmethod
    def restore(cls, contents: Contents) -> "SegmenterTables":
        alphabet, most = contents.words("alphabet"), _LARGEST_WEIGHT
        pairs, branches = (
            contents.array(f"tables.{n}", "int64").ravel() for n in ("pairs", "branches")
        )
        if any(key_table(keys).size < len(keys) for keys in (pairs, branches)):
            raise ValueError("it lists something twice")
        if (branches >> 32 > np.arange(len(branches))).any():
            raise ValueError("its words are out of order")
        shape = first_pair_row(alphabet) + 5 * len(pairs), 4
        weights = contents.bounded("tables.weights", "float32", shape, -most, most)
        bonuses = contents.bounded("tables.bonuses", "float64", None, -most, most).ravel()
        kinds = contents.bounded("tables.kinds", "int32", (len(branches) + 1,), 0, len(bonuses) - 1)
        if len(bonuses) <= SHORT:
            raise ValueError("it has too few kinds of word")
        by_rule = contents.settings.get("by_rule") is True
        return cls(alphabet, pairs, branches, weights, kinds, bonuses, by_rule)


def first_pair_row(alphabet: Sequence[str]) -> int:
    return 1 + N_TYPE_ROWS + 5 * (len(Type) + len(alphabet))


def alphabet_of(text: str) -> list[str]:
    return sorted(set(map(_plain, set(text))))


def letters_of(alphabet: Sequence[str]) -> Letters:
    symbols = {letter: number for number, letter in enumerate(alphabet, len(Type))}

    def number_of(character: str) -> int:
        kind = _type_of(character)
        return symbols.get(_plain(character), kind) << 3 | kind if kind else 0

    return Letters(number_of)


def _plain(character: str) -> str:
    """Normalise case, width and the value of a digit, which add nothing to a character's type."""
    return "0" if character.isdecimal() else unicodedata.normalize("NFKC", character).lower()


def _type_of(character: str) -> Type:
    category = unicodedata.category(character)
    if character in " \t\r\n":
        return Type.SPACE
    if (
        category[0] == "M"
        or character in "\u200c\u200d"
        or "\U0001f3fb" <= character <= "\U0001f3ff"
    ):
        return Type.MARK  # with joiners, and the skin tones of emoji
    if character.isnumeric():
        return Type.DIGIT if character.isdecimal() else Type.NUMERAL
    if category[0] == "L":
        return {"Ll": Type.LOWER, "Lu": Type.UPPER}.get(category, Type.OTHER_LETTER)
    return Type.SIGN
