"""What the taggers take as a sentence."""

from collections.abc import Iterable
from typing import TypeAlias

from seqmodels.errors import InputError, excerpt
from seqmodels.formats.tokens import split_tokens
from seqmodels.hmm.labelled import listed

Words: TypeAlias = str | Iterable[str]


def words_of(sentence: object, name: str) -> list[str]:
    if isinstance(sentence, str):
        return split_tokens(sentence)
    words = listed(sentence, name, "words")
    for position, word in enumerate(words):
        if not isinstance(word, str):
            raise InputError(
                f"{name}[{position}] is {excerpt(str(word))}, of type {type(word).__name__}.\n"
                "A sentence is a string, or a list of strings. tag_batch takes several."
            )
    return words


def sentences_of(sentences: object) -> list[list[str]]:
    parts = listed(sentences, "sentences", "sentences")
    return [words_of(part, f"sentences[{number}]") for number, part in enumerate(parts)]
