"""Tagged text: CoNLL-U, columns, or lines of word/TAG. The content tells which."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

from seqmodels.errors import InputError, excerpt
from seqmodels.formats import columns, conllu
from seqmodels.formats.columns import BLANK, FORMS, METADATA, Layout
from seqmodels.formats.layouts import (
    LINES,
    Column,
    Further,
    Rows,
    layout_of,
    likely_column,
    named_column,
    no_further,
    usual_column,
)
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import Block, TextReader, sampled
from seqmodels.formats.tokens import canonical, token_lines

TaggedSentence: TypeAlias = list[tuple[str, str]]


class TaggedText(NamedTuple):
    sentences: list[list[Any]]
    """Of tuples: a word, any further columns, and its tag."""
    columns: dict[str, int]
    """The column that held the tags, under the name of the file's form."""
    further: dict[str, list[int]]
    """In the same way, how far after the words each further column lay."""


def read_tagged(
    path: FilePath, column: Column = None, *, encoding: str | None = None
) -> list[TaggedSentence]:
    """Read a tagged corpus, such as a treebank's words with their parts of speech.

    The format is detected from the content: CoNLL-U, CoNLL-U Plus, CoNLL-X or CoNLL-2009; other
    columns with a word on each line and a blank line between sentences; or a sentence on each line
    as word/TAG or word_TAG. A header, and a first column that numbers the words, are passed over.

    Parameters
    ----------
    path : str or path-like
        The file to read.
    column : str or int, optional
        The column that holds the tags: "upos", "xpos", a name from the file's header, or a number
        from 1. In CoNLL-U the default is UPOS, or XPOS if UPOS is blank. In other files it is the
        one with a name such as "tag", or else the one after the words and any lemmas.
    encoding : str, optional
        The file's encoding, if it is not UTF-8.

    Returns
    -------
    list of list of (str, str)
        The (word, tag) pairs of each sentence.

    Raises
    ------
    InputError
        If a line is malformed, the column does not exist, or the file has no tagged word.

    Examples
    --------
    >>> sm.read_tagged("tagged.txt")[0]
    [('They', 'PRP'), ('can', 'MD'), ('fish', 'VB'), ('.', '.')]
    """
    return read_tagged_text(path, column, {}, encoding).sentences


def read_tagged_text(
    path: FilePath,
    column: Column,
    usual: Mapping[str, int],
    encoding: str | None,
    likely: Callable[[Layout, Rows, str], int] = likely_column,
    further: Further = no_further,
) -> TaggedText:
    """Without `column`, the `usual` one for the file's form is read, or else the `likely` one."""
    reader, name = TextReader(encoding), display_name(path)
    sample, blocks = sampled(reader.blocks(path))
    layout, rows = layout_of(sample, name)
    tokens = [line.split() for line in sample if not METADATA.match(line)]
    if layout.names or (separator := _separator_of(tokens)) is None:
        number = named_column(column, layout) or usual_column(usual, layout)
        number = number or likely(layout, rows, name)
        others = further(layout, rows, number, name)
        sentences = _from_columns(reader, blocks, layout, number, others)
        distances = [other - layout.words for other in others]
        text = TaggedText(sentences, _places(layout, number), {layout.form: distances})
    elif (number := named_column(column, LINES)) in (None, 2):
        further(LINES, [], 2, name)  # which may insist on columns
        text = TaggedText(list(_from_lines(reader, blocks, separator)), {}, {})
    else:
        raise InputError(f"{name} has word{separator}TAG, so no column {number}.")
    if not text.sentences:
        raise InputError(f"{name} has no tagged word.\n{FORMS}")
    return text


def _places(layout: Layout, number: int) -> dict[str, int]:
    """A column named UPOS or XPOS has its place in CoNLL-U as well."""
    name = "".join(layout.names[number - 1 : number])
    in_conllu = {"conllu": conllu.NAMES.index(name) + 1} if name in ("upos", "xpos") else {}
    return in_conllu | {layout.form: number}


def _from_columns(
    reader: TextReader, blocks: Iterable[Block], layout: Layout, number: int, others: list[int]
) -> list[list[Any]]:
    sentences = []
    blanks = ("", BLANK) if layout.is_treebank else ("",)
    for completed in columns.sentences(reader, blocks, layout):
        batch = [sentence for sentence in completed if sentence.words]
        for sentence in batch:
            for word in sentence.words:
                if len(word.cells) < number or word.cells[number - 1] in blanks:
                    _check_blank_tag(reader, word, layout, number)
            cells = [sentence.column(n) for n in (layout.words, *others, number)]
            if not "".join(sentence.lines).isascii():
                cells = [list(map(canonical, column)) for column in cells]
            sentences.append(list(zip(*cells, strict=True)))
        if batch and all(row[-1] in blanks for sentence in sentences for row in sentence):
            problem = f"column {number} has no tags"
            raise batch[0].words[0].malformed(problem, "Name another with --column.")
    return sentences


def _check_blank_tag(reader: TextReader, word: columns.Word, layout: Layout, number: int) -> None:
    """Every word must have a UPOS. In other columns some treebanks leave out, say, punctuation."""
    if len(word.cells) < number:
        raise word.malformed(f"no tag in column {number}", f"Is a tag missing? {FORMS}")
    if layout.names[number - 1 : number] == ("upos",) or not word.cells[number - 1]:
        remedy = "Fill it in, or name another column with --column."
        raise word.malformed(f"no tag in column {number}", remedy)
    if "blank" not in reader.warned:
        where = word.block.where(word.index_in_block)
        reader.warn_once("blank", f"{where} has _ in column {number}; _ counts as a tag.")


def _separator_of(rows: list[list[str]]) -> str | None:
    """The mark in most tokens. In columns only the tags may have one, and all rows are as long."""
    tokens = list(chain.from_iterable(rows))
    counts = {mark: sum(mark in token[1:] for token in tokens) for mark in "/_"}
    mark = max(counts, key=counts.__getitem__)
    in_words = 2 * sum(mark in row[0][1:] for row in rows) > len(rows)
    like_columns = len(rows) > 1 and 2 * max(Counter(map(len, rows)).values()) > len(rows)
    return mark if 2 * counts[mark] > len(tokens) and (in_words or not like_columns) else None


def _from_lines(
    reader: TextReader, blocks: Iterable[Block], separator: str
) -> Iterator[TaggedSentence]:
    known: dict[str, tuple[str, str]] = {}  # one tuple serves every repeat of a token
    for block in blocks:
        for index, tokens in enumerate(token_lines(reader, block)):
            for token in tokens:
                if token not in known:
                    word, _, tag = token.rpartition(separator)
                    if not word or not tag:
                        lacking = "word" if separator in token and tag else "tag"
                        problem = f"{excerpt(token)} lacks its {lacking}"
                        raise block.malformed(index, problem, f"Expected word{separator}TAG.")
                    known[token] = canonical(word), canonical(tag)
            if tokens:
                yield list(map(known.__getitem__, tokens))
