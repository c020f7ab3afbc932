"""Data put aside: in memory while it is small, and past that in a temporary file."""

import contextlib
import io
import math
import mmap
import os
import pickle
import tempfile
import threading
import weakref
from array import array as packed
from collections.abc import Iterable, Iterator
from itertools import pairwise, starmap
from typing import IO, Any, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from seqmodels.errors import SeqModelsError

Item = TypeVar("Item")

MOST_IN_MEMORY = 4 << 20  # bytes of what a job only puts aside


class Spool:
    """Arrays end to end. The file has no name, so nothing is left behind."""

    def __init__(self, most_in_memory: float = math.inf) -> None:
        self._most_in_memory, self.size = most_in_memory, 0
        self._store: IO[bytes] = io.BytesIO()  # it grows in place, where a list of pieces would not

    def put(self, array: NDArray[Any]) -> None:
        with _explained():
            is_full = self.size + array.nbytes > self._most_in_memory
            if is_full and isinstance(held := self._store, io.BytesIO):
                self._store = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, _close, self._store)  # a __del__ could swallow Ctrl-C
                self._store.write(held.getbuffer())
            self._store.seek(self.size)
            self._store.write(array.data)
            self._store.flush()
        self.size += array.nbytes

    def read(self, start: int, stop: int) -> NDArray[np.uint8]:
        """A copy of some of the bytes."""
        copy = np.empty(stop - start, np.uint8)
        if isinstance(self._store, io.BytesIO) or not hasattr(os, "preadv"):
            self._store.seek(start)
            self._store.readinto(copy)  # type: ignore[attr-defined]
            return copy
        n_read = 0
        while n_read < len(copy):  # forked processes share the file's position, so it is not used
            n_read += os.preadv(self._store.fileno(), [copy[n_read:].data], start + n_read)
        return copy

    def whole(self, dtype: DTypeLike) -> NDArray[Any]:
        """All that was put, as one writable array. Nothing can be put while that lives."""
        if isinstance(self._store, io.BytesIO):
            return np.frombuffer(self._store.getbuffer(), dtype)
        with _explained():
            return np.frombuffer(mmap.mmap(self._store.fileno(), self.size), dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, ()  # arrays that were made from it are pickled by value


class SpooledList(Generic[Item]):
    """A list that can only grow, and that gives a new copy of an item each time."""

    def __init__(self, items: Iterable[Item] = ()) -> None:
        self._spool, self._lock = Spool(MOST_IN_MEMORY), threading.Lock()
        # An item is a run of pieces: its pickle, and then its arrays.
        self._first_pieces, self._first_bytes = packed("q", [0]), packed("q", [0])
        for item in items:
            self.append(item)

    def append(self, item: Item) -> None:
        arrays: list[pickle.PickleBuffer] = []
        pickled = pickle.dumps(item, 5, buffer_callback=arrays.append)
        with self._lock:
            for data in (memoryview(pickled), *(each.raw() for each in arrays)):
                self._spool.put(np.frombuffer(data, np.uint8))
                self._first_bytes.append(self._spool.size)
            self._first_pieces.append(len(self._first_bytes) - 1)

    def __len__(self) -> int:
        return len(self._first_pieces) - 1

    def __getitem__(self, number: int) -> Item:
        first, stop = self._first_pieces[number : number + 2]
        with self._lock:
            pickled, *arrays = starmap(
                self._spool.read, pairwise(self._first_bytes[first : stop + 1])
            )
        item: Item = pickle.loads(pickled.data, buffers=arrays)
        return item

    def __iter__(self) -> Iterator[Item]:
        return map(self.__getitem__, range(len(self)))


def on_disk(array: NDArray[Any]) -> NDArray[Any]:
    """A copy in a temporary file. Its pages take memory only from their use until `rest`."""
    spool = Spool(0)
    spool.put(array)
    return spool.whole(array.dtype)


def rest(*arrays: NDArray[Any]) -> None:
    """Give back the memory of those that are `on_disk`. Their files keep what they hold."""
    for array in arrays:
        pages = getattr(array.base, "obj", None)
        if isinstance(pages, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            pages.madvise(mmap.MADV_DONTNEED)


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
        folder = f" in {tempfile.tempdir}" if tempfile.tempdir else ""
        raise SeqModelsError(
            f"cannot write a temporary file{folder}: {error.strerror or error}.\n"
            "Set TMPDIR to a folder with more room."
        ) from None
