"""CoNLL-U, kept line by line so that it can be written back."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from seqmodels.formats.text import Block
from seqmodels.formats.tokens import TOKEN

FORM, UPOS, XPOS, N_COLUMNS = 2, 4, 5, 10  # counted from 1

_UNIVERSAL_TAGS = (
    "ADJ ADP ADV AUX CCONJ CONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X"
)
_ID = re.compile(r"\d+([-.]\d+)?")


class Word(NamedTuple):
    fields: list[str]
    place: int
    """Among the lines of its sentence."""
    block: Block
    index_in_block: int


class Sentence(NamedTuple):
    """Its words leave out comments, multiword ranges and empty nodes. Its lines do not."""

    lines: list[str]
    words: list[Word]

    def column(self, number: int) -> list[str]:
        return [word.fields[number - 1] for word in self.words]

    def with_column(self, number: int, values: Sequence[str]) -> str:
        lines = list(self.lines)
        for word, value in zip(self.words, values, strict=True):
            line = lines[word.place]
            if len(fields := line.split("\t")) == N_COLUMNS:
                lines[word.place] = "\t".join([*fields[: number - 1], value, *fields[number:]])
            else:
                start = 0
                for field in word.fields[:number]:
                    start = line.index(field, start) + len(field)
                lines[word.place] = line[: start - len(field)] + value + line[start:]
        return "".join(f"{line}\n" for line in lines)


def is_conllu(lines: Iterable[str]) -> bool:
    """Whether most of these lines, none of them blank, are comments or words of CoNLL-U."""
    rows = [_fields(line) for line in lines if not is_comment(line)]
    return 2 * sum(map(_looks_like_a_word, rows)) >= len(rows) > 0


def column_for(tags: Iterable[str]) -> int:
    return UPOS if set(tags) <= set(_UNIVERSAL_TAGS.split()) else XPOS


def is_comment(line: str) -> bool:
    return line.lstrip(" \t").startswith("#")


def sentences(blocks: Iterable[Block]) -> Iterator[list[Sentence]]:
    """The sentences that each block completes. Together they hold every line."""
    current = Sentence([], [])
    for block in blocks:
        done = []
        for index, line in enumerate(block.lines()):
            fields = [] if is_comment(line) else _fields(line)
            if fields and (len(fields) != N_COLUMNS or not _ID.fullmatch(fields[0])):
                expected = "CoNLL-U has ten columns parted by tabs, and the first is a number."
                raise block.malformed(index, "not a line of CoNLL-U", expected)
            if fields and fields[0] == "1" and current.words:  # its blank line was left out
                done.append(current)
                current = Sentence([], [])
            if fields and fields[0].isdigit():
                current.words.append(Word(fields, len(current.lines), block, index))
            current.lines.append(line)
            if not line.strip(" \t\r"):
                done.append(current)
                current = Sentence([], [])
        yield done
    if current.lines:
        yield [current]


def _fields(line: str) -> list[str]:
    fields = line.strip(" \t\r").split("\t")
    if len(fields) != N_COLUMNS:
        return TOKEN.findall(line)
    return [field.strip(" ") for field in fields] if " " in line else fields


def _looks_like_a_word(fields: list[str]) -> bool:
    """More than a numbered sentence of running text would: it has features, and then a head."""
    return (
        len(fields) >= N_COLUMNS - 1
        and _ID.fullmatch(fields[0]) is not None
        and any(field == "_" or "=" in field for field in fields[4:])
        and any(field == "_" or field.isdigit() for field in fields[5:7])
    )
