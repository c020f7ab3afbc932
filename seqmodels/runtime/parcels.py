"""What runs on a Dask worker: calls that arrive in parcels, and the states that it keeps."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_states: dict[str, Any] = {}


class LostError(Exception):
    """Work that has to be done again, as a worker or some data has gone."""

    def __init__(self, cause: str, is_crash: bool = False) -> None:
        super().__init__(cause)
        self.is_crash = is_crash


class StateLostError(LostError):
    """A worker lacks a state that it was thought to have."""


class Parcel:
    """A value that Dask will not look into."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def opened(self) -> Any:
        return self._value

    def __call__(self, *parcels: "Parcel") -> "Parcel":
        try:
            return Parcel(self._value(*(parcel.opened() for parcel in parcels)))
        except Exception as error:
            return Failure(error)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        buffers: list[pickle.PickleBuffer] = []
        data = cloudpickle.dumps(self._value, 5, buffers.append)
        arrays = [np.frombuffer(each.raw(), np.uint8) for each in buffers]
        return _unpacked, (type(self), data, arrays)


class Failure(Parcel):
    """Our errors travel as values, so any error that Dask reports is its own."""

    def opened(self) -> Any:
        raise self._value


def _unpacked(kind: type[Parcel], data: bytes, buffers: list[NDArray[np.uint8]]) -> Parcel:
    """Arrays come off the network at any address, and kernels need them aligned."""
    aligned = [each.copy() if each.ctypes.data % 8 else each for each in buffers]
    return kind(pickle.loads(data, buffers=aligned))


def keep(key: str, make: Callable[..., Any], *arguments: Any) -> str:
    """Keep what `make` gives for as long as Dask keeps the result of this task, which has `key`.

    Dask would pickle the state itself whenever it spilled or moved it, but states hold open files
    and kernels. So Dask gets only a ticket.
    """
    from distributed import get_worker

    worker = get_worker()
    _states[key] = make(*arguments)
    worker.loop.add_callback(worker.plugins.setdefault, "seqmodels", _Forgetting())
    return key


def kept(ticket: str) -> Any:
    if ticket not in _states:
        raise StateLostError("a worker has lost its shard")
    return _states[ticket]


class _Forgetting:
    """A worker plugin that drops a state along with its ticket."""

    def transition(self, key: Any, start: str, finish: str, **_: object) -> None:
        if finish in ("released", "forgotten"):
            _states.pop(key, None)
