"""ARPA files of n-gram language models, as their many writers make them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, offsets_of
from seqmodels._core.graph.automaton import MARKERS
from seqmodels._core.text.arpa import format_entries, split_entries
from seqmodels.checks import MAX_ORDER
from seqmodels.errors import InputError, counted, excerpt, warn
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import WordList, canonical, is_token, scan
from seqmodels.vocabulary import intern

START, END, UNKNOWN = MARKERS
N_MARKERS = len(MARKERS)
MARKER_NAMES = "<s>", "</s>", "<unk>"

_LN_10 = math.log(10)
_SYMBOLS = dict(zip(MARKER_NAMES, MARKERS, strict=True)) | {"<UNK>": UNKNOWN}
_LIKE_A_MARKER = re.compile(r"\\*(</?s>|<unk>|<UNK>)")
_COUNT = re.compile(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})")


class NgramEntries(NamedTuple):
    """Some n-grams of one length, with natural logs."""

    symbols: Ids
    """A row for each. The markers come first in their numbering, and then the words."""
    log_probs: Floats
    log_backoffs: Floats


def is_arpa(lines: Iterable[str]) -> bool:
    return any(line.strip() == "\\data\\" for line in lines)


def is_intermediate(lines: Sequence[str], name: str) -> bool:
    """Whether it is IRSTLM's iARPA, whose probabilities leave out the share of shorter n-grams."""
    kind = lines[0].split()[0] if is_arpa(lines) else ""
    if kind == "qARPA":
        raise InputError(
            f"{name} is in IRSTLM's quantised form, qARPA.\n"
            "Give the ARPA file that quantize-lm made it from."
        )
    return kind == "iARPA"


def numbered(names: Sequence[str]) -> tuple[list[str], Ids]:
    """The words among some names in a model's file, and the symbol of each name."""
    symbols = np.array([_SYMBOLS.get(name, -1) for name in names], np.int32)
    ordinary = (name for name in names if name not in _SYMBOLS)
    words = [canonical(w[1:] if _LIKE_A_MARKER.fullmatch(w) else w) for w in ordinary]
    known: dict[str, int] = {}
    symbols[symbols < 0] = intern(words, known) + N_MARKERS
    return list(known), symbols


def read_arpa(reader: TextReader, blocks: Iterator[Block]) -> tuple[list[str], list[NgramEntries]]:
    """The words, and the entries of each length."""
    sections = _Sections(reader)
    for block in blocks:
        try:
            sections.feed(block)
        except InputError:
            if b"\\end\\" in block.data or next(blocks, None):
                raise
    if not sections.ended:
        raise InputError(
            f"{block.file_name} is cut short: there is no \\end\\.\nCopy or download it again."
        )
    promised, found = sections.promised, [sum(len(e[0]) for e in part) for part in sections.parts]
    found += [0] * (len(promised) - len(found))
    for order, (count, n_found) in enumerate(zip(promised, found, strict=True), 1):
        if n_found != count:
            size = counted(n_found, f"{order}-gram")
            warn(f"{block.file_name} has {size}, not {count:,} as its header says.")
    if not any(found):
        raise InputError(f"{block.file_name} has no n-gram.")
    words, symbols = numbered(sections.names)
    levels = (
        NgramEntries(*map(np.concatenate, zip(*part, strict=True))) for part in sections.parts
    )
    return words, [level._replace(symbols=symbols[level.symbols]) for level in levels]


class _Sections:
    def __init__(self, reader: TextReader) -> None:
        self._reader, self._word_list, self._begun = reader, WordList(reader), False
        self.names: list[str] = []
        self.promised: list[int] = []
        self.parts: list[list[NgramEntries]] = []
        self.ended = False

    def feed(self, block: Block) -> None:
        if not self._begun:  # anything may come before the data
            found = re.search(rb"^[ \t]*\\data\\[ \t\r]*$", block.data, re.MULTILINE)
            if not found:
                return
            block, self._begun = block.split(block.data.count(b"\n", 0, found.end()) + 1)[1], True
        while block.n_lines and not self.ended:
            if self.parts:
                block = self._take_entries(block)
            if blank := block.data.count(b"\n", 0, len(block.data) - len(block.data.lstrip())):
                block = block.split(blank)[1]
            if block.n_lines:
                line, block = block.split(1)
                self._take_heading(line)
        if self.ended and block.data.strip():
            message = f"{block.file_name} goes on after \\end\\. That text is not read."
            self._reader.warn_once("end", message)

    def _take_entries(self, block: Block) -> Block:
        order = len(self.parts)
        n_lines, text, numbers, lines = split_entries(block.data, block.n_lines, order)
        if (numbers[:, 0] > 0).any():
            index = int(lines[(numbers[:, 0] > 0).argmax()])
            raise block.malformed(index, "a probability over 1", "ARPA has logs, of 0 or less.")
        piece = self._word_list.add(scan(block._replace(data=text)))
        self.names = piece.words
        self.parts[-1].append(NgramEntries(piece.ids.reshape(-1, order), *(numbers * _LN_10).T))
        return block.split(n_lines)[1]

    def _take_heading(self, line: Block) -> None:
        text, order = line.data.decode().strip(), len(self.parts)
        count = _COUNT.fullmatch(text)
        if count and not order and int(count[1]) == len(self.promised) + 1 <= MAX_ORDER:
            self.promised.append(int(count[2]))
        elif text == f"\\{order + 1}-grams:" and order < len(self.promised):
            self.parts.append([NgramEntries(np.empty((0, order + 1), np.int32), *np.empty((2, 0)))])
        elif text == "\\end\\":
            self.ended = True
        elif order:
            expected = f"Expected a log, {counted(order, 'word')}, and perhaps a backoff weight."
            raise line.malformed(0, f"not a {order}-gram", expected)
        else:
            expected = f"Expected 'ngram 1=COUNT' and so on, up to {MAX_ORDER}, then '\\1-grams:'."
            raise line.malformed(0, "not the header of an ARPA file", expected)


def format_arpa(
    words: Sequence[str], counts: Sequence[int], levels: Iterable[Iterable[NgramEntries]]
) -> Iterator[bytes]:
    """A word that spells a marker gets a backslash before it."""
    if odd := [word for word in words if not is_token(word)]:
        raise InputError(f"ARPA cannot hold the word {excerpt(odd[0])}.\nUse save, not write.")
    names = [*MARKER_NAMES, *("\\" * bool(_LIKE_A_MARKER.fullmatch(w)) + w for w in words)]
    encoded = [f"{name} ".encode(errors="backslashreplace") for name in names]
    spelled, starts = b"".join(encoded), offsets_of(np.array(list(map(len, encoded))))
    header = "".join(f"ngram {order}={count}\n" for order, count in enumerate(counts, 1))
    yield f"\\data\\\n{header}".encode()
    for order, parts in enumerate(levels, 1):
        yield f"\n\\{order}-grams:\n".encode()
        for symbols, log_probs, log_backoffs in parts:
            yield format_entries(
                symbols, log_probs / _LN_10, log_backoffs / _LN_10, spelled, starts
            )
    yield b"\n\\end\\\n"
