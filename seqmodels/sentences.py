"""What word-level models take as a sentence."""

from collections.abc import Iterable
from typing import TypeAlias

from seqmodels.checks import listed
from seqmodels.errors import InputError, excerpt
from seqmodels.formats.tokens import split_tokens

Words: TypeAlias = str | Iterable[str]


def words_of(sentence: object, name: str) -> list[str]:
    if isinstance(sentence, str):
        return split_tokens(sentence)
    words = listed(sentence, name, "words")
    for position, word in enumerate(words):
        if not isinstance(word, str):
            raise InputError(
                f"{name}[{position}] is {excerpt(str(word))}, of type {type(word).__name__}.\n"
                "A sentence is a string, or a list of strings. The _batch methods take several."
            )
    return words


def sentences_of(sentences: object, name: str = "sentences") -> list[list[str]]:
    parts = listed(sentences, name, "sentences")
    return [words_of(part, f"{name}[{number}]") for number, part in enumerate(parts)]
