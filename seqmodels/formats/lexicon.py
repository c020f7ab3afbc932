"""Pronouncing dictionaries, as CMUdict, Kaldi, MFA, WikiPron and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence

from seqmodels.errors import warn
from seqmodels.formats.probabilities import Row
from seqmodels.formats.spreadsheet import WORD_HEADINGS, Sheet, number_in
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import TOKEN

_PHONE_HEADINGS = re.compile(r"phones|phonemes?|pron(unciations?|s)?|transcriptions?|ipa|arpabet")
_WEIGHT_HEADINGS = re.compile(r"weight|prob(ability)?")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"-?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?")
_BARE = re.compile(r"[^\W\d][\w ]*")
_N_WITH_SILENCE = 4  # a weight, the probability of silence after, and two corrections for before
_COMMENT_LINE = re.compile(r"^[ \t]*;;;.*", re.MULTILINE)
_COMMENT_CELL = re.compile(r"^([ \t]*\S+[ \t]+\S.*?)\t#( .*)?$", re.MULTILINE)


def read_pronunciations(
    reader: TextReader, blocks: Iterable[Block], sample: Sequence[str]
) -> list[Row]:
    """A word; one number, four or none, of which the first is its weight; and its phones."""
    sample = [line for line in map(_without_comments, sample) if line]
    plain = (b._replace(data=_without_comments(b.data.decode()).encode()) for b in blocks)
    sheet = Sheet(sample, (WORD_HEADINGS, _WEIGHT_HEADINGS, _PHONE_HEADINGS), most_splits=1)
    if not sheet.has_header:
        sheet = Sheet(sample, (WORD_HEADINGS, _PHONE_HEADINGS), most_splits=1)
    layout, rows = _Layout(sheet), list[Row]()
    is_header = not sheet.has_header and layout.opens_with_header(sheet.sample)
    for block, index, cells in sheet.rows(reader, plain):
        if is_header:
            warn(f"{block.where(index)} seems to have no phones, so it is taken for a header.")
            is_header = False
            continue
        word, numbers, phones, n_further = layout.parts(cells)
        weight = number_in(numbers[0].replace(",", ".")) if numbers else 1
        if not (word and phones and weight <= 1) or len(numbers) not in (0, 1, _N_WITH_SILENCE):
            middle = ", a weight from 0 to 1, perhaps three numbers about silence," * bool(numbers)
            expected = f"Expected a word{middle} and its phones, or lines of 'E : J1 J2 # p'."
            raise block.malformed(index, "not a pronunciation", expected)
        if n_further:
            reader.warn_once("columns", f"{block.where(index)}: further columns are ignored.")
        rows.append(Row((_VARIANT.sub("", word) if word[-1] == ")" else word,), phones, weight))
    return rows


def is_unspaced(entries: Sequence[tuple[str, Sequence[str]]]) -> bool:
    """Whether most words of several letters have one long phone, which is a whole transcription."""
    n_whole = sum(
        len(phones) <= word.count(" ") + 1 < len(word) and len("".join(phones)) > 2
        for word, phones in entries
    )
    return 2 * n_whole > len(entries)


class _Layout:
    """What the cells after a word are, which one line alone may not tell."""

    def __init__(self, sheet: Sheet) -> None:
        rows = [row for row in sheet.sample if len(row) > 1]
        rests = [TOKEN.findall(" ".join(row[1:])) for row in rows]
        # A phone may be a digit, as in X-SAMPA, or all phones may be numbers.
        n_weights = sum(
            number_in(rest[0]) <= 1
            and len(rest) > 1
            and not (rest[0].isdecimal() and all(map(str.isdecimal, rest)))
            for rest in rests
        )
        self._is_weighted = 2 * n_weights > len(rows)
        texts = [[c for c in row[1:] if c and not _NUMBER.fullmatch(c)] for row in rows]
        firsts = [(row[0], text[:1]) for row, text in zip(rows, texts, strict=True) if text]
        is_spaced = any(" " in cell for _, first in firsts for cell in first)
        is_ragged = len(set(map(len, texts))) > 1
        self._has_column = is_spaced or (
            bool(sheet.delimiter) and not is_ragged and is_unspaced(firsts)
        )
        """Whether one cell has all the phones. If not, each has a cell."""
        n_wide = sum(len(text) > 1 and all(row) for row, text in zip(rows, texts, strict=True))
        self._keeps_places = self._has_column and bool(sheet.delimiter) and n_wide > 0
        """Whether an empty cell is a missing one. If not, it only lines the phones up."""
        self._is_delimited = bool(sheet.delimiter)

    def parts(self, cells: list[str]) -> tuple[str, list[str], tuple[str, ...], int]:
        """The word, the numbers, the phones, and how many cells are left over."""
        if len(cells) == 2 and _BARE.fullmatch(cells[1]) and cells[0].isalpha():  # most lines
            return cells[0], [], tuple(cells[1].split()), 0
        if not self._keeps_places and "" in cells:
            cells = [cell for k, cell in enumerate(cells) if cell or (not k and len(cells) < 3)]
        word, *rest = cells
        if " " in word:
            *words, last = TOKEN.findall(word)
            if _NUMBER.fullmatch(last) and "." in last:  # Kaldi puts the tab after the weight
                rest.insert(0, last)
            else:
                words.append(last)
            word = " ".join(words)
        numbers, n_further = list[str](), 0
        if self._has_column and self._is_delimited and len(rest) > 1:
            while len(rest) > 1 and _NUMBER.fullmatch(rest[0]):
                numbers.append(rest.pop(0))
            if self._is_weighted and not numbers and len(rest) > 1:
                numbers.append(rest.pop(0))  # a spoilt weight, which the caller refuses
            rest, n_further = rest[:1], len(rest) - 1
        text = " ".join(rest)
        phones = text.split() if text.isprintable() else TOKEN.findall(text)
        if not numbers and phones and _NUMBER.fullmatch(phones[0]):
            n_numbers = self._n_numbers(phones)
            numbers, phones = phones[:n_numbers], phones[n_numbers:]
        if "#" in phones[1:] and " " not in word:  # in a phrase, it marks the end of a word
            del phones[phones.index("#", 1) :]
        return word, numbers, tuple(phones), n_further

    def _n_numbers(self, tokens: list[str]) -> int:
        """How many of the tokens are numbers before the phones, where only spaces part them."""
        n_alike = next((k for k, t in enumerate(tokens) if not _NUMBER.fullmatch(t)), len(tokens))
        fractions = [k for k in range(n_alike) if not tokens[k].isdecimal()]
        if not fractions or fractions == [0]:
            return int(self._is_weighted or bool(fractions))
        return max(fractions[-1] + 1, min(n_alike, _N_WITH_SILENCE))

    def opens_with_header(self, rows: Sequence[list[str]]) -> bool:
        """Whether the first row has a long word for its phones, where the others have spaces."""
        first, *others = [self.parts(row)[2] for row in rows] or [()]
        known = {phone for phones in others for phone in phones}
        longest = max(map(len, known), default=0)
        is_name = len(first) == 1 and first[0].isalpha() and len(first[0]) > max(longest, 3)
        return self._is_delimited and self._has_column and is_name


def _without_comments(text: str) -> str:
    text = _COMMENT_LINE.sub("", text) if ";;;" in text else text
    return _COMMENT_CELL.sub(r"\1", text) if "\t#" in text else text
