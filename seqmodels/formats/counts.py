"""Word counts and word lists, as spreadsheets, `uniq -c`, jieba and Hunspell write them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from seqmodels.errors import excerpt, warn
from seqmodels.formats.spreadsheet import WORD_HEADINGS, Sheet, number_in
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import TOKEN, canonical

_HEADINGS = WORD_HEADINGS, re.compile(r"(word.?)?(counts?|freq(uency|uencies)?|occurrences)|n")
_EXPECTED = "Expected a word and its count on each line, parted by a space or a tab."
_OTHER_HEADING = re.compile(r"(?!(?:nan?|inf|null|none)$)[^\W\d][^\d/]+", re.IGNORECASE)
_SEPARATED = re.compile(r"\d[.,'\s]\d")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_JIEBA = re.compile(r"(.+?)(?: ([0-9]{1,99}))?(?: ([a-zA-Z]{1,10}))?")
_HUNSPELL_FIELDS = re.compile(r"(?<!\\)/|\t| \w\w:")
_HUNSPELL_FLAGS = re.compile(r"[^\s/]/[^\s/]*[A-Z0-9]")

_Entry = tuple[Block, int, str, float]


class _Columns(NamedTuple):
    word: int
    number: int
    width: int


def is_counts(sample: Sequence[str]) -> bool:
    if _is_jieba(sample):
        return True
    sheet = Sheet(sample, _HEADINGS)
    if (columns := _columns(sheet)) is None:
        return False
    rows = sheet.sample
    n_fit = sum(len(row) == columns.width and number_in(row[columns.number]) >= 0 for row in rows)
    return 10 * n_fit > 9 * (len(rows) - 1) and (columns.width == 2 or n_fit > 1)


def is_hunspell(sample: Sequence[str]) -> bool:
    """The first line has the rough number of words, but in a personal dictionary."""
    n_flagged = sum(bool(_HUNSPELL_FLAGS.search(line.split()[0])) for line in sample)
    if [line.strip().isdecimal() for line in sample[:2]] == [True, False]:
        has_more = any(_HUNSPELL_FIELDS.search(line.strip()) for line in sample)
        return has_more or number_in(sample[0]) == len(sample) - 1
    return 2 * n_flagged > len(sample) and all(len(line.split()) == 1 for line in sample)


def read_word_counts(
    reader: TextReader,
    blocks: Iterable[Block],
    sample: Sequence[str],
    expected: str = _EXPECTED,
    *,
    may_be_list: bool = False,
) -> Counter[str]:
    """With `may_be_list`, a word needs no count, and a phrase stands for each of its words.

    Each line of a list counts once. Where only some counts are left out, those are 0.
    """
    sheet = Sheet(sample, _HEADINGS)
    if may_be_list and is_hunspell(sample):
        entries = _hunspell_entries(reader, blocks)
    elif may_be_list and not sheet.has_header and _is_jieba(sample):
        entries = _jieba_entries(blocks)
    elif may_be_list and _columns(sheet) is None:
        entries = _listed_entries(sheet.rows(reader, blocks), expected)
    else:
        entries = _counted_entries(reader, sheet, blocks, expected)
    counts: dict[str, float] = {}
    for block, index, word, count in entries:
        if " " not in word:
            counts[word] = counts.get(word, 0) + count
            continue
        if not may_be_list:
            raise block.malformed(index, "not a word and its count", expected)
        message = f"{block.where(index)}: {excerpt(word)} is a phrase, so each word is counted."
        reader.warn_once("phrase", message)
        for part in TOKEN.findall(word):
            counts[part] = counts.get(part, 0) + count
    return Counter(counts)


def _columns(sheet: Sheet) -> _Columns | None:
    """Where the words and the counts are. The counts follow the words, or else come before."""
    widths = Counter(len(row) for row in sheet.sample if len(row) > 1)
    width = max(widths, key=widths.__getitem__, default=2)
    usual = [row for row in sheet.sample if len(row) == width]
    n_numbers = [sum(number_in(row[k]) >= 0 for row in usual) for k in range(width)]
    word = n_numbers.index(min(n_numbers))
    if not any(n_numbers):
        return None
    if width == 2:
        return _Columns(word, 1 - word, width)
    numeric = [k for k in range(width) if 2 * n_numbers[k] > len(usual)]
    if not sheet.delimiter:  # it may be running text, or counts of n-grams
        return _Columns(1, 2, width) if numeric == [0, 2] and width == 3 else None
    word = next((k for k in range(width) if k not in numeric), word)
    others = [k for k in (*range(word + 1, width), *reversed(range(word))) if k in numeric]
    return _Columns(word, others[0], width) if others else None


def _counted_entries(
    reader: TextReader, sheet: Sheet, blocks: Iterable[Block], expected: str
) -> Iterator[_Entry]:
    at_word, at_number, width = _columns(sheet) or (0, 1, 2)
    is_first, doubtful, has_fractions = True, "", False
    for block, index, row in sheet.rows(reader, blocks):
        if len(row) <= max(at_word, at_number) or (len(row) > width and not sheet.delimiter):
            raise block.malformed(index, "not a word and its count", expected)
        word, text = row[at_word], row[at_number]
        if not (count := number_in(text)) < 1e100 or not word:
            if is_first and not sheet.has_header and _OTHER_HEADING.fullmatch(text):
                warn(f"{block.where(index)} has no count, so it is taken for a header.")
                is_first = False
                continue
            if _SEPARATED.search(text):
                expected = "Thousands must have no separator, and a fraction takes a point."
            raise block.malformed(index, "not a word and its count", expected)
        if len(row) > 2:
            reader.warn_once(
                "columns",
                f"{block.where(index)}: the words are read from column {at_word + 1} and the "
                f"counts from column {at_number + 1}. Further columns are ignored.",
            )
        if "." in text and not has_fractions:
            has_fractions = not _THOUSANDS.fullmatch(text)
            doubtful = doubtful or f"{block.where(index)}: {text} is read as {count:g}"
        is_first = False
        yield block, index, word, count
    if doubtful and not has_fractions:
        warn(f"{doubtful}, not as thousands. Thousands must have no separator.")


def _listed_entries(
    rows: Iterable[tuple[Block, int, list[str]]], expected: str
) -> Iterator[_Entry]:
    for block, index, row in rows:
        if len(row) != 1:
            raise block.malformed(index, "not a word and its count", expected)
        yield block, index, row[0], 1


def _is_jieba(sample: Sequence[str]) -> bool:
    """`word count tag`. A user's dictionary, which is Chinese, may leave out either or both."""
    rows = [_JIEBA.fullmatch(line.strip()) for line in sample]
    simple = [row for row in rows if row and len(row[1].split()) == 1]
    n_whole = sum(bool(row[2] and row[3]) for row in simple)
    n_foreign = sum(bool(row[2] or row[3]) and not row[1].isascii() for row in simple)
    mostly = n_whole > 0.9 * len(sample) or 2 * n_foreign > len(sample)
    return n_whole > 0 and mostly and len(simple) > 0.8 * len(sample)


def _jieba_entries(blocks: Iterable[Block]) -> Iterator[_Entry]:
    for block in blocks:
        for index, line in enumerate(block.lines()):
            if entry := _JIEBA.fullmatch(" ".join(TOKEN.findall(line))):
                yield block, index, canonical(entry[1]), int(entry[2] or 0)


def _hunspell_entries(reader: TextReader, blocks: Iterable[Block]) -> Iterator[_Entry]:
    is_first = True
    for block in blocks:
        for index, line in enumerate(block.lines()):
            if not line.strip() or line.startswith(("\t", "#", "/")):  # comments
                continue
            is_size, is_first = is_first and line.strip().isdecimal(), False
            word = _HUNSPELL_FIELDS.split(line, maxsplit=1)[0]
            if line.startswith("/", len(word)):
                reader.warn_once(
                    "affixes",
                    f"{block.file_name} is a Hunspell dictionary. Its affixes are not expanded, so "
                    "only the stems are words. Hunspell's unmunch lists all the forms.",
                )
            for part in () if is_size else TOKEN.findall(word.replace("\\/", "/")):
                yield block, index, canonical(part), 1
