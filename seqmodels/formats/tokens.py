"""Text as tokens. Spaces and tabs part them, and nothing else does."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import filterfalse, groupby
from typing import Literal, NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Ids, offsets_of
from seqmodels._core.text.tokens import Tokenizer, renumber
from seqmodels.errors import excerpt, warn
from seqmodels.formats.text import Block, TextReader
from seqmodels.vocabulary import intern

TOKEN = re.compile(r"[^ \t\r\n]+")
_ODD_SPACE = re.compile(r"[^\S \t\r\n]")
# Every character that decomposes to combining marks is among these.
_MARK_RUN = re.compile(r"(?:[^\0-\u02ff\w]|[\uff9e\uff9f]){8,}")
_STRIDE = 32
_SHORT = 8 * _STRIDE


class Piece(NamedTuple):
    """Some sentences, as indices into a word list."""

    words: list[str]
    ids: Ids
    lengths: Ids

    @classmethod
    def of(cls, sentences: Sequence[Sequence[str]]) -> "Piece":
        known: dict[str, int] = {}
        ids = intern([word for sentence in sentences for word in sentence], known)
        return cls(list(known), ids, np.fromiter(map(len, sentences), np.int32, len(sentences)))

    def sentences(self, chosen: Flags) -> list[list[str]]:
        offsets = offsets_of(self.lengths)
        return [
            [canonical(self.words[word]) for word in self.ids[offsets[n] : offsets[n + 1]].tolist()]
            for n in np.flatnonzero(chosen)
        ]

    def emptied(self, chosen: Flags) -> "Piece":
        """The same lines, with the chosen ones empty."""
        kept = self.ids[np.repeat(~chosen, self.lengths)]
        return Piece(self.words, kept, np.where(chosen, 0, self.lengths))


class Scanned(NamedTuple):
    """A block as indices into its own distinct words."""

    block: Block
    spelled: bytes
    ids: Ids
    lengths: Ids


def scan(block: Block) -> Scanned:
    """The heavy part of tokenising. It needs no other block, so threads can share a file."""
    tokenizer = Tokenizer()
    ids, lengths = tokenizer.feed(block.data)
    return Scanned(block, tokenizer.spelled(), ids, lengths)


class ChunkList:
    """Numbers what lies between spaces, across the blocks of one text."""

    def __init__(self) -> None:
        self._tokenizer = Tokenizer()

    def add(self, scanned: Scanned) -> list[str]:
        """Change a block's ids to the text's, and return the chunks that are new."""
        n_known = self._tokenizer.n_words
        renumber(scanned.ids, self._tokenizer.feed(scanned.spelled)[0])
        return self._tokenizer.spelled(n_known).decode().split(" ")[:-1]


class WordList:
    """The distinct words of the blocks of one text."""

    def __init__(self, reader: TextReader) -> None:
        self._reader, self._chunks = reader, ChunkList()
        self._words: list[str] = []

    def add(self, scanned: Scanned) -> Piece:
        ids, new_words = scanned.ids, self._chunks.add(scanned)
        self._words += new_words
        if (word := _odd_space(new_words)) is not None:
            token = np.argmax(ids == self._words.index(word, len(self._words) - len(new_words)))
            line = int(np.searchsorted(np.cumsum(scanned.lengths), token, side="right"))
            self._reader.warn_once("space", _odd_space_message(scanned.block.where(line), word))
        return Piece(self._words, ids, scanned.lengths)


def split_tokens(text: str) -> list[str]:
    if text.isprintable():  # then it has no white space but plain spaces
        return text.split()
    tokens = TOKEN.findall(text)
    if (word := _odd_space(tokens)) is not None:
        warn(_odd_space_message("a sentence", word))
    return tokens


def token_lines(reader: TextReader, block: Block) -> list[list[str]]:
    """For a reader that needs each line's tokens as strings."""
    text = block.data.decode()
    if (odd := _ODD_SPACE.search(text)) is None:
        return list(map(str.split, text.split("\n")[:-1]))
    lines = list(map(TOKEN.findall, text.split("\n")[:-1]))
    index = text.count("\n", 0, odd.start())
    if (word := _odd_space(lines[index])) is not None:
        reader.warn_once("space", _odd_space_message(block.where(index), word))
    return lines


def numbered_rows(
    reader: TextReader, blocks: Iterable[Block]
) -> Iterator[tuple[Block, int, list[str]]]:
    """The canonical tokens of each line that has some, after its block and its index there."""
    for block in blocks:
        is_plain = block.data.isascii()
        for index, tokens in enumerate(token_lines(reader, block)):
            if tokens:
                yield block, index, tokens if is_plain else list(map(canonical, tokens))


def is_token(name: str) -> bool:
    """Whether it can be written to a text file, and be read back as one token."""
    return TOKEN.fullmatch(name) is not None and "\0" not in name


def canonical(word: str) -> str:
    """The form in which words are compared: composed accents, and no byte-order mark."""
    if word.isascii():
        return word
    normalize = unicodedata.normalize if len(word) < _SHORT else normalized
    return normalize("NFC", word.lstrip("\ufeff") or word)


def normalized(form: Literal["NFC", "NFD", "NFKC", "NFKD"], text: str, /) -> str:
    """`unicodedata.normalize`, without the quadratic time of its insertion sort of accents."""

    def in_order(run: re.Match[str]) -> str:
        parts = "".join(unicodedata.normalize("NFKD" if "K" in form else "NFD", c) for c in run[0])
        groups = groupby(parts, lambda part: unicodedata.combining(part) > 0)
        return "".join("".join(sorted(group, key=unicodedata.combining)) for _, group in groups)

    if _MARK_RUN.search(text[::_STRIDE]):  # a run that is long enough to matter shows in a sample
        text = _MARK_RUN.sub(in_order, text)
    return unicodedata.normalize(form, text)


def all_canonical(words: Sequence[str]) -> bool:
    text = " ".join(filterfalse(str.isascii, words))
    return "\ufeff" not in text and unicodedata.is_normalized("NFC", text)


def _odd_space(words: list[str]) -> str | None:
    """The first word that `str.split()` would not count as one token."""
    if "".join(words).isprintable():
        return None
    return next((word for word in words if len(word.split()) != 1), None)


def _odd_space_message(where: str, word: str) -> str:
    return (
        f"{where} has the token {excerpt(word)}. Only spaces and tabs part tokens, so it takes "
        "one position here, where str.split() would count otherwise."
    )
