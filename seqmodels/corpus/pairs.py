"""Checking and converting the argument that is a parallel corpus.

Records and tables yield their keys when they are iterated, and those must never pass for text.
"""

from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any, TypeAlias

import numpy as np

from seqmodels.checks import listed
from seqmodels.corpus.sentences import words_of
from seqmodels.errors import InputError, counted, excerpt

Pair: TypeAlias = tuple[list[str], list[str]]
Given: TypeAlias = str | list[str]

_SHAPE = "Each of the two is a string, or a list of tokens."


def given_pairs_of(pairs: object) -> Iterator[tuple[Given, Given]]:
    """Each sentence as the string that it is, or as a list of tokens."""
    return (_pair(row, number) for number, row in enumerate(_rows(pairs)))


def _rows(pairs: Any) -> Iterable[object]:
    if _is_table(pairs) and (width := len(pairs.columns)) != 1:
        if width != 2:
            raise InputError(
                f"the table of pairs has {counted(width, 'column')}; it must have two.\n"
                "Pick the source and the target, as in table[['en', 'fr']]."
            )
        return map(tuple, np.asarray(pairs, object))
    if isinstance(pairs, Mapping):
        raise InputError(
            "expected pairs of a source and a target sentence, but got a mapping.\n"
            "If it holds columns, give zip(data['en'], data['fr']). If it maps each source to "
            "its target, give data.items()."
        )
    if isinstance(pairs, str | bytes) or not isinstance(pairs, Iterable):
        raise InputError(
            "expected pairs of a source and a target sentence.\n"
            "To read them from files, use Bitext.read."
        )
    is_stream = isinstance(pairs, Iterator) or not isinstance(pairs, Sized)
    return pairs if is_stream else listed(pairs, "pairs", "sentence pairs", columns=2)


def _pair(row: Any, number: int) -> tuple[Given, Given]:
    sides = row if isinstance(row, tuple | list) else _sides(row, number)
    if len(sides) != 2:
        raise InputError(
            f"pair {number:,} is {excerpt(str(row))}; it must be (source, target).\n{_SHAPE}"
        )
    source, target = sides
    if isinstance(source, str) and isinstance(target, str):
        return source, target
    if isinstance(source, str) and source == getattr(target, "name", None):
        raise InputError(
            f"pair {number:,} is the label {excerpt(source)} with its row or column of a table.\n"
            "Give the table itself, with just the source and the target as its columns."
        )
    return _words(source, f"pair {number:,}: source"), _words(target, f"pair {number:,}: target")


def _sides(row: object, number: int) -> list[object]:
    """What a row that is neither a tuple nor a list holds, if it holds things in order."""
    if isinstance(row, Mapping):
        raise InputError(
            f"pair {number:,} is a mapping, {excerpt(str(row))}; it must be (source, target).\n"
            "Pick the two, as in [(row['en'], row['fr']) for row in rows]."
        )
    return listed(row, f"pair {number:,}", "two sentences") if _is_ordered(row) else []


def _words(sentence: object, name: str) -> Given:
    if isinstance(sentence, str):
        return sentence
    if isinstance(sentence, list | tuple) or _is_ordered(sentence):
        return words_of(sentence, name)
    raise InputError(
        f"{name} is {excerpt(str(sentence))}, of type {type(sentence).__name__}.\n"
        "A sentence is a string, or a list of strings. Give '' for one that is missing."
    )


def _is_ordered(items: object) -> bool:
    """Whether iterating gives its own items, in an order that means something."""
    if isinstance(items, str | bytes | Mapping | set | frozenset) or _is_table(items):
        return False
    return isinstance(items, Iterable) and getattr(items, "ndim", 1) > 0


def _is_table(thing: object) -> bool:
    """Whether it is a data frame, of pandas or another library."""
    return hasattr(type(thing), "columns") and hasattr(type(thing), "shape")
