"""The caller's own log scores: their types, their shapes and their faults.

Large arrays are neither copied nor searched here. The kernels check each score as they read it,
and only if one is bad is it looked for.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Floats, Offsets, offsets_of
from seqmodels._core.base.threads import thread_count
from seqmodels._core.trellis.feed import BadScoreError, Scores, are_scores
from seqmodels._core.trellis.sparse import SparseTransitions
from seqmodels._core.trellis.transitions import PerStepTransitions, Transitions
from seqmodels.checks import LARGEST_LOG, real_array, reject, require_one_order, require_shape
from seqmodels.containers import axis_labels
from seqmodels.errors import InputError
from seqmodels.trellis.batches import Trellis, laid_out
from seqmodels.trellis.shapes import check_shapes, check_start
from seqmodels.trellis.sparse import is_sparse, sparse_table

Result = TypeVar("Result")

_RULE = f"a log score is -inf, or a number up to {LARGEST_LOG}"
_FILL = "Fill them with -inf to rule them out, or with 0 for an observation that is missing."
_NATIVE = (np.dtype(np.float64), np.dtype(np.float32))


def float_array(name: str, values: ArrayLike) -> NDArray[Any]:
    """`values` in a type that the kernels read, and not copied if they have one."""
    if type(values) is np.ndarray and values.dtype in _NATIVE and values.flags.aligned:
        return values
    array = real_array(name, values, mask_remedy=_FILL)
    if array.dtype in _NATIVE:
        return array
    return array.astype(np.float32 if array.dtype.itemsize <= 2 else np.float64)


def reject_bad_scores(name: str, array: NDArray[Any], is_used: ArrayLike = True) -> None:
    """`is_used` spans the leading axes."""
    used = np.asarray(is_used)
    used = used.reshape(used.shape + (1,) * (array.ndim - used.ndim))
    reject(
        name, array, ~(array <= min(LARGEST_LOG, float(np.finfo(array.dtype).max))) & used, _RULE
    )


def checked_lengths(name: str, lengths: ArrayLike) -> NDArray[Any]:
    array = real_array(name, lengths)
    require_shape(name, array, (array.size,), "an entry for each sequence")
    whole = (array >= 0) & (array < np.inf) & (array == np.floor(array))
    reject(name, array, ~whole, "a length is a whole number, 0 or more")
    return array


def padded_lengths(
    name: str, lengths: ArrayLike | None, padded_name: str, shape: tuple[int, ...]
) -> Offsets:
    """How much of each row is used, in a padded array of this shape."""
    if lengths is None:
        return np.full(shape[0], shape[1])
    array = checked_lengths(name, lengths)
    require_shape(name, array, shape[:1], f"{padded_name} has shape {shape}")
    reject(name, array, array.astype(np.float64) > shape[1], f"{padded_name} has shape {shape}")
    return array.astype(np.int64)


class Arguments(NamedTuple):
    """What an array function was given."""

    log_trans: Any
    log_emit: NDArray[Any]
    trellis: Trellis
    is_batch: bool

    @classmethod
    def checked(
        cls,
        log_start: ArrayLike,
        log_trans: Any,
        log_emit: ArrayLike,
        log_end: ArrayLike | None,
        lengths: ArrayLike | None,
        per_step: bool,
        threads: int | None,
    ) -> "Arguments":
        if hasattr(log_trans, "axes") or hasattr(log_emit, "axes") or hasattr(log_end, "axes"):
            _check_labels(log_start, log_trans, log_emit, log_end)
        start = _small_table("log_start", log_start)
        end = None if log_end is None else _small_table("log_end", log_end)
        check_start("log_start", start)
        emitted = _emissions(log_emit, len(start))
        offsets = _offsets(lengths, emitted.shape)
        rows, steps = emitted if emitted.ndim == 3 else emitted[None], None
        transitions: Transitions
        if per_step:
            arcs = _step_tables(log_trans, emitted.shape)
            if end is not None:
                require_shape("log_end", end, start.shape, f"log_start has {len(start)} states")
            transitions = PerStepTransitions(start, end)
            steps = arcs if arcs.ndim == 4 else arcs[None]
        elif is_sparse(log_trans):
            arcs = sparse_table("log_trans", log_trans, -np.inf, LARGEST_LOG, _RULE)
            check_shapes(("log_start", "log_trans", "log_end"), start, arcs, end)
            transitions = SparseTransitions(start, arcs.data, end, arcs.indptr, arcs.indices)
        else:
            arcs = _one_table(log_trans, start, end)
            transitions = laid_out(start, arcs, end)
        trellis = Trellis(Scores(transitions, rows, steps), offsets, thread_count(threads))
        return cls(arcs, emitted, trellis, offsets is not None)

    def like_log_emit(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Results for each position, with the leading axes of `log_emit`."""
        return rows.reshape(self.log_emit.shape[:-1] + rows.shape[1:])

    def run(self, job: Callable[[Trellis], Result]) -> Result:
        """Do a job on the trellis, and name any bad score that it meets."""
        try:
            return job(self.trellis)
        except BadScoreError:
            self._reject_bad_scores()
            raise

    def log_prob(self, log_probs: Floats) -> Any:
        """A batch's scores, or the score of a lone sequence, which must have a path."""
        return log_probs if self.is_batch else self.trellis.only(log_probs)

    def _reject_bad_scores(self) -> None:
        shape, offsets = self.log_emit.shape, self.trellis.offsets
        if len(shape) == 3:
            is_used = has_step = np.arange(shape[1]) < np.diff(offsets)[:, None]
        else:
            is_used, has_step = np.ones(shape[0], bool), ~np.isin(np.arange(shape[0]), offsets)
        reject_bad_scores("log_emit", self.log_emit, is_used)
        if self.log_trans.ndim <= len(shape):  # the sequences share the tables of their steps
            has_step = np.asarray(has_step.any(axis=0))
        reject_bad_scores("log_trans", self.log_trans, has_step[..., 1:])


def _check_labels(log_start: Any, log_trans: Any, log_emit: Any, log_end: Any) -> None:
    axes = {
        "log_start": axis_labels(log_start, 0),
        "the rows of log_trans": axis_labels(log_trans, 0),
        "the columns of log_trans": axis_labels(log_trans, 1),
        "the columns of log_emit": axis_labels(log_emit, 1),
        "log_end": axis_labels(log_end, 0),
    }
    require_one_order(axes, "States are matched by position, so put them in one order.")


def _small_table(name: str, values: ArrayLike) -> Floats:
    array = float_array(name, values).astype(np.float64, "C", copy=False)
    if not are_scores(array):
        reject_bad_scores(name, array)
    return array


def _emissions(log_emit: ArrayLike, n_states: int) -> NDArray[Any]:
    emitted = float_array("log_emit", log_emit)
    if emitted.shape == (0,):
        return emitted.reshape(0, n_states)
    leading = emitted.shape[: 2 if emitted.ndim > 2 else 1] or (1,)
    meaning = "a row for each position, and a column for each state"
    if emitted.ndim > 2:
        meaning = f"for each sequence of a padded batch, {meaning}"
    require_shape("log_emit", emitted, (*leading, n_states), meaning)
    return emitted


def _offsets(lengths: ArrayLike | None, shape: tuple[int, ...]) -> Offsets | None:
    if len(shape) == 3:
        return offsets_of(padded_lengths("lengths", lengths, "log_emit", shape))
    if lengths is None:
        return None
    array = checked_lengths("lengths", lengths)
    if (total := array.sum(dtype=np.float64)) != shape[0]:
        raise InputError(f"lengths add up to {total:,.0f}, but log_emit has {shape[0]:,} rows.")
    return offsets_of(array.astype(np.int64))


def _one_table(log_trans: ArrayLike, start: Floats, end: Floats | None) -> Floats:
    arcs = float_array("log_trans", log_trans)
    try:
        check_shapes(("log_start", "log_trans", "log_end"), start, arcs, end)
    except InputError as error:
        if arcs.shape == start.shape * 2:  # then the fault is in log_end
            raise
        raise InputError(
            f"{error}\nIf log_trans has a table for each step, with shape (T - 1, S, S) or "
            "(B, T - 1, S, S), pass per_step=True."
        ) from None
    return _small_table("log_trans", arcs)


def _step_tables(log_trans: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    if is_sparse(log_trans):
        raise InputError("log_trans is sparse, but with per_step=True it must be a dense array.")
    arcs = float_array("log_trans", log_trans)
    expected: tuple[int, ...] = (max(shape[-2] - 1, 0), shape[-1], shape[-1])
    if arcs.shape == (0,):
        arcs = arcs.reshape(0, *expected[1:])
    if arcs.ndim > 3 and len(shape) == 3:
        expected = (shape[0], *expected)
    meaning = f"per_step=True takes a table for each step between the {shape[-2]:,} positions"
    require_shape("log_trans", arcs, expected, meaning)
    return arcs
