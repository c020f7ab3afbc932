"""Labelled training sequences, with their symbols and states encoded as integers."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets
from seqmodels._core.text.labelled import number_pairs
from seqmodels.checks import listed
from seqmodels.containers import plain_label
from seqmodels.errors import InputError, excerpt
from seqmodels.vocabulary import Vocabulary


class Labelled(NamedTuple):
    symbols: Vocabulary[Any]
    states: Vocabulary[Any]
    symbol_ids: Ids
    state_ids: Ids
    offsets: Offsets

    @classmethod
    def of(cls, sequences: Any, name: str, pair: str) -> "Labelled":
        """From sequences of (symbol, state). Messages call them `name`, and one entry `pair`."""
        parts = [
            part
            if type(part) is list
            else listed(part, f"{name}[{k}]", f"{pair} pairs", columns=2, ordered=True)
            for k, part in enumerate(listed(sequences, name, f"lists of {pair} pairs"))
        ]
        try:
            found = number_pairs(parts)
        except TypeError:
            checked = [
                [_pair(entry, f"{name}[{k}][{t}]", pair) for t, entry in enumerate(part)]
                for k, part in enumerate(parts)
            ]
            found = number_pairs(checked)
        if not found[0]:
            raise InputError(f"{name} holds no {pair} pair, so there is nothing to learn.")
        return cls(Vocabulary.of(found[0]), Vocabulary.of(found[1]), *found[2:])

    def in_order(self) -> "Labelled":
        """With the names sorted if they can be, and a missing symbol after the last."""
        given_symbols = list(map(plain_label, self.symbols))
        given_states = list(map(plain_label, self.states))
        if None in given_states:
            raise InputError(
                f"sequences{self.place_of(self.state_ids, given_states.index(None))} has no state."
                "\nIf only some states are known, use fit with states=."
            )
        symbols, states = sorted_names(given_symbols), sorted_names(given_states)
        symbol_ids = symbols.encode(given_symbols, len(symbols))[self.symbol_ids]
        state_ids = states.encode(given_states)[self.state_ids]
        return Labelled(symbols, states, symbol_ids, state_ids, self.offsets)

    def place_of(self, ids: Ids, number: int) -> str:
        """Where a symbol or a state first occurs, as two subscripts."""
        token = int((ids == number).argmax())
        sequence = int(np.searchsorted(self.offsets, token, side="right")) - 1
        return f"[{sequence}][{token - self.offsets[sequence]}]"


def _pair(entry: object, name: str, pair: str) -> tuple[Hashable, ...]:
    if isinstance(entry, np.void):  # a record
        entry = entry.item()
    is_row = isinstance(entry, tuple | list) or (isinstance(entry, np.ndarray) and entry.ndim == 1)
    parts = tuple(listed(entry, name, "names")) if is_row else ()
    try:
        hash(parts)
    except TypeError:
        parts = ()
    if len(parts) != 2:
        raise InputError(
            f"{name} is {excerpt(str(entry))}; it must be a {pair} pair.\n"
            "Give a list of sequences, each of them a list of pairs."
        )
    return parts


def sorted_names(names: list[Any]) -> Vocabulary[Any]:
    given = [name for name in dict.fromkeys(names) if name is not None]
    try:
        return Vocabulary(sorted(given))
    except TypeError:
        return Vocabulary(given)
