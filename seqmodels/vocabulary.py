"""The one mapping between things (words, states, symbols) and integer ids."""

from collections.abc import Collection, Hashable, Iterable, Iterator
from functools import cached_property
from itertools import count, filterfalse, repeat
from typing import Generic, TypeVar

import numpy as np

from seqmodels._core.base.arrays import Ids

Item = TypeVar("Item", bound=Hashable)


class Vocabulary(Generic[Item]):
    """Distinct items, numbered from 0."""

    def __init__(self, items: Iterable[Item]) -> None:
        self.items = tuple(items)

    @classmethod
    def of(cls, ids: dict[Item, int]) -> "Vocabulary[Item]":
        """Take over a dictionary that numbers its keys in order."""
        vocabulary = cls(ids)
        vocabulary.ids = ids
        return vocabulary

    @cached_property
    def ids(self) -> dict[Item, int]:
        return dict(zip(self.items, range(len(self.items)), strict=True))

    def encode(self, items: Collection[Item], unknown: int = -1) -> Ids:
        return np.fromiter(map(self.ids.get, items, repeat(unknown)), np.int32, len(items))

    def decode(self, ids: Ids) -> list[Item]:
        return list(map(self.items.__getitem__, ids.tolist()))

    def __getitem__(self, number: int) -> Item:
        return self.items[number]

    def __iter__(self) -> Iterator[Item]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)

    def __getstate__(self) -> dict[str, object]:
        return {"items": self.items}


def intern(items: Collection[Item], ids: dict[Item, int]) -> Ids:
    """The ids of `items`; those that `ids` lacks are added to it, in order."""
    new = list(filterfalse(ids.__contains__, dict.fromkeys(items)))
    ids.update(zip(new, count(len(ids))))
    if len(new) == len(items):
        return np.arange(len(ids) - len(new), len(ids), dtype=np.int32)
    return np.fromiter(map(ids.__getitem__, items), np.int32, len(items))
