"""Segmented text: a sentence on each line, with spaces between its words."""

from collections.abc import Iterable

from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import token_lines


def plain_spaces(text: str) -> str:
    """The ideographic space parts words too, as in the corpora of the SIGHAN bakeoffs."""
    return text.replace("\u3000", " ")


def read_segmented(reader: TextReader, blocks: Iterable[Block]) -> list[list[str]]:
    plain = (block._replace(data=plain_spaces(block.data.decode()).encode()) for block in blocks)
    return [line for block in plain for line in token_lines(reader, block)]
