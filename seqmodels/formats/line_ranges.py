"""Reading any range of a file's lines, so that many machines can share one file."""

import codecs
import contextlib
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Offsets
from seqmodels._core.text.tokens import end_of_lines
from seqmodels.errors import InputError
from seqmodels.formats import streams
from seqmodels.formats.compression import codec_of
from seqmodels.formats.streams import FilePath, display_name, is_url, opened, unreadable
from seqmodels.formats.text import Block, TextReader

_N_SAMPLES, _SAMPLE_BYTES = 16, 4096


class SharedFile(NamedTuple):
    """A file that can be read from any place, under a name that holds on other machines."""

    path: str
    name: str
    size: int
    checksum: int
    """Of some samples, to tell it from another file of that name."""

    @classmethod
    def at(cls, path: FilePath) -> "SharedFile | None":
        """None for what cannot be opened twice, such as a pipe, or cannot be opened at all."""
        whole_name = os.fspath(path) if is_url(path) else os.path.realpath(path)
        if path == "-" or not (is_url(path) or Path(whole_name).is_file()):
            return None
        with contextlib.suppress(OSError, InputError), opened(whole_name) as file:
            size, checksum = file.seek(0, os.SEEK_END), 0
            last = max(size - _SAMPLE_BYTES, 0)
            for start in np.linspace(0, last, _N_SAMPLES, dtype=np.int64).tolist():
                checksum = zlib.crc32(_read(file, start, _SAMPLE_BYTES), checksum)
            return cls(whole_name, display_name(path), size, checksum)
        return None

    def is_here(self) -> bool:
        found = self.at(self.path)
        return found is not None and (found.size, found.checksum) == (self.size, self.checksum)

    def is_plain(self, reader: TextReader) -> bool:
        """Whether its bytes are the text, with a line for each line feed."""
        head = next(self.chunks(0, streams.BLOCK_SIZE), b"")
        return not codec_of(head) and reader.is_plain(head)

    def chunks(self, start: int, stop: int) -> Iterator[bytes]:
        try:
            with opened(self.path) as file:
                for at in range(start, min(stop, self.size), streams.BLOCK_SIZE):
                    yield _read(file, at, min(streams.BLOCK_SIZE, stop - at, self.size - at))
        except OSError as error:
            raise unreadable(self.name, error) from None

    def line_feeds(self, marks: Offsets) -> Offsets:
        """How many there are between each of these places and the next."""
        counts, at = np.zeros(len(marks), np.int64), int(marks[0])
        for chunk in self.chunks(at, int(marks[-1])):
            places = np.flatnonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
            counts += places.searchsorted(marks - at)
            at += len(chunk)
        return np.diff(counts)

    def ending(self) -> tuple[bool, int | None]:
        """Whether its last line has no end; and the line feeds after its last text, if any."""
        is_open, n_line_feeds = next(self.chunks(self.size - 1, self.size)) != b"\n", 0
        for stop in range(self.size, 0, -streams.BLOCK_SIZE):
            chunk = next(self.chunks(max(stop - streams.BLOCK_SIZE, 0), stop))
            n_line_feeds += chunk.count(b"\n", end := len(chunk.rstrip(b" \t\r\n")))
            if end:
                return is_open, n_line_feeds
        return is_open, None


class LineRange(NamedTuple):
    """Some lines of a file. They are counted from 0."""

    file: SharedFile
    first: int
    stop: int
    start_byte: int
    n_skipped: int
    """The line feeds between that byte and the first line."""

    @classmethod
    def of(
        cls, file: SharedFile, marks: Offsets, n_before: Offsets, first: int, stop: int
    ) -> "LineRange":
        """`n_before` has the number of line feeds before each of the `marks`."""
        k = max(int(n_before.searchsorted(first)) - 1, 0)
        return cls(file, first, stop, int(marks[k]), first - int(n_before[k]))

    def chunks(self) -> Iterator[bytes]:
        to_skip, n_left = self.n_skipped, self.stop - self.first
        for number, chunk in enumerate(self.file.chunks(self.start_byte, self.file.size)):
            if number == self.first == 0:
                chunk = chunk.removeprefix(codecs.BOM_UTF8)
            n_lines = int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            if n_lines < to_skip:
                to_skip -= n_lines
                continue
            start, n_lines, to_skip = end_of_lines(chunk, to_skip), n_lines - to_skip, 0
            if n_lines >= n_left:
                yield chunk[start:][: end_of_lines(chunk[start:], n_left)]
                return
            n_left -= n_lines
            yield chunk[start:]

    def blocks(self, reader: TextReader, chunks: Iterator[bytes]) -> Iterator[Block]:
        """From what `chunks` has given, here or on another machine."""
        return reader.blocks_from(self.first + 1, filter(None, chunks), self.file.name)


def _read(file: IO[bytes], start: int, size: int) -> bytes:
    file.seek(start)
    data = b""
    while len(data) < size and (more := file.read(size - len(data))):
        data += more
    return data
