"""Sequences of labels, checked and encoded."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets, offsets_of
from seqmodels.checks import listed
from seqmodels.errors import InputError, counted
from seqmodels.formats.tokens import canonical, split_tokens
from seqmodels.vocabulary import Vocabulary, intern


class Labels(NamedTuple):
    names: list[str]
    ids: Ids
    offsets: Offsets

    @classmethod
    def of(cls, sequences: object, name: str) -> "Labels":
        rows: list[Any] = listed(sequences, name, "lists of labels", ordered=True)
        if {*map(type, rows)} != {list} or {*map(type, chain.from_iterable(rows))} != {str}:
            rows = [_checked(row, f"{name}[{number}]") for number, row in enumerate(rows)]
        given: dict[str, int] = {}
        ids = intern(list(chain.from_iterable(rows)), given)
        known: dict[str, int] = {}
        ids = intern(list(map(canonical, given)), known)[ids]
        labels = cls(list(known), ids, lengths_as_offsets(rows))
        if "" in known:
            raise InputError(f"{name}{labels.place_of('')} is empty; a label needs a name.")
        return labels

    def agreement(self, other: "Labels") -> float:
        """The fraction of the tokens that have the same label in both."""
        ids = Vocabulary(self.names).encode(other.names)[other.ids]
        return float(np.mean(ids == self.ids))

    def place_of(self, label: str) -> str:
        return self.place(int((self.ids == self.names.index(label)).argmax()))

    def place(self, token: int) -> str:
        number = int(np.searchsorted(self.offsets, token, "right")) - 1
        return f"[{number}][{token - self.offsets[number]}]"

    def require_lengths(self, name: str, offsets: Offsets, other: str, noun: str) -> None:
        """There must be a label for each of the `other`'s items, which start at `offsets`."""
        own, wanted = np.diff(self.offsets), np.diff(offsets)
        if len(own) != len(wanted):
            raise InputError(
                f"{name} has {counted(len(own), 'sequence')} but {other} has {len(wanted):,}.\n"
                "Give a list of labels for each sentence."
            )
        if (own != wanted).any():
            k = (own != wanted).argmax()
            raise InputError(
                f"{name}[{k}] has {counted(own[k], 'label')} but {other}[{k}] has "
                f"{counted(wanted[k], noun)}.\nGive one label for each."
            )


def lengths_as_offsets(rows: list[Any]) -> Offsets:
    return offsets_of(np.fromiter(map(len, rows), np.int64, len(rows)))


def _checked(row: object, name: str) -> list[str]:
    if isinstance(row, str):
        return split_tokens(row)
    labels = listed(row, name, "labels", ordered=True)
    for position, label in enumerate(labels):
        if not isinstance(label, str):
            raise InputError(
                f"{name}[{position}] is {label!r}, of type {type(label).__name__}; "
                "a label is a string."
            )
    return list(map("".join, labels))  # as plain strings
