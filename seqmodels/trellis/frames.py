"""Results as pandas objects. pandas is imported only when one is asked for."""

from typing import Any, NamedTuple

from seqmodels import containers
from seqmodels.errors import SeqModelsError

_TELLING = 16  # labels


class Axes(NamedTuple):
    """What a result's rows and columns are called."""

    times: Any = None
    """The index of the observations, if pandas held them."""
    states: tuple[Any, ...] = ()


def index_of(sequence: object) -> Any:
    if type(sequence) is list or not (
        containers.is_series(sequence) or containers.is_frame(sequence)
    ):
        return None
    return sequence.index  # type: ignore[attr-defined]


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise SeqModelsError("to_pandas needs pandas.\nRun: pip install pandas") from None
    return pandas


def by_state(values: Any, axes: Axes) -> Any:
    pandas = import_pandas()
    names = list(axes.states or range(values.shape[1]))
    columns = pandas.Index(names, name="state", tupleize_cols=False)
    return pandas.DataFrame(values, axes.times, columns)


def latest(before: Any, index: Any) -> Any:
    """Enough of a stream's labels to tell its step, however few each of its parts has."""
    if index is None or before is None or len(index) >= _TELLING or before.dtype != index.dtype:
        return index
    return before[-_TELLING:].append(index)


def continued(index: Any, n: int) -> Any:
    """The next `n` labels of an index that goes on in even steps; or else None."""
    if index is None or not len(index) or not index.is_monotonic_increasing:
        return None
    pandas = import_pandas()
    if isinstance(index, pandas.DatetimeIndex):
        step = index.freq or pandas.DatetimeIndex(index, freq="infer").freq
        return step and pandas.date_range(index[-1], None, n + 1, step, name=index.name)[1:]
    if not isinstance(index, pandas.PeriodIndex) and index.dtype.kind not in "ium":
        return None
    step = index[-1] - index[-2] if len(index) > 1 else getattr(index, "step", 1)
    if len(index) == 1 and index.dtype.kind == "m":
        return None
    labels = [index[-1] + k * step for k in range(1, n + 1)]
    is_even = index.is_unique and (index[:-1] + step).equals(index[1:])
    return pandas.Index(labels, index.dtype, name=index.name) if is_even else None
