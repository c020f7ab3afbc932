"""The one model file: a JSON header and raw arrays, in the safetensors layout.

docs/model-files.md describes the format.
"""

import contextlib
import json
import math
import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Offsets
from seqmodels.containers import plain_label
from seqmodels.errors import InputError, ModelFileError
from seqmodels.formats.compression import CompressionError, codec_of, decompressed
from seqmodels.formats.streams import FilePath, atomic_output, display_name, read_chunks, unreadable
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import silent

FORMAT_VERSION = 1

_MAGIC = b'{"__metadata__":{"format":"seqmodels","crc32":"'
_HEAD_SIZE = 8 + len(_MAGIC)
_CHECKED_FROM = _HEAD_SIZE + 8  # the checksum covers all that follows it
_BYTES_PER_READ = 1 << 26  # few enough that Ctrl-C gets in
_TYPES = {"F64": "<f8", "F32": "<f4", "I64": "<i8", "I32": "<i4", "U16": "<u2", "U8": "|u1"}
_TYPE_NAMES = {np.dtype(code): name for name, code in _TYPES.items()}


@dataclass
class Contents:
    """A model as plain data. The getters check what they return, and raise ValueError."""

    kind: str
    settings: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)

    def put_floats(self, name: str, values: ArrayLike) -> None:
        self.arrays[name] = np.asarray(values, np.float64)

    def put_items(self, name: str, items: Iterable[object]) -> None:
        """Store words or other names, as a JSON list."""
        try:
            text = json.dumps(
                list(items), separators=(",", ":"), ensure_ascii=False, default=_for_json
            )
        except TypeError as error:
            raise InputError(
                f"the {name} cannot be saved ({error}).\n"
                "Name them with strings, numbers, dates, or tuples of those."
            ) from None
        self.arrays[name] = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)

    def put_arrays(self, group: str, /, **arrays: NDArray[Any]) -> None:
        """Store each array as `group.keyword`. The keywords are a part of the file format."""
        self.arrays |= {f"{group}.{name}": array for name, array in arrays.items()}

    def put_part(self, name: str, part: "Contents") -> None:
        """Store another model inside this one."""
        self.settings[name] = {"kind": part.kind, "settings": part.settings}
        self.arrays |= {f"{name}.{key}": array for key, array in part.arrays.items()}

    def part(self, name: str) -> "Contents":
        prefix = f"{name}."
        arrays = {key[len(prefix) :]: a for key, a in self.arrays.items() if key.startswith(prefix)}
        return Contents(self.settings[name]["kind"], self.settings[name]["settings"], arrays)

    def array(self, name: str, dtype: str, shape: tuple[int, ...] | None = None) -> NDArray[Any]:
        array = self.arrays.get(name)
        if array is None or array.dtype != dtype or shape not in (None, array.shape):
            raise ValueError(f"the array {name!r} is missing, or has the wrong type or shape")
        return array

    def bounded(
        self, name: str, dtype: str, shape: tuple[int, ...] | None, least: float, most: float
    ) -> NDArray[Any]:
        array = self.array(name, dtype, shape)
        if array.size and not least <= array.min() <= array.max() <= most:
            raise ValueError(f"the array {name!r} has values outside {least} to {most}")
        return array

    def offsets(self, name: str, n_rows: int) -> Offsets:
        offsets = self.bounded(name, "int64", (n_rows + 1,), 0, 1 << 60)
        if offsets[:1].tolist() != [0] or (np.diff(offsets) < 0).any():
            raise ValueError(f"the offsets {name!r} are out of order")
        return offsets

    def items(self, name: str) -> list[Any]:
        items = _parse_json(str(self.array(name, "uint8").data, "utf-8", "surrogatepass"))
        if not isinstance(items, list):
            raise ValueError(f"the array {name!r} is not a list")
        return items

    def names(self, name: str) -> list[Any]:
        """Items that can be keys again: JSON has turned their tuples into lists."""
        return list(map(_with_tuples, self.items(name)))

    def words(self, name: str) -> list[str]:
        words = self.items(name)
        try:
            "".join(words)  # the quickest check of their types
        except TypeError:
            raise ValueError(f"the array {name!r} is not a list of words") from None
        return words


def write(path: FilePath, contents: Contents) -> None:
    header: dict[str, Any] = {
        "__metadata__": {
            "format": "seqmodels",
            "crc32": "0" * 8,
            "version": str(FORMAT_VERSION),
            "kind": contents.kind,
            "settings": json.dumps(contents.settings),
        }
    }
    # Widest first: then every array is aligned, with no gaps.
    bodies, end = [], 0
    for name, array in sorted(contents.arrays.items(), key=lambda item: -item[1].itemsize):
        header[name] = {
            "dtype": _TYPE_NAMES[array.dtype],
            "shape": array.shape,
            "data_offsets": [end, end := end + array.nbytes],
        }
        bodies.append(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    rest = text[len(_MAGIC) + 8 :]
    checksum = zlib.crc32(rest)
    for body in bodies:
        checksum = zlib.crc32(body, checksum)
    with atomic_output(path) as output:
        output(len(text).to_bytes(8, "little") + _MAGIC + b"%08x" % checksum + rest)
        for body in bodies:
            output(body)


def read(path: FilePath) -> Contents:
    """Read a model file. Its arrays are read-only views of one copy of its bytes.

    A map of the file would crash the process once the file was overwritten.
    """
    display_name(path)
    data = (_plain_bytes(path) or _streamed_bytes(path)).toreadonly()
    found = bytes(data[8:_HEAD_SIZE])
    if not found or not _MAGIC.startswith(found):
        remedy = "Give a file that save() or --save wrote."
        if b"\\data\\" in bytes(data[:1000]):
            remedy = "It looks like ARPA: open it with NgramLM.read, or give it to --lm."
        raise ModelFileError(
            f"{display_name(path)} is not a seqmodels model{'' if data else ': it is empty'}.\n"
            + remedy
        )
    body = 8 + int.from_bytes(data[:8], "little")
    if len(data) < max(body, _CHECKED_FROM):
        raise _cut_short(path, len(data), body)
    try:
        header = _parse_json(bytes(data[8:body]).decode())
        metadata = header.pop("__metadata__")
        if int(metadata["version"]) > FORMAT_VERSION:
            raise newer(path, f"its format is {metadata['version']}, not {FORMAT_VERSION}")
        size = body + max((entry["data_offsets"][1] for entry in header.values()), default=0)
        if len(data) < size:
            raise _cut_short(path, len(data), size)
        if f"{zlib.crc32(data[_CHECKED_FROM:]):08x}" != metadata["crc32"]:
            raise ValueError("its checksum does not match")
        arrays = {name: _view(data[body:], entry) for name, entry in header.items()}
        return Contents(str(metadata["kind"]), dict(_parse_json(metadata["settings"])), arrays)
    except ModelFileError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise damaged(path, str(error)) from None


def is_model(path: FilePath) -> bool:
    """Whether a file starts like one. A pipe is not looked into, as that would use it up."""
    try:
        if path == "-" or not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            head = file.read(_HEAD_SIZE)
            if codec := codec_of(head):
                file.seek(0)
                head = next(decompressed(codec, file.read, "", _HEAD_SIZE), b"")
            return _starts_a_model(head)
    except (OSError, TypeError, ValueError):  # reading it will say what is wrong
        return False


def damaged(path: FilePath, cause: str) -> ModelFileError:
    return ModelFileError(
        f"{display_name(path)} is damaged: {cause.rstrip('.')}.\n"
        "Restore it from a copy, or train the model again."
    )


def newer(path: FilePath, cause: str) -> ModelFileError:
    return ModelFileError(
        f"{display_name(path)} was written by a newer version of seqmodels: {cause}.\n"
        "Upgrade seqmodels to open it."
    )


def _cut_short(path: FilePath, size: int, needed: int) -> ModelFileError:
    return ModelFileError(
        f"{display_name(path)} is cut short: it has {size:,} bytes, and needs at least "
        f"{needed:,}.\nCopy or download it again."
    )


def _starts_a_model(data: bytes | bytearray) -> bool:
    return data[8:_HEAD_SIZE] == _MAGIC


def _plain_bytes(path: FilePath) -> memoryview | None:
    """The quick way, for a model in an ordinary file that is not compressed."""
    try:
        if path == "-" or not Path(path).is_file():
            return None
        with Path(path).open("rb", buffering=0) as file:
            if not _starts_a_model(file.read(_HEAD_SIZE)):
                return None
            size = os.fstat(file.fileno()).st_size
            require_memory(size, f"the model in {path}", "Free some, or train a smaller model.")
            data, end = np.empty(size, np.uint8).data, file.seek(0)
            while n_read := file.readinto(data[end : end + _BYTES_PER_READ]):
                end += n_read
            return data[:end]
    except OSError as error:
        raise unreadable(path, error) from None


def _streamed_bytes(path: FilePath) -> memoryview:
    """All of a model, or just the start of anything else."""
    data = bytearray()
    try:
        with contextlib.closing(read_chunks(path, False, silent)) as chunks:
            for chunk in chunks:
                data += chunk
                if len(data) >= _HEAD_SIZE and not _starts_a_model(data):
                    break
    except CompressionError as error:
        raise ModelFileError(str(error)) from None
    return memoryview(data)


def _for_json(name: Any) -> Any:
    if (plain := plain_label(name)) is not name and not isinstance(plain, np.generic):
        return plain
    if isinstance(name, date) and not getattr(name, "nanosecond", 0):
        return {"datetime" if isinstance(name, datetime) else "date": name.isoformat()}
    raise TypeError(f"one is {name!r}, of type {type(name).__name__}")


def _with_tuples(name: Any) -> Any:
    if isinstance(name, dict) and name.keys() in ({"date"}, {"datetime"}):
        [(kind, text)] = name.items()
        return (date if kind == "date" else datetime).fromisoformat(text)
    return tuple(map(_with_tuples, name)) if isinstance(name, list) else name


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (json.JSONDecodeError, RecursionError):
        raise ValueError("it holds broken JSON") from None


def _view(data: memoryview, entry: dict[str, Any]) -> NDArray[Any]:
    dtype = np.dtype(_TYPES[entry["dtype"]])
    start, end = entry["data_offsets"]
    if not 0 <= start <= end or end - start != math.prod(map(int, entry["shape"])) * dtype.itemsize:
        raise ValueError("an array's shape does not match its size")
    array = np.frombuffer(data[start:end], dtype).reshape(entry["shape"])
    return array if array.flags.aligned else array.copy()
