"""gzip, bzip2, xz and zstd: known by content on the way in, and by name on the way out.

The standard library's file objects drop whatever follows a good bzip2 or xz stream, unless it is
another good one. So the streams of a file are walked here, and every byte is read or reported.
"""

import importlib
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

from seqmodels.errors import InputError

MAGIC_SIZE = 10
_BYTES_PER_READ = 1 << 18
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_ZSTD_WINDOW_BITS = 31 if sys.maxsize > 1 << 32 else 30  # all that `zstd --long` can write


class CompressionError(InputError):
    """A compressed file is cut short, is damaged, or is of a kind that is not read."""


class Codec(NamedTuple):
    name: str
    suffix: str
    magic: re.Pattern[bytes]
    padding: int
    """Zero bytes may follow a stream, in multiples of this."""
    compressor: Callable[[], Any]
    decompressor: Callable[[], Any]


class _Inflater:
    """zlib's decompressor, keeping its unread input as those of bz2 and lzma do."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(_GZIP_WINDOW)

    def decompress(self, data: bytes, most: int) -> bytes:
        return self._zlib.decompress(self._zlib.unconsumed_tail + data, most)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._zlib, name)


def _lazily(module: str, name: str) -> Callable[[], Any]:
    return lambda: getattr(importlib.import_module(module), name)()


def _zstd_compressor() -> Any:
    zstd = importlib.import_module(_ZSTD)  # without a checksum, damage could pass for text
    return zstd.ZstdCompressor(options={zstd.CompressionParameter.checksum_flag: 1})


def _zstd_decompressor() -> Any:
    zstd = importlib.import_module(_ZSTD)
    return zstd.ZstdDecompressor(
        options={zstd.DecompressionParameter.window_log_max: _ZSTD_WINDOW_BITS}
    )


_CODECS = (
    Codec(
        "gzip",
        ".gz",
        re.compile(rb"\x1f\x8b"),
        1,
        lambda: zlib.compressobj(wbits=_GZIP_WINDOW),
        _Inflater,
    ),
    Codec(
        "bzip2",
        ".bz2",
        re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
        1,
        _lazily("bz2", "BZ2Compressor"),
        _lazily("bz2", "BZ2Decompressor"),
    ),
    Codec(
        "xz",
        ".xz",
        re.compile(rb"\xfd7zXZ\x00"),
        4,
        _lazily("lzma", "LZMACompressor"),
        _lazily("lzma", "LZMADecompressor"),
    ),
    Codec(
        "zstd",
        ".zst",
        re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),  # a frame, or one to skip
        1,
        _zstd_compressor,
        _zstd_decompressor,
    ),
)


def codec_of(head: bytes) -> Codec | None:
    """The compression of a file that starts with these bytes."""
    return next((codec for codec in _CODECS if codec.magic.match(head)), None)


def codec_named(name: str) -> Codec | None:
    """The compression that a file's name asks for."""
    return next((codec for codec in _CODECS if name.lower().endswith(codec.suffix)), None)


def format_suffix(name: str) -> str:
    """The ending that tells a file's format: ".arpa" for both x.arpa and X.ARPA.gz."""
    codec = codec_named(name)
    stem = PurePath(name).name.lower().removesuffix(codec.suffix if codec else "")
    return stem[stem.rfind(".") :] if "." in stem else ""


def decompressed(
    codec: Codec, read: Callable[[int], bytes], name: str, size: int
) -> Iterator[bytes]:
    """The content of all the streams of a file, in chunks of `size` bytes."""
    parts, room = [], size
    data = read(_BYTES_PER_READ)
    while data:
        stream = codec.decompressor()
        while not stream.eof:
            try:
                part = stream.decompress(data, room)
            except MemoryError:
                raise
            except Exception as error:  # each library has an error of its own
                raise _fault(name, f"damaged ({error})") from None
            parts.append(part)
            room, data = room - len(part), b""
            if not room:
                yield b"".join(parts)
                parts, room = [], size
            elif not stream.eof and not (data := read(_BYTES_PER_READ)):
                raise _fault(name, "cut short")
        data = _next_stream(codec, stream.unused_data, read, name)
    if room < size:
        yield b"".join(parts)


def _next_stream(codec: Codec, data: bytes, read: Callable[[int], bytes], name: str) -> bytes:
    """Pass over the padding after a stream. Return the start of the next, or nothing at the end."""
    n_zeros = 0
    while True:
        n_zeros += len(data) - len(data := data.lstrip(b"\0"))
        if len(data) >= MAGIC_SIZE or not (more := read(_BYTES_PER_READ)):
            break
        data += more
    if data and (found := codec_of(data)) is not codec:
        raise _fault(
            name,
            f"damaged (its {codec.name} data is followed by "
            f"{f'{found.name} data' if found else 'something else'})",
            "Copy or download it again. If it was joined from files, compress them all alike.",
        )
    if n_zeros % codec.padding:
        raise _fault(name, f"damaged (its padding is not a multiple of {codec.padding} bytes)")
    return data


def _fault(name: str, state: str, remedy: str = "Copy or download it again.") -> InputError:
    return CompressionError(f"{name} is compressed, and is {state}.\n{remedy}")
