"""Tagged text: CoNLL-U, columns, or lines of word/TAG. The content tells which."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import NamedTuple, TypeAlias

from seqmodels.errors import InputError, counted, excerpt
from seqmodels.formats import conllu
from seqmodels.formats.spreadsheet import unquoted
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.formats.text import Block, TextReader, sampled
from seqmodels.formats.tokens import canonical, token_lines

TaggedSentence: TypeAlias = list[tuple[str, str]]
Column: TypeAlias = str | int | None

_NAMED_COLUMNS = {"upos": conllu.UPOS, "xpos": conllu.XPOS}
_METADATA = re.compile(r"\s*#\s*[a-z_.]+( id)?\s+=\s")
_FORMS = "Tagged text is CoNLL-U, columns with a word on each line, or lines of word/TAG."


class TaggedText(NamedTuple):
    sentences: list[TaggedSentence]
    columns: dict[str, int]
    """The column that held the tags, under the name of the file's form."""


def read_tagged(
    path: FilePath, column: Column = None, *, encoding: str | None = None
) -> list[TaggedSentence]:
    """Read a tagged corpus, such as a treebank's words with their parts of speech.

    The format is detected from the content: CoNLL-U, columns with a word on each line and a blank
    line between sentences, or a sentence on each line as word/TAG or word_TAG.

    Parameters
    ----------
    path : str or path-like
        The file to read.
    column : {"upos", "xpos"} or int, optional
        The column that holds the tags, counting from 1. In CoNLL-U the default is UPOS, or XPOS
        if UPOS is blank. In other files of columns it is the second.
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
    path: FilePath, column: Column, usual: Mapping[str, int], encoding: str | None
) -> TaggedText:
    """Without `column`, the `usual` one for the file's form is read."""
    reader = TextReader(encoding)
    sample, blocks = sampled(reader.blocks(path))
    if conllu.is_conllu(sample):
        number = conllu_column(column) or usual.get("conllu")
        text = _from_conllu(reader, blocks, number)
    else:
        number = None if str(column) in _NAMED_COLUMNS else _column_number(column)
        rows = [line.split() for line in sample if not _METADATA.match(line)]
        if (separator := _separator_of(rows)) is None:
            number = number or usual.get("columns", 2)
            sentences = _from_columns(reader, blocks, number, rows)
            text = TaggedText(list(sentences), {"columns": number})
        elif number in (None, 2):
            text = TaggedText(list(_from_lines(reader, blocks, separator)), {})
        else:
            raise InputError(f"{display_name(path)} has word{separator}TAG, so no column {number}.")
    if not text.sentences:
        raise InputError(f"{display_name(path)} has no tagged word.\n{_FORMS}")
    return text


def conllu_column(column: Column) -> int | None:
    number = _NAMED_COLUMNS.get(str(column)) or _column_number(column)
    if number is not None and not conllu.FORM < number <= conllu.N_COLUMNS:
        raise InputError(f"column is {number}, but in CoNLL-U the tags lie in columns 3 to 10.")
    return number


def _column_number(column: object) -> int | None:
    if column is not None and not (
        re.fullmatch(r"[0-9]{1,6}", str(column)) and int(str(column)) > 1
    ):
        raise InputError(
            f"column is {column!r}; it must be upos, xpos, or a number from 2. The first is 1."
        )
    return None if column is None else int(str(column))


def _from_conllu(reader: TextReader, blocks: Iterable[Block], number: int | None) -> TaggedText:
    sentences = []
    for batch in conllu.sentences(blocks):
        words = [word for sentence in batch for word in sentence.words]
        if not words:
            continue
        has_upos = any(word.fields[conllu.UPOS - 1] != "_" for word in words)
        number = number or (conllu.UPOS if has_upos else conllu.XPOS)
        for word in words:
            if word.fields[number - 1] in ("", "_"):
                _check_blank_tag(reader, word, number)
        for sentence in filter(lambda sentence: sentence.words, batch):
            columns = (map(canonical, sentence.column(n)) for n in (conllu.FORM, number))
            sentences.append(list(zip(*columns, strict=True)))
        if sentences and all(tag == "_" for sentence in sentences for _, tag in sentence):
            problem, remedy = f"column {number} has no tags", "Name another with --column."
            raise words[0].block.malformed(words[0].index_in_block, problem, remedy)
    return TaggedText(sentences, {"conllu": number or conllu.UPOS})


def _check_blank_tag(reader: TextReader, word: conllu.Word, number: int) -> None:
    """Every word must have a UPOS. In other columns some treebanks leave out, say, punctuation."""
    if number == conllu.UPOS or not word.fields[number - 1]:
        remedy = "Fill it in, or name another column with --column."
        raise word.block.malformed(word.index_in_block, f"no tag in column {number}", remedy)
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


def _from_columns(
    reader: TextReader, blocks: Iterable[Block], number: int, sample: list[list[str]]
) -> Iterator[TaggedSentence]:
    widths = Counter(len(row) for row in sample if row[0] != "-DOCSTART-")
    width = max(widths, key=lambda n: (widths[n], n), default=0)
    sentence: TaggedSentence = []
    for block in blocks:
        lines = zip(block.lines(), token_lines(reader, block), strict=True)
        for index, (line, fields) in enumerate(lines):
            if not fields or fields[0] == "-DOCSTART-" or (not sentence and _METADATA.match(line)):
                if sentence:
                    yield sentence
                sentence = []
                continue
            if len(fields) > width and "\t" in line:  # a word with spaces in it
                fields = [field.strip(" \r") for field in line.strip(" \t\r").split("\t")]
            if len(fields) != width or width < number or not fields[number - 1]:
                problem = f"no tag in column {number}"
                if len(fields) != width:
                    problem = f"{counted(len(fields), 'column')}, where most lines have {width}"
                raise block.malformed(index, problem, f"Is a tag missing? {_FORMS}")
            fields = unquoted(fields) if fields[0].startswith('"') else fields
            sentence.append((canonical(fields[0]), canonical(fields[number - 1])))
    if sentence:
        yield sentence
