"""Checking the items of sentences, and putting them in the plain form that the kernel reads.

A plain sentence is a list. Its item is a word, a dict, or a tuple of strings with a dict or none
after them. A plain dict maps strings to strings and numbers.
"""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from seqmodels._core.crf.features import LARGEST_VALUE
from seqmodels.checks import listed
from seqmodels.errors import InputError, counted, excerpt
from seqmodels.formats.tokens import split_tokens

Item: TypeAlias = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]
Items: TypeAlias = str | Iterable[Item]

_FORMS = (
    "An item is a word, a tuple of a word and further strings, or a dict of features; "
    "a tuple may end in a dict."
)


class Form(NamedTuple):
    """What every item of a model has."""

    n_columns: int
    """The word counts as one."""
    has_own: bool

    @classmethod
    def of(cls, parts: tuple[Any, ...]) -> "Form":
        has_own = bool(parts) and isinstance(parts[-1], Mapping)
        return cls(len(parts) - has_own, has_own)

    def __str__(self) -> str:
        parts = ["a word"] * (self.n_columns > 0)
        parts += [counted(self.n_columns - 1, "further column")] * (self.n_columns > 1)
        parts += ["a dict of features"] * self.has_own
        return " and ".join(parts) + " alone" * (len(parts) == 1) or "nothing"


def sentence_of(items: object, name: str) -> list[Any]:
    """The items as a list, yet to be checked."""
    if isinstance(items, str):
        return split_tokens(items)
    if isinstance(items, Mapping):
        raise InputError(f"{name} is a dict; a sentence is a list, with an item for each word.")
    return listed(items, name, "words, tuples or dicts", columns=None, ordered=True)


def sentence_lists(sentences: object, name: str) -> list[list[Any]]:
    return [
        items if type(items) is list else sentence_of(items, f"{name}[{number}]")
        for number, items in enumerate(listed(sentences, name, "sentences", ordered=True))
    ]


def form_of(item: object, name: str) -> Form:
    parts = _parts_of(item, name)
    if not parts:
        raise InputError(f"{name} is empty.\n{_FORMS}")
    return Form.of(parts)


def plain_items(items: list[Any], form: Form, name: str, source: str) -> list[Any]:
    """`source` says where the form comes from, as in "the first item has"."""
    plain = []
    for position, item in enumerate(items):
        place = f"{name}[{position}]"
        parts = _parts_of(item, place)
        if Form.of(parts) != form:
            raise InputError(
                f"{place} has {Form.of(parts)}, but {source} {form}: {excerpt(str(item))}\n"
                "Give every item the same columns. The _batch methods take several sentences."
            )
        columns = [_column(part, place) for part in parts[: form.n_columns]]
        own = [dict(_flattened(parts[-1], "", place))] if form.has_own else []
        plain.append((*columns, *own) if len(parts) > 1 else (*columns, *own)[0])
    return plain


def _parts_of(item: object, name: str) -> tuple[Any, ...]:
    if isinstance(item, str | Mapping):
        return (item,)
    if isinstance(item, tuple | list) or (isinstance(item, np.ndarray) and item.ndim == 1):
        return tuple(item)
    raise InputError(f"{name} is {excerpt(str(item))}, of type {type(item).__name__}.\n{_FORMS}")


def _column(part: object, name: str) -> str:
    if not isinstance(part, str):
        raise InputError(
            f"{name} has the column {excerpt(str(part))}, of type {type(part).__name__}.\n{_FORMS}"
        )
    return "".join(part)  # str() would give the name of an enum's member


def _flattened(features: Mapping[Any, Any], prefix: str, name: str) -> Iterable[tuple[str, Any]]:
    """Nested dicts and lists of strings are named as python-crfsuite names them."""
    for key, value in features.items():
        if not isinstance(key, str):
            raise InputError(f"{name} has a feature called {key!r}; its name must be a string.")
        key = prefix + "".join(key)
        if isinstance(value, str):
            yield key, "".join(value)
        elif isinstance(value, Mapping) and prefix.count(":") < 100:
            yield from _flattened(value, f"{key}:", name)
        elif isinstance(value, list | tuple | set | frozenset) and all(
            isinstance(each, str) for each in value
        ):
            yield from ((f"{key}:{each}", 1.0) for each in sorted(value))
        elif isinstance(value, numbers.Real | np.bool_) and _is_moderate(value):
            yield key, float(value)
        else:
            raise InputError(
                f"{name} has the feature {key!r} with the value {excerpt(str(value))}.\n"
                f"A value is a string, a list of strings, or a finite number up to "
                f"{LARGEST_VALUE:g} in size. Leave out a feature that is missing."
            )


def _is_moderate(value: Any) -> bool:
    return bool(abs(value if isinstance(value, int) else float(value)) <= LARGEST_VALUE)
