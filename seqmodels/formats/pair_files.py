"""Parallel text in any form that is read: lines, tables, TMX or a zip archive."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from numbers import Integral
from typing import NamedTuple, TypeAlias

from seqmodels.errors import InputError, counted, excerpt
from seqmodels.formats import misreadings, parallel, tmx
from seqmodels.formats.rows import Column, Row, Table, is_json
from seqmodels.formats.streams import FilePath, ZipArchiveError, display_name
from seqmodels.formats.text import Block, TextReader

Columns: TypeAlias = str | Sequence[Column] | None

_REMEDY = f"In CSV or another table, choose two columns with {misreadings.COLUMNS}."
_NOT_IN_A_LINE = re.compile("[\0\n\r]")
_SURROGATE = re.compile("[\ud800-\udfff]")


class Record(NamedTuple):
    """A pair, with the line where it starts and its whole text in each file, line end included."""

    source: str
    target: str
    line: int
    originals: tuple[str, ...]


class Run(NamedTuple):
    """Some pairs. Each has one line in each block, however many it had in its file."""

    source: Block
    target: Block
    lines: Sequence[int]
    originals: Callable[[], Iterable[tuple[str, ...]]]


class ParallelText:
    """The pairs of one file or two, to be read once.

    `headers` has what stands above the pairs of each file, once the first pair has come, and
    `footers` what stands below, after the last. `note` tells which side was taken for the source,
    where the file left that open. With `tokenize`, a target lacks the space that pads `|||`.
    """

    def __init__(
        self,
        reader: TextReader,
        source: FilePath,
        target: FilePath | None = None,
        columns: Columns = None,
        *,
        tokenize: bool = False,
    ) -> None:
        if source == target == "-":
            raise InputError("only one of the two files can be standard input.")
        self.reader, self.tokenize = reader, tokenize
        self._source, self._target = source, target
        self._columns = checked_columns(columns, is_one_file=target is None)
        self.headers: tuple[str, ...] = ("",) if target is None else ("", "")
        self.footers = self.headers
        self.note = ""
        self.two_columns = parallel.TwoColumns(reader, _REMEDY)

    @property
    def paths(self) -> list[FilePath]:
        return [self._source] if self._target is None else [self._source, self._target]

    @property
    def is_in_lines(self) -> bool:
        """Once a pair has come: whether each is known to be one line of each file."""
        if self._target is None:
            return self.two_columns.separator is not None
        return not self._columns

    def runs(self) -> Generator[Run, None, None]:
        for number, run in enumerate(self._one_file() if self._target is None else self._two()):
            if not number and not self.tokenize:
                misreadings.warn_of_no_spaces(self.reader, run[:2])
            misreadings.warn_of_ranges(self.reader, run[:2])
            yield run

    def runs_in(self, files: Sequence[Iterator[Block]], names: Sequence[str]) -> Iterator[Run]:
        """The pairs of a stretch of lines, which is the same in each file."""
        for run in (
            self._lines(files[0])
            if self._target is None
            else self._runs_of(parallel.equal_runs(files, names))
        ):
            misreadings.warn_of_ranges(self.reader, run[:2])
            yield run

    def records(self) -> Iterator[Record]:
        for run in self.runs():
            yield from map(
                Record, run.source.lines(), run.target.lines(), run.lines, run.originals()
            )

    def _one_file(self) -> Iterator[Run]:
        name, chunks = display_name(self._source), self.reader.chunks(self._source)
        try:
            head = next(chunks, b"")
        except ZipArchiveError:
            yield from self._archive(name)
            return
        while tmx.is_only_prolog(head) and (more := next(chunks, b"")):
            head += more
        whole = chain([head], chunks)
        blocks = self.reader.blocks_of(whole, name, is_live=self.reader.is_live(self._source))
        if tmx.is_tmx(head):
            utf8 = self.reader.transcoded(whole, name, tmx.declared_encoding(head))
            yield from self._memory(tmx.Memory(utf8, self._columns, name, self.reader), name)
        elif self._columns:
            table = Table(blocks, self._columns, name)
            for rows in table:
                self.headers = (table.header,)
                yield _run_of([rows], [name])
        else:
            yield from self._checked(self._lines(blocks), True)

    def _lines(self, blocks: Iterator[Block]) -> Iterator[Run]:
        columns = self.two_columns
        for block in blocks:
            if block.first_line == 1 and is_json(block.split(1)[0].lines()):
                expected = f"Name the source's field and the target's with {misreadings.COLUMNS}."
                raise block.malformed(0, "this is JSON", expected)
            left, right = parallel.unmarked(self.reader, *columns.split(block))
            if self.tokenize:
                right = columns.unpadded(right)
            yield Run(left, right, _numbers(block), partial(_originals, block))

    def _two(self) -> Iterator[Run]:
        assert self._target is not None
        names = [display_name(path) for path in (self._source, self._target)]
        files = [self.reader.blocks(path) for path in (self._source, self._target)]
        if not self._columns:
            return self._side_by_side(files, names)
        choices = zip(files, self._columns, names, strict=True)
        return self._two_tables([Table(file, [one], name) for file, one, name in choices], names)

    def _side_by_side(
        self, files: Sequence[Iterator[Block]], names: Sequence[str]
    ) -> Iterator[Run]:
        return self._checked(self._runs_of(parallel.side_by_side(files, names)), False)

    def _runs_of(self, pairs: Iterable[tuple[Block, Block]]) -> Iterator[Run]:
        for pair in pairs:
            originals = partial(_originals, *pair)
            yield Run(*parallel.unmarked(self.reader, *pair), _numbers(pair[0]), originals)

    def _two_tables(self, tables: list[Table], names: list[str]) -> Iterator[Run]:
        left, right, n_paired = iter(tables[0]), chain.from_iterable(tables[1]), 0
        for rows in chain(left, [[]]):
            others = list(islice(right, len(rows) or 1))
            if len(others) != len(rows):
                n_left = n_paired + len(rows) + sum(map(len, left))
                n_right = n_paired + len(others) + sum(1 for _ in right)
                raise InputError(
                    f"{names[1]} has {counted(n_right, 'row')} but {names[0]} has {n_left:,}.\n"
                    "Each row must translate the same row of the other file."
                )
            if rows:
                n_paired += len(rows)
                self.headers = tuple(table.header for table in tables)
                yield _run_of([rows, others], names)

    def _memory(self, memory: tmx.Memory, name: str) -> Iterator[Run]:
        for rows in memory:
            self.headers = (memory.header,)
            yield _run_of([rows], [name])
        self.footers = (memory.footer,)
        if not self._columns:
            self.note = "the source is {} and the target is {}".format(*memory.languages)

    def _archive(self, name: str) -> Iterator[Run]:
        from seqmodels.formats.archives import member_chunks, paired_members

        members = paired_members(self._source, self._columns)
        self.note = "the source is {} and the target is {}".format(*members)
        self.headers = self.footers = "", ""
        names = [f"{member} in {name}" for member in members]
        files = [
            self.reader.blocks_of(member_chunks(self._source, member, self.reader.advance), name)
            for member, name in zip(members, names, strict=True)
        ]
        return self._side_by_side(files, names)

    def _checked(self, runs: Iterator[Run], is_one_file: bool) -> Iterator[Run]:
        for run in runs:
            if run.lines[0] == 1:
                misreadings.warn_of_columns(self.reader, run[:2], is_one_file)
            yield run


def checked_columns(columns: object, *, is_one_file: bool) -> tuple[Column, Column] | None:
    """Two names, or numbers from 1, from a pair of them or a string such as "en,fr"."""
    if columns is None:
        return None
    given = columns.split(",") if isinstance(columns, str) else columns
    chosen: list[Column | None] = []
    if isinstance(given, Iterable) and not isinstance(given, set | frozenset | bytes):
        chosen = list(map(_column, given))
    match chosen:
        case [str() | int() as source, str() | int() as target]:
            if source != target or not is_one_file:
                return source, target
    raise InputError(
        f"columns is {excerpt(str(columns))}; it must be two different names, or numbers from 1.\n"
        "Give the source's and the target's, as in --columns en,fr or columns=(3, 4)."
    )


def _column(column: object) -> Column | None:
    if isinstance(column, str) and not re.fullmatch(r"\s*-?[0-9]{1,9}\s*", column):
        return column.strip() or None
    is_number = isinstance(column, str | Integral) and not isinstance(column, bool)
    return number if is_number and (number := int(str(column))) > 0 else None


def _numbers(block: Block) -> range:
    return range(block.first_line, block.first_line + block.n_lines)


def _originals(*blocks: Block) -> Iterator[tuple[str, ...]]:
    return zip(*([line + "\n" for line in block.lines()] for block in blocks), strict=True)


def _run_of(files: list[list[Row]], names: list[str]) -> Run:
    """From rows of two cells in one file, or of one cell in each of two."""
    source = _block_of([row.cells[0] for row in files[0]], files[0][0].line, names[0])
    target = _block_of([row.cells[-1] for row in files[-1]], files[-1][0].line, names[-1])
    originals = [[row.original for row in rows] for rows in files]
    lines = [row.line for row in files[0]]
    return Run(source, target, lines, lambda: zip(*originals, strict=True))


def _block_of(texts: list[str], first_line: int, name: str) -> Block:
    """A line for each text. One character replaces another, so offsets still hold."""
    text = "\n".join([_NOT_IN_A_LINE.sub(" ", text) for text in texts]) + "\n"
    try:
        data = text.encode()
    except UnicodeEncodeError:  # JSON can spell half of a surrogate pair
        data = _SURROGATE.sub("\ufffd", text).encode()
    return Block(data, first_line, len(texts), name)
