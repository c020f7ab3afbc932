"""Bytes in and out: files, pipes and compression on the way in, whole files on the way out."""

import contextlib
import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from seqmodels._core.base.threads import one_ahead
from seqmodels.errors import InputError, SeqModelsError, warn
from seqmodels.runtime.progress import Advance

if TYPE_CHECKING:
    from typing_extensions import TypeIs

FilePath: TypeAlias = str | os.PathLike[str]
Write: TypeAlias = Callable[[bytes | memoryview], object]

BLOCK_SIZE = 1 << 21

_GZIP, _XZ = b"\x1f\x8b", b"\xfd7zXZ\x00"
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")
_UNSUPPORTED = {b"PK\x03\x04": "a zip archive", b"\x28\xb5\x2f\xfd": "compressed with zstd"}
_SNIFFED = 10


def is_path(value: object) -> "TypeIs[FilePath]":
    return isinstance(value, str | os.PathLike)


def display_name(path: FilePath) -> str:
    if not is_path(path):
        raise InputError(f"expected the path of a file, not a value of type {type(path).__name__}.")
    return "standard input" if path == "-" else os.fspath(path)


def unreadable(path: FilePath, error: OSError) -> InputError:
    cause = "it is a folder" if isinstance(error, IsADirectoryError) else _cause(error)
    return InputError(f"cannot read {display_name(path)}: {cause}.")


def size_on_disk(*paths: FilePath | None) -> int | None:
    """The bytes of some files together, unless one is a pipe or cannot be seen."""
    try:
        found = [os.fstat(0) if path == "-" else Path(path).stat() for path in paths if path]
    except (OSError, TypeError, ValueError):  # reading it will say what is wrong
        return None
    return sum(f.st_size for f in found) if all(stat.S_ISREG(f.st_mode) for f in found) else None


def read_chunks(path: FilePath, eager: bool, advance: Advance) -> Iterator[bytes]:
    """The bytes of a file, or of standard input for "-", decompressed if need be.

    With `eager`, what has come down a pipe is handed on without waiting for a full chunk.
    """
    name = display_name(path)
    try:
        with _open(path) as file:
            head = file.read(_SNIFFED) or b""
            while len(head) < _SNIFFED and b"\n" not in head and (more := file.read(1)):
                head += more
            for magic, kind in _UNSUPPORTED.items():
                if head.startswith(magic):
                    raise InputError(
                        f"{name} is {kind}.\nGive plain text, or text in gzip, bzip2 or xz form."
                    )
            stream = _Rewound(head, file, advance)
            if head.startswith((_GZIP, _XZ)) or _BZIP2.match(head):
                chunks = _decompress(io.BufferedReader(stream, 1 << 16), head, name)
                # A thread that waited on a pipe could not be stopped.
                yield from one_ahead(chunks) if file.seekable() else chunks
            elif eager:
                yield from iter(stream.read_available, b"")
            else:
                buffered = io.BufferedReader(stream)
                yield from iter(lambda: buffered.read(BLOCK_SIZE), b"")
    except OSError as error:
        raise unreadable(path, error) from None


def _open(path: FilePath) -> contextlib.AbstractContextManager[IO[bytes]]:
    if path != "-":
        return Path(path).open("rb", buffering=0)
    if sys.stdin is None:
        raise OSError("it is closed")
    return contextlib.nullcontext(getattr(sys.stdin.buffer, "raw", sys.stdin.buffer))


class _Rewound(io.RawIOBase):
    """A stream with its sniffed head put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes], advance: Advance) -> None:
        self._head, self._rest, self._advance = head, rest, advance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._rest.read(len(buffer)) or b""
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        self._advance(len(data))
        return len(data)

    def read_available(self) -> bytes:
        """Wait for some bytes, then take all that have come, up to a chunk."""
        parts = [self._head or self._rest.read(BLOCK_SIZE) or b""]
        self._head, size = b"", len(parts[0])
        while parts[-1] and size < BLOCK_SIZE and self._is_ready():
            parts.append(self._rest.read(BLOCK_SIZE - size) or b"")
            size += len(parts[-1])
        return b"".join(parts)

    def _is_ready(self) -> bool:
        import select

        try:
            return not self._rest.isatty() and bool(select.select([self._rest], [], [], 0)[0])
        except (OSError, ValueError):  # not a stream that select can watch
            return False


def _decompress(stream: IO[bytes], head: bytes, name: str) -> Iterator[bytes]:
    import bz2
    import gzip
    import lzma
    import zlib

    opener: Any = gzip if head.startswith(_GZIP) else lzma if head.startswith(_XZ) else bz2
    try:
        with opener.open(stream) as file:
            yield from iter(lambda: file.read(BLOCK_SIZE), b"")
    except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
        state = "cut short" if isinstance(error, EOFError) else f"damaged ({error})"
        raise InputError(
            f"{name} is compressed, and is {state}.\nCopy or download it again."
        ) from None


@contextlib.contextmanager
def atomic_output(path: FilePath) -> Iterator[Write]:
    """A writer whose bytes appear under `path` all at once, or, after an error, not at all."""
    name = display_name(path)
    try:
        # A device or a named pipe cannot be replaced, only written to.
        if Path(path).exists() and not Path(path).is_file():
            with Path(path).open("wb") as file:
                yield file.write
            return
        final = Path(os.path.realpath(path))
        if final.exists() and not os.access(final, os.W_OK):
            raise PermissionError("the file is read-only")
        draft = final.with_name(f".{final.name[:64]}.{os.urandom(4).hex()}.part")
        try:
            with draft.open("xb") as file:
                yield file.write
                file.flush()
                os.fsync(file.fileno())
            if final.exists():
                draft.chmod(stat.S_IMODE(final.stat().st_mode))
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = "its folder is missing" if isinstance(error, FileNotFoundError) else _cause(error)
        raise SeqModelsError(f"cannot write {os.fspath(path)}: {cause}.") from None
    if name.lower().endswith((".gz", ".bz2", ".xz")):
        warn(f"{name} is not compressed, whatever its name says.")


def check_writable(path: FilePath) -> None:
    """Raise now what `atomic_output` would raise once the work is done."""
    if Path(path).is_fifo():  # its reader would take a trial for the real thing
        return
    with contextlib.suppress(_TrialOverError), atomic_output(path):
        raise _TrialOverError


class _TrialOverError(Exception):
    pass


def _cause(error: OSError) -> str:
    text = error.strerror or str(error)
    return text[:1].lower() + text[1:]
