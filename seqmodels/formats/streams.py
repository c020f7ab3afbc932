"""Bytes in and out: files, pipes and compression on the way in and on the way out."""

import contextlib
import errno
import io
import os
import re
import select
import stat
import sys
from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from seqmodels._core.base.threads import one_ahead
from seqmodels.errors import InputError, SeqModelsError
from seqmodels.formats import destinations
from seqmodels.formats.compression import (
    MAGIC_SIZE,
    CompressionError,
    codec_named,
    codec_of,
    decompressed,
)
from seqmodels.runtime.progress import Advance

if TYPE_CHECKING:
    from typing_extensions import TypeIs

FilePath: TypeAlias = str | os.PathLike[str]
Write: TypeAlias = Callable[[bytes | memoryview], object]

BLOCK_SIZE = 1 << 21

_URL = re.compile(r"(?:[a-z0-9+]+::)*[a-z][a-z0-9+]+://")
_ZIP_MAGIC = b"PK\x03\x04", b"PK\x05\x06"
_BYTES_PER_COMPRESSION = 1 << 18  # few enough that Ctrl-C gets in


class ZipArchiveError(CompressionError):
    """A zip archive was given in place of one text."""


def is_path(value: object) -> "TypeIs[FilePath]":
    return isinstance(value, str | os.PathLike)


def display_name(path: FilePath) -> str:
    if not is_path(path):
        raise InputError(f"expected the path of a file, not a value of type {type(path).__name__}.")
    if "\0" in os.fsdecode(path):
        raise InputError(f"{os.fspath(path)!r} cannot name a file: it holds a zero byte.")
    return "standard input" if path == "-" else os.fspath(path)


def unreadable(path: FilePath, error: OSError) -> InputError:
    return InputError(f"cannot read {display_name(path)}: {cause_of(error, 'reading')}.")


def unwritable(path: FilePath, error: OSError) -> SeqModelsError:
    is_missing = isinstance(error, FileNotFoundError)
    cause = "its folder is missing" if is_missing else cause_of(error, "writing")
    name = "to standard output" if path == "-" else os.fspath(path) or "''"
    return SeqModelsError(f"cannot write {name}: {cause}.")


def cause_of(error: OSError, use: str = "that") -> str:
    if isinstance(error, IsADirectoryError):
        return "it is a folder"
    if error.errno == errno.EBADF:
        return f"it is not open for {use}"
    text = error.strerror or str(error)
    return text[:1].lower() + text[1:]


def size_on_disk(*paths: FilePath | None) -> int | None:
    """The bytes of some files together, unless one is a pipe or cannot be seen."""
    try:
        found = [os.fstat(0) if path == "-" else Path(path).stat() for path in paths if path]
    except (OSError, TypeError, ValueError):  # reading it will say what is wrong
        return None
    return sum(f.st_size for f in found) if all(stat.S_ISREG(f.st_mode) for f in found) else None


def read_chunks(path: FilePath, eager: bool, advance: Advance) -> Generator[bytes, None, None]:
    """The bytes of a file, or of standard input for "-", decompressed if need be.

    With `eager`, what has come down a pipe is handed on without waiting for a full chunk.
    """
    name = display_name(path)
    try:
        with opened(path) as file:
            head = _read(file, MAGIC_SIZE)
            while 0 < len(head) < MAGIC_SIZE and b"\n" not in head and (more := _read(file, 1)):
                head += more
            if head.startswith(_ZIP_MAGIC):
                raise ZipArchiveError(
                    f"{name} is a zip archive.\nUnpack it, or compress its file with gzip or zstd."
                )
            stream = _Rewound(head, file, advance)
            if codec := codec_of(head):
                chunks = decompressed(codec, io.BufferedReader(stream).read, name, BLOCK_SIZE)
                # A thread that waited on a pipe could not be stopped.
                yield from one_ahead(chunks) if file.seekable() else chunks
            elif eager:
                yield from iter(stream.read_available, b"")
            else:
                buffered = io.BufferedReader(stream)
                yield from iter(lambda: buffered.read(BLOCK_SIZE), b"")
    except OSError as error:
        raise unreadable(path, error) from None


def is_url(path: FilePath) -> bool:
    return isinstance(path, str) and bool(_URL.match(path)) and not Path(path).exists()


def opened(path: FilePath) -> contextlib.AbstractContextManager[IO[bytes]]:
    """A file, a URL or standard input, as raw bytes."""
    if is_url(path):
        return _opened_url(os.fspath(path))
    if path != "-":
        return Path(path).open("rb", buffering=0)
    if sys.stdin is None:
        raise OSError("it is closed")
    return contextlib.nullcontext(getattr(sys.stdin.buffer, "raw", sys.stdin.buffer))


@contextlib.contextmanager
def _opened_url(url: str) -> Iterator[IO[bytes]]:
    try:
        import fsspec  # type: ignore[import-untyped, unused-ignore]
    except ImportError:
        raise InputError(f"{url} is a URL, which needs fsspec.\nRun: pip install fsspec") from None
    try:
        system, path = fsspec.core.url_to_fs(url)
        with system.open(path, "rb") as file:
            yield file
    except SeqModelsError:
        raise
    except FileNotFoundError:
        raise InputError(f"cannot read {url}: no such file, or no answer.") from None
    except Exception as error:  # each of its file systems has errors of its own
        raise InputError(f"cannot read {url}: {error}") from None


def _read(file: IO[bytes], size: int) -> bytes:
    """A pipe that was left in non-blocking mode gives None while it is empty, which is no end."""
    while True:
        data: bytes | None = file.read(size)
        if data is not None:
            return data
        select.select([file], [], [])


class _Rewound(io.RawIOBase):
    """A stream with its sniffed head put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes], advance: Advance) -> None:
        self._head, self._rest, self._advance = head, rest, advance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or _read(self._rest, len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        self._advance(len(data))
        return len(data)

    def read_available(self) -> bytes:
        """Wait for some bytes, then take all that have come, up to a chunk."""
        parts = [self._head or _read(self._rest, BLOCK_SIZE)]
        self._head, size = b"", len(parts[0])
        while parts[-1] and size < BLOCK_SIZE and self._is_ready():
            parts.append(_read(self._rest, BLOCK_SIZE - size))
            size += len(parts[-1])
        return b"".join(parts)

    def _is_ready(self) -> bool:
        try:
            return not self._rest.isatty() and bool(select.select([self._rest], [], [], 0)[0])
        except (OSError, ValueError):  # not a stream that select can watch
            return False


@contextlib.contextmanager
def atomic_output(path: FilePath) -> Iterator[Write]:
    """A writer whose bytes appear under `path` all at once, or, after an error, not at all.

    A name that ends in .gz, .bz2, .xz or .zst is compressed. A pipe, a device, or an open stream
    such as "-" or /dev/stdout cannot be replaced, so it gets the bytes as they come.
    """
    name = display_name(path)
    try:
        codec = codec_named(name)
        if not codec and not destinations.is_open_stream(path):
            codec = codec_named(os.path.realpath(path))
        with destinations.opened(path) as file:
            if codec is None:
                yield partial(_write, file)
            else:
                compressor = codec.compressor()
                yield partial(_write_compressed, file, compressor)
                _write(file, compressor.flush())
    except BrokenPipeError:
        raise
    except OSError as error:
        raise unwritable(path, error) from None


def check_writable(path: FilePath) -> None:
    """Raise now what `atomic_output` would raise once the work is done."""
    with contextlib.suppress(OSError):
        if path != "-" and Path(path).is_fifo():  # its reader would take a trial for the real thing
            return
    with contextlib.suppress(_TrialOverError), atomic_output(path):
        raise _TrialOverError


class _TrialOverError(Exception):
    pass


def _write(file: IO[bytes], data: bytes | memoryview) -> None:
    view = memoryview(data)
    while view:
        n_written: int | None = file.write(view)
        if n_written is None:  # a full pipe in non-blocking mode
            select.select([], [file], [])
        view = view[n_written:]
    file.flush()


def _write_compressed(file: IO[bytes], compressor: Any, data: bytes | memoryview) -> None:
    for start in range(0, len(data), _BYTES_PER_COMPRESSION):
        _write(file, compressor.compress(data[start : start + _BYTES_PER_COMPRESSION]))
