"""Workers that read a corpus for themselves, each a range of its lines.

They first count line feeds, which tells where each line is. Then each numbers the words of its own
lines, they add up their vocabularies, and each learns the way from its ids to those of the whole.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Ids, offsets_of
from seqmodels.corpus.bitext import Bitext
from seqmodels.corpus.census import WordCounts
from seqmodels.corpus.intake import Intake, Numbering, warn_of_length
from seqmodels.corpus.sharded import ShardedBitext
from seqmodels.corpus.stored import BatchFile, StoredBitext
from seqmodels.errors import InputError
from seqmodels.formats import parallel
from seqmodels.formats.line_ranges import LineRange, SharedFile
from seqmodels.formats.pair_files import ParallelText
from seqmodels.formats.text import TextReader
from seqmodels.runtime.remote import RemoteWorkers
from seqmodels.runtime.shards import Context, Recipe

_BYTES_PER_GRAIN = 10_000_000  # of text
_MARKS_PER_SHARD = 64

Words = tuple[WordCounts, WordCounts]


class NotSharedError(Exception):
    """Tells why the workers cannot read a corpus."""


class _Form(NamedTuple):
    """What the client knows of how to read the lines."""

    encoding: str | None
    separator: bytes | None
    tokenize: bool


class _Report(NamedTuple):
    warnings: dict[str, str]
    too_long: list[str]
    checksum: int


class _Read(NamedTuple):
    """A shard, in ids of its own."""

    file: BatchFile
    words: list[tuple[WordCounts, Ids]]
    report: _Report
    name: str


def read_on_workers(
    workers: RemoteWorkers, text: ParallelText, encoding: str | None, context: Context
) -> Bitext:
    """The first pairs of `text` have been read here, which has shown its form."""
    files = _shared_files(text)
    is_at_hand = partial(_are_here, files)
    if not all(workers.ask_each(is_at_hand)):
        raise NotSharedError("the workers do not see the same file")
    form = _Form(encoding, text.two_columns.separator, text.tokenize)
    n_shards = workers.n_shards(sum(file.size for file in files) / _BYTES_PER_GRAIN)
    shards = _line_ranges(workers, files, n_shards)
    recipes = [
        Recipe(partial(_read, form, ranges), partial(_sent, ranges), 1 / len(shards), is_at_hand)
        for ranges in shards
    ]
    read = workers.start(recipes, context)
    reports = read.each(_report)
    for kind, message in chain.from_iterable(report.warnings.items() for report in reports):
        text.reader.warn_once(kind, message)
    warn_of_length([line for report in reports for line in report.too_long])
    words = read.total(_own_words, _added, _ranked)
    texts = read.derived(_numbered, words, own=lambda k: (reports[k].checksum,))
    return ShardedBitext.of(texts, lambda: words)


def _shared_files(text: ParallelText) -> list[SharedFile]:
    if not text.is_in_lines:
        raise NotSharedError("a table, an archive or TMX cannot be split")
    found = list(map(SharedFile.at, text.paths))
    files = [file for file in found if file]
    if len(files) < len(found):
        raise NotSharedError("a stream cannot be split")
    if not all(file.is_plain(text.reader) for file in files):
        raise NotSharedError("only uncompressed UTF-8 with line feeds can be split")
    return files


def _line_ranges(
    workers: RemoteWorkers, files: Sequence[SharedFile], n_shards: int
) -> list[list[LineRange]]:
    """For each shard, the same lines of each file. The shards have about equally many bytes."""
    n_marks = n_shards * _MARKS_PER_SHARD + 1
    marks = [np.linspace(0, file.size, n_marks).round().astype(np.int64) for file in files]
    stretches = [
        partial(file.line_feeds, each[start : start + _MARKS_PER_SHARD + 1])
        for file, each in zip(files, marks, strict=True)
        for start in range(0, n_marks - 1, _MARKS_PER_SHARD)
    ]
    counts = np.concatenate(workers.share_out(stretches, partial(_are_here, files)))
    n_before = list(map(offsets_of, np.split(counts, len(files))))
    n_pairs = _n_pairs(files, [int(each[-1]) for each in n_before])
    cuts = {0, *n_before[0][:-1:_MARKS_PER_SHARD].clip(max=n_pairs).tolist(), n_pairs}
    return [
        [LineRange.of(*each, *lines) for each in zip(files, marks, n_before, strict=True)]
        for lines in pairwise(sorted(cuts))
    ]


def _n_pairs(files: Sequence[SharedFile], n_line_feeds: Sequence[int]) -> int:
    """As when one process reads them: two files end with the last line that has text in either."""
    n_lines, n_with_text = [], []
    for file, n in zip(files, n_line_feeds, strict=True):
        is_open, n_after_text = file.ending()
        n_lines.append(n + is_open)
        n_with_text.append(0 if n_after_text is None else n - n_after_text + 1)
    if len(files) == 1:
        return n_lines[0]
    if max(n_with_text) > min(n_lines):
        raise parallel.unequal([file.name for file in files], n_with_text)
    return max(n_with_text)


def _sent(ranges: Sequence[LineRange]) -> Iterator[tuple[int, bytes]]:
    """For a worker that has joined since, and cannot see the files."""
    return ((k, chunk) for k, lines in enumerate(ranges) for chunk in lines.chunks())


# The rest runs on the workers.


def _are_here(files: Iterable[SharedFile]) -> bool:
    return all(file.is_here() for file in files)


def _read(
    form: _Form,
    ranges: Sequence[LineRange],
    sent: Iterable[tuple[int, bytes]] | None,
    context: Context,
) -> _Read:
    def chunks(k: int) -> Iterator[bytes]:
        return ranges[k].chunks() if sent is None else (chunk for n, chunk in sent if n == k)

    warnings: dict[str, str] = {}
    reader = TextReader(form.encoding, lenient=True, report=warnings.setdefault)
    names = [lines.file.name for lines in ranges]
    text = ParallelText(reader, names[0], names[1] if names[1:] else None, tokenize=form.tokenize)
    text.two_columns.separator = form.separator
    runs = text.runs_in([lines.blocks(reader, chunks(k)) for k, lines in enumerate(ranges)], names)
    intake = Intake()
    file = BatchFile(intake.of_runs(text, runs, context.threads))
    words = intake.word_counts()
    outline = np.concatenate([*file.shapes, *(own.counts for own, _ in words)])
    return _Read(
        file, words, _Report(warnings, intake.too_long, zlib.crc32(outline.data)), names[0]
    )


def _report(read: _Read, _: Context) -> _Report:
    return read.report


def _own_words(read: _Read, _: Context) -> Words:
    return read.words[0][0], read.words[1][0]


def _added(one: Words, other: Words) -> Words:
    return one[0].added_to(other[0]), one[1].added_to(other[1])


def _ranked(words: Words, _: Context) -> Words:
    return words[0].ranked()[0], words[1].ranked()[0]


def _numbered(read: _Read, checksum: int, words: Words, _: Context) -> Bitext:
    if read.report.checksum != checksum:  # it is being read again, in place of a lost shard
        raise InputError(f"{read.name} has changed since the job began.\nRun the job again.")
    numberings = [
        Numbering(whole, whole.vocabulary.encode(own.vocabulary.items, 0)[ids])
        for whole, (own, ids) in zip(words, read.words, strict=True)
    ]
    return StoredBitext(read.file, numberings)
