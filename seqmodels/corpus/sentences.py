"""Checking and converting the arguments that are sentences or strings of characters."""

from collections.abc import Iterable
from typing import TypeAlias

from seqmodels.checks import listed
from seqmodels.errors import InputError, TooLargeError, excerpt
from seqmodels.formats.tokens import canonical, split_tokens

Words: TypeAlias = str | Iterable[str]


def words_of(sentence: object, name: str, *, ordered: bool = True) -> list[str]:
    if isinstance(sentence, str):
        return split_tokens(sentence)
    words = listed(sentence, name, "words", ordered=ordered)
    if set(map(type, words)) <= {str}:
        return words
    for position, word in enumerate(words):
        if not isinstance(word, str):
            raise InputError(
                f"{name}[{position}] is {excerpt(str(word))}, of type {type(word).__name__}.\n"
                "A sentence is a string, or a list of strings. The _batch methods take several."
            )
    return list(map(str, words))  # from NumPy's strings, say


def sentences_of(sentences: object, name: str = "sentences") -> list[list[str]]:
    parts = listed(sentences, name, "sentences")
    return [words_of(part, f"{name}[{number}]") for number, part in enumerate(parts)]


def text_of(text: object, name: str) -> str:
    if not isinstance(text, str):
        raise InputError(
            f"{name} is {excerpt(str(text))}, of type {type(text).__name__}; it must be a string.\n"
            "The _batch methods take several."
        )
    return str(text)


def texts_of(texts: object, name: str) -> list[str]:
    given = listed(texts, name, "strings")
    if set(map(type, given)) <= {str}:
        return given
    return [text_of(text, f"{name}[{number}]") for number, text in enumerate(given)]


def string_of(text: object, name: str, longest: int) -> str:
    """The canonical form of a word or a name."""
    if len(string := canonical(text_of(text, name))) > longest:
        raise TooLargeError(
            f"{name} has {len(string):,} characters, and the limit is {longest:,}: "
            f"{excerpt(string, 30)}\nGive one word or name at a time."
        )
    return string


def strings_of(texts: object, name: str, longest: int) -> list[str]:
    strings = list(map(canonical, texts_of(texts, name)))
    if max(map(len, strings), default=0) <= longest:
        return strings
    return [string_of(each, f"{name}[{number}]", longest) for number, each in enumerate(strings)]


def string_pairs_of(pairs: object, name: str, longest: int) -> list[tuple[str, str]]:
    checked = []
    for number, pair in enumerate(listed(pairs, name, "pairs of strings", columns=2)):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"{name}[{number}] is {excerpt(str(pair))}; it must be two strings.")
        first, second = (string_of(pair[k], f"{name}[{number}][{k}]", longest) for k in (0, 1))
        checked.append((first, second))
    return checked
