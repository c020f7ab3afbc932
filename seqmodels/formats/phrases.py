"""Phrase tables as text: Moses' `source ||| target ||| probabilities`, or with one log10 score."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, dropwhile, starmap
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, offsets_of
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.text import moses
from seqmodels._core.text.tokens import renumber
from seqmodels.checks import ROUNDING
from seqmodels.errors import InputError, counted, excerpt
from seqmodels.formats.streams import FilePath, atomic_output, display_name
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import Scanned, WordList, canonical, is_token, scan
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.spool import Spool
from seqmodels.vocabulary import intern

_BARS = "|||"
_N_PROBABILITIES = 4  # further scores may be anything
_PHRASE_PENALTY = 2.718  # the last score of older tables, to three decimals or more
_NONTERMINAL = re.compile(rb"\[\S+\]")
_N_LINES_SAMPLED = 100
_ENTRIES_PER_WRITE = 50_000
_REMEDY = "Extract shorter phrases, or drop the entries that the input does not need."


class PhraseEntries(NamedTuple):
    """Phrase pairs, as word ids end to end. An empty source stands for the one before."""

    sources: Ids
    source_offsets: Offsets
    targets: Ids
    target_offsets: Offsets
    log_probs: Floats
    """A row for each."""

    @classmethod
    def joined(
        cls, parts: Iterable["PhraseEntries"], most_in_memory: float = math.inf
    ) -> "PhraseEntries":
        """There is at least one part. An array of more bytes than that lies in a temporary file."""
        spools = [Spool(most_in_memory) for _ in cls._fields]
        n_entries = n_sources = n_targets = 0
        for offsets in spools[1::2]:
            offsets.put(np.zeros(1, np.int64))
        for part in parts:
            require_memory(1 << 27 if n_entries else 0, "the phrase table", _REMEDY)
            moved = part._replace(
                source_offsets=part.source_offsets[1:] + n_sources,
                target_offsets=part.target_offsets[1:] + n_targets,
            )
            arrays = [np.asarray(array).ravel() for array in moved]
            for spool, array in zip(spools, arrays, strict=True):
                spool.put(array)
            n_entries += len(part.log_probs)
            n_sources, n_targets = n_sources + len(part.sources), n_targets + len(part.targets)
        *ids, scores = (spool.whole(a.dtype) for spool, a in zip(spools, arrays, strict=True))
        return cls._make([*ids, scores.reshape(-1, part.log_probs.shape[1])])

    def parts(self) -> Iterator["PhraseEntries"]:
        """Runs of entries that each open with a source."""
        marks = self.source_offsets[:-1][::_ENTRIES_PER_WRITE]
        cuts = np.unique(np.searchsorted(self.source_offsets, marks, "right") - 1).tolist()
        for first, stop in zip(cuts, [*cuts[1:], len(self.log_probs)], strict=True):
            if first < stop:
                yield self._replace(
                    source_offsets=self.source_offsets[first : stop + 1],
                    target_offsets=self.target_offsets[first : stop + 1],
                    log_probs=self.log_probs[first:stop],
                )


class Phrases(NamedTuple):
    """A table that is still to be joined or written."""

    source_words: Sequence[str]
    target_words: Sequence[str]
    parts: Iterable[PhraseEntries]


def read_phrases(
    path: FilePath, reader: TextReader, threads: int | None
) -> tuple[list[str], list[str], PhraseEntries]:
    """The words of the two languages, and the entries."""
    blocks = dropwhile(lambda block: block.data.isspace(), reader.blocks(path))
    if (first := next(blocks, None)) is None:
        raise InputError(f"{display_name(path)} has no phrase pair.")
    _refuse_rules(first)
    fields = first.data.lstrip().partition(b"\n")[0].split(_BARS.encode())
    n_scores = max(len(fields[2].split()) if len(fields) > 2 else 0, 1)
    split = ordered_map(partial(_split, n_scores=n_scores), chain([first], blocks), threads)
    table = _Table(reader)
    entries = PhraseEntries.joined(starmap(table.add, split))
    return (
        _merged(table.source_words, entries.sources),
        _merged(table.target_words, entries.targets),
        entries,
    )


def write_phrases(path: FilePath, phrases: Phrases, threads: int | None) -> int:
    """Returns the number of entries."""
    source, target = _spelled(phrases.source_words), _spelled(phrases.target_words)

    def formatted(part: PhraseEntries) -> tuple[bytes, int]:
        return moses.format_entries(*part, *source, *target), len(part.log_probs)

    n_entries = 0
    with atomic_output(path) as write:
        for text, n_lines in ordered_map(formatted, phrases.parts, threads):
            write(text)
            n_entries += n_lines
    return n_entries


def _refuse_rules(block: Block) -> None:
    lines = block.split(min(block.n_lines, _N_LINES_SAMPLED))[0].data.strip().split(b"\n")
    rows = [[side.split() for side in line.split(_BARS.encode())] for line in lines if line.strip()]
    if all(map(_is_rule, rows)):
        raise InputError(
            f"{block.file_name} is a table of hierarchical rules, not of phrases: its lines have "
            "nonterminals such as [X].\nGive a phrase table, as 'seqmodels train phrases' makes."
        )


def _is_rule(fields: list[list[bytes]]) -> bool:
    """Moses ends each side with a nonterminal. Joshua and cdec give one a first field to itself."""
    if len(fields) < 3 or not all(fields[:3]):
        return False
    source, target = (_NONTERMINAL.fullmatch(side[-1]) is not None for side in fields[:2])
    if len(fields[0]) == 1:  # or else a word in brackets, which scores follow
        return source and len(fields) > 3 and not re.fullmatch(rb"[-+.\deE]+", fields[2][0])
    return source and target


def _split(block: Block, n_scores: int) -> tuple[Block, Scanned, Scanned, Floats]:
    n_read, sources, targets, scores = moses.split_entries(block.data, block.n_lines, n_scores)
    if n_read < block.n_lines:
        raise block.malformed(
            n_read,
            "not a phrase pair",
            f"Expected 'source ||| target ||| scores', with {counted(n_scores, 'number')} on each "
            "line.",
        )
    return block, scan(block._replace(data=sources)), scan(block._replace(data=targets)), scores


class _Table:
    """What the blocks of one file share."""

    def __init__(self, reader: TextReader) -> None:
        self._sources, self._targets = WordList(reader), WordList(reader)
        self._has_logs: bool | None = None  # until a score that is not 0 tells
        self.source_words: list[str] = []
        self.target_words: list[str] = []

    def add(
        self, block: Block, sources: Scanned, targets: Scanned, scores: Floats
    ) -> PhraseEntries:
        source, target = self._sources.add(sources), self._targets.add(targets)
        self.source_words, self.target_words = source.words, target.words
        lines = np.flatnonzero(target.lengths)
        return PhraseEntries(
            source.ids,
            offsets_of(source.lengths[lines]),
            target.ids,
            offsets_of(target.lengths[lines]),
            self._as_logs(scores, block, lines),
        )

    def _as_logs(self, scores: Floats, block: Block, lines: Offsets) -> Floats:
        if self._has_logs is None and scores.shape[1] > 1:
            self._has_logs = False
        if self._has_logs is None and scores.any():
            self._has_logs = bool(scores[scores != 0][0] < 0)
        if self._has_logs is False:
            wrong = scores < 0
            wrong[:, :_N_PROBABILITIES] |= scores[:, :_N_PROBABILITIES] > 1 + ROUNDING
            if scores.shape[1] > 1:
                wrong[:, -1] &= abs(scores[:, -1] - _PHRASE_PENALTY) > 5e-4
        else:
            wrong = scores > ROUNDING
        if wrong.any():
            raise block.malformed(
                int(lines[wrong.any(axis=1).argmax()]),
                "a log over 0" if self._has_logs else "not a probability",
                "Scores lie from 0 to 1. A table with one score may have its log10 throughout.",
            )
        with np.errstate(divide="ignore"):
            return np.log(scores) if self._has_logs is False else scores * math.log(10)


def _merged(words: list[str], ids: Ids) -> list[str]:
    """Make one word of those that differ only in how their accents are composed."""
    known: dict[str, int] = {}
    renumber(ids, intern(list(map(canonical, words)), known))
    return list(known)


def _spelled(words: Sequence[str]) -> tuple[bytes, Offsets]:
    if odd := [word for word in words if _BARS in word or not is_token(word)]:
        raise InputError(
            f"a phrase table in text form cannot hold the word {excerpt(odd[0])}.\n"
            "Replace it in the corpus, or save the table as a model (a name that ends in .model)."
        )
    encoded = [f"{word} ".encode(errors="backslashreplace") for word in words]
    return b"".join(encoded), offsets_of(np.array(list(map(len, encoded))))
