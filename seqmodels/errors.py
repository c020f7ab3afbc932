"""The errors and the warning that the library raises."""

import sys
import warnings
from collections.abc import Collection
from itertools import islice


class SeqModelsError(Exception):
    """The base class of every error that the library raises on purpose."""


class InputError(SeqModelsError, ValueError):
    """A file, an array or an argument cannot be used. The message says where and why."""


class ImpossibleSequenceError(InputError):
    """No path of the model produces the observations: they have probability 0."""


class ModelFileError(InputError):
    """A file is not a model, is cut short, is damaged, or comes from a newer version."""


class TooLargeError(InputError):
    """A request is past a stated limit, or would not fit in memory."""


class SeqModelsWarning(UserWarning):
    """The category of the library's warnings: the work went on, but its result needs a check."""


def warn(message: str) -> None:
    """Issue a warning that points at the nearest caller outside the library."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("seqmodels."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SeqModelsWarning, stacklevel=level)


def excerpt(text: str, width: int = 80) -> str:
    """Users' text, quoted and cut to fit in a message."""
    return repr(text if len(text) <= width else text[:width] + "...")


def first_few(names: Collection[object]) -> str:
    """Some names, to end a sentence with."""
    return ", ".join(map(repr, islice(names, 8))) + (", ..." if len(names) > 8 else ".")


def counted(number: int, noun: str) -> str:
    """'1 line', '2,000 lines'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def order_name(order: int) -> str:
    return {1: "unigram", 2: "bigram", 3: "trigram"}.get(order, f"{order}-gram")
