"""What the name of an output stands for: a file to replace whole, or a stream to add to."""

import contextlib
import os
import re
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d{1,9})")
_MOST_LINKS = 40


def opened(path: str | os.PathLike[str]) -> contextlib.AbstractContextManager[IO[bytes]]:
    """A binary file for `path`, or for standard output if it is "-". A write may be partial."""
    if path == "-":
        return contextlib.nullcontext(_standard_output())
    if descriptor := _descriptor(path):
        if descriptor["process"] not in (None, Path("/proc/self").resolve().name):
            return Path(path).open("ab", buffering=0)
        # To open its name anew would lose the stream's position, and empty a file behind it.
        _prepare(number := int(descriptor["number"]))
        return open(number, "wb", buffering=0, closefd=False)
    if os.fspath(path).endswith(os.sep):
        raise IsADirectoryError
    try:
        old = Path(path).stat()
    except FileNotFoundError:
        old = None
    if old and not stat.S_ISREG(old.st_mode):  # a device or a named pipe
        return Path(path).open("wb", buffering=0)
    return _replacing(Path(os.path.realpath(path)), old)


def is_open_stream(path: str | os.PathLike[str]) -> bool:
    """Whether it is "-", /dev/stdout, /dev/fd/3 or the like, or a link to one of those."""
    return path == "-" or _descriptor(path) is not None


def _descriptor(path: str | os.PathLike[str]) -> re.Match[str] | None:
    link = Path(path)
    with contextlib.suppress(OSError):  # the end of the links
        for _ in range(_MOST_LINKS):
            link = Path(os.path.realpath(link.parent), link.name)
            if found := _DESCRIPTOR.fullmatch(str(link)):
                return found
            link = link.parent / link.readlink()
    return None


def _standard_output() -> IO[bytes]:
    if not hasattr(sys.stdout, "buffer"):
        raise OSError("it is closed, or takes only strings")
    sys.stdout.flush()
    raw = getattr(sys.stdout.buffer, "raw", None)
    if raw is None:
        return sys.stdout.buffer
    _prepare(raw.fileno())
    return raw  # type: ignore[no-any-return]


def _prepare(descriptor: int) -> None:
    """Send what Python holds for a stream, and find out now if it cannot be written."""
    if descriptor in (1, 2) and (stream := sys.stdout if descriptor == 1 else sys.stderr):
        stream.flush()
    os.write(descriptor, b"")


@contextlib.contextmanager
def _replacing(final: Path, old: os.stat_result | None) -> Iterator[IO[bytes]]:
    if old and not os.access(final, os.W_OK):
        raise PermissionError("the file is read-only")
    draft = final.with_name(f".{final.name[:48]}.{os.urandom(4).hex()}.part")
    mode = old.st_mode & 0o600 if old else 0o666  # private, until it has the old file's group
    try:
        with open(draft, "xb", 0, opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            os.fsync(file.fileno())
        if old:
            _inherit_access(draft, old)
        draft.replace(final)
    finally:
        draft.unlink(missing_ok=True)


def _inherit_access(draft: Path, old: os.stat_result) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if draft.stat().st_gid != old.st_gid:
        try:
            os.chown(draft, -1, old.st_gid)
        except OSError:  # then our own group gets no more than everyone had
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    draft.chmod(mode)
    if draft.stat().st_uid != old.st_uid:
        with contextlib.suppress(OSError):  # only root may give a file away
            os.chown(draft, old.st_uid, -1)
