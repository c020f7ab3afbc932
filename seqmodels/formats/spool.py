"""Arrays put aside: in memory while they are small, and past that in a temporary file."""

import contextlib
import io
import math
import mmap
import tempfile
import weakref
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from seqmodels.errors import SeqModelsError


class Spool:
    """Arrays end to end. The file has no name, so nothing is left behind."""

    def __init__(self, most_in_memory: float = math.inf) -> None:
        self._most_in_memory, self._size = most_in_memory, 0
        self._store: IO[bytes] = io.BytesIO()  # it grows in place, where a list of pieces would not
        self._map: mmap.mmap | None = None

    def put(self, array: NDArray[Any]) -> Callable[[], NDArray[Any]]:
        """Add an array, and return the way to get it back."""
        start, dtype, length = self._size, array.dtype, len(array)
        self._size += array.nbytes
        with _explained():
            if self._size > self._most_in_memory and isinstance(held := self._store, io.BytesIO):
                self._store = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, _close, self._store)  # a __del__ could swallow Ctrl-C
                self._store.write(held.getbuffer())
            self._store.seek(start)
            self._store.write(array.data)
            self._store.flush()

        def get() -> NDArray[Any]:
            self._store.seek(start)
            return np.frombuffer(self._store.read(length * dtype.itemsize), dtype)

        return get

    def whole(self, dtype: DTypeLike) -> NDArray[Any]:
        """All that was put, as one writable array. Nothing can be put after this."""
        if isinstance(self._store, io.BytesIO):
            return np.frombuffer(self._store.getbuffer(), dtype)
        with _explained():
            self._map = mmap.mmap(self._store.fileno(), self._size)
        return np.frombuffer(self._map, dtype)

    def rest(self) -> None:
        """Give back the memory of what has been read of `whole`. The file still has it."""
        if self._map is not None and hasattr(mmap, "MADV_DONTNEED"):
            self._map.madvise(mmap.MADV_DONTNEED)

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, ()  # arrays that were made from it are pickled by value


def temporary_folder() -> tempfile.TemporaryDirectory[str]:
    with _explained():
        return tempfile.TemporaryDirectory(prefix="seqmodels-")


def _close(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # a full disk has been reported already
        file.close()


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SeqModelsError(
            f"cannot write a temporary file: {error.strerror or error}.\n"
            "Set TMPDIR to a folder with more room."
        ) from None
