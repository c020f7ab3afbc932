"""Forced alignment of known labels to frames, by CTC's rules or with no blank."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Offsets, offsets_of, spans
from seqmodels._core.base.threads import run_all, thread_count
from seqmodels._core.trellis.feed import BadScoreError
from seqmodels._core.trellis.forced_alignment import bytes_needed, force
from seqmodels.checks import listed, real_array, reject, require_shape, whole_number
from seqmodels.errors import ImpossibleSequenceError, InputError, counted
from seqmodels.runtime.memory import require_memory
from seqmodels.trellis.arguments import (
    checked_lengths,
    float_array,
    padded_lengths,
    reject_bad_scores,
)
from seqmodels.trellis.results import Path

_CHUNK_CELLS = 1 << 22


def force_align(
    log_probs: ArrayLike,
    labels: ArrayLike | Iterable[ArrayLike],
    blank: int | None = 0,
    *,
    lengths: ArrayLike | None = None,
    label_lengths: ArrayLike | None = None,
    threads: int | None = None,
) -> Path:
    """Find the best way to spread known labels over frames, in order.

    Each label takes one frame or more. By the rules of connectionist temporal classification
    (CTC), blanks may come before, between and after them, and must come between equal neighbours.

    Parameters
    ----------
    log_probs : (T, V) or (B, T, V) array
        The log score of each of V classes in each frame. Three axes make a padded batch.
    labels : (L,) integers, or for a batch B such sequences
        The classes that were said. None of them is the blank.
    blank : int or None, default 0
        The class of the blank. With None there is none, and every frame has a label.
    lengths : (B,) integers, optional
        The frames of each utterance of a batch; the padding may hold anything.
    label_lengths : (B,) integers, optional
        The labels of each utterance, if `labels` is padded too.
    threads : int, optional
        The most threads to use on a batch; by default, one for each core.

    Returns
    -------
    Path
        `states` has a label or the blank for each frame, and -1 in the padding. `log_prob` is
        the sum of their scores: a float, or for a batch a (B,) array. Of paths that tie, the one
        that is furthest behind wins, read from the end. In a batch, an utterance whose every path
        has a score of -inf gets states of -1.

    Raises
    ------
    ImpossibleSequenceError
        If labels cannot fit their frames, or every path of a lone utterance scores -inf.
    InputError
        If a shape or a label is wrong, or a score outside the padding is NaN or +inf.

    Examples
    --------
    >>> frames = np.log([[0.1, 0.8, 0.1], [0.4, 0.5, 0.1], [0.1, 0.8, 0.1], [0.2, 0.1, 0.7]])
    >>> sm.force_align(frames, [1, 1, 2]).states
    array([1, 0, 1, 2])
    """
    given, threads = float_array("log_probs", log_probs), thread_count(threads)
    if given.ndim not in (2, 3) or not given.shape[-1]:
        raise InputError(
            f"log_probs has shape {given.shape}; it must be (frames, classes), "
            "or for a padded batch (utterances, frames, classes)."
        )
    n_classes, is_batch = given.shape[-1], given.ndim == 3
    if blank is not None and whole_number("blank", blank, least=0) >= n_classes:
        raise InputError(f"blank is {blank}, but log_probs has the classes 0 to {n_classes - 1}.")
    if not is_batch and not (lengths is None and label_lengths is None):
        raise InputError(
            "lengths and label_lengths are for a padded batch, with log_probs of three axes; "
            f"it has shape {given.shape}."
        )
    frames = given if is_batch else given[None]
    n_frames = padded_lengths("lengths", lengths, "log_probs", frames.shape)
    named = _rows(labels, label_lengths, len(frames)) if is_batch else {"labels": labels}
    rows = [
        _fitting(name, _checked(name, row, n_classes, blank), n, blank)
        for (name, row), n in zip(named.items(), n_frames.tolist(), strict=True)
    ]
    most = max(map(bytes_needed, n_frames, map(len, rows)), default=0)
    remedy = "Cut the recording into shorter utterances."
    require_memory(8 * frames[..., 0].size + most * min(threads, len(rows)), "this search", remedy)
    try:
        states, scores = _best_paths(frames, n_frames, rows, blank, threads)
    except BadScoreError:
        is_used = np.arange(frames.shape[1]) < n_frames[:, None]
        reject_bad_scores("log_probs", given, is_used if is_batch else True)
        raise
    if is_batch:
        return Path(states, scores)
    if scores[0] == -np.inf:
        raise ImpossibleSequenceError(
            "every way to spread labels over the frames has a score of -inf.\n"
            "Look for -inf in their columns of log_probs."
        )
    return Path(states[0], float(scores[0]))


def _best_paths(
    frames: NDArray[Any], n_frames: Offsets, rows: list[Offsets], blank: int | None, threads: int
) -> tuple[Offsets, NDArray[np.float64]]:
    states, scores = np.full(frames.shape[:2], -1), np.zeros(len(rows))

    def align(span: tuple[int, int]) -> None:
        for k in range(*span):
            if n := n_frames[k]:
                scores[k] = force(frames[k, :n], rows[k], -1 if blank is None else blank, states[k])

    cells = n_frames * (np.fromiter(map(len, rows), np.int64, len(rows)) + frames.shape[2])
    run_all(align, spans(offsets_of(cells), _CHUNK_CELLS), threads)
    return states, scores


def _rows(labels: object, label_lengths: ArrayLike | None, n_utterances: int) -> dict[str, Any]:
    """The labels of each utterance without their padding, by the name that messages give them."""
    rows = listed(labels, "labels", "sequences, one for each utterance", columns=None, ordered=True)
    if len(rows) != n_utterances:
        raise InputError(
            f"labels has {counted(len(rows), 'row')}, but log_probs has "
            f"{counted(n_utterances, 'utterance')}."
        )
    named = {f"labels[{number}]": row for number, row in enumerate(rows)}
    if label_lengths is None:
        return named
    lengths = checked_lengths("label_lengths", label_lengths)
    require_shape("label_lengths", lengths, (n_utterances,), "an entry for each utterance")
    arrays = {name: np.atleast_1d(real_array(name, row)) for name, row in named.items()}
    room = np.fromiter(map(len, arrays.values()), np.int64, n_utterances)
    reject("label_lengths", lengths, lengths > room, "that row of labels is shorter")
    return {name: row[: int(n)] for (name, row), n in zip(arrays.items(), lengths, strict=True)}


def _checked(name: str, labels: Any, n_classes: int, blank: int | None) -> Offsets:
    array = real_array(name, labels)
    require_shape(name, array, (array.size,), "one sequence of class numbers")
    padding = "" if name == "labels" else ". If it is padding, pass label_lengths"
    values = array.astype(np.float64)
    is_class = (values >= 0) & (values < n_classes) & (values == np.floor(values))
    reject(name, array, ~is_class, f"log_probs has the classes 0 to {n_classes - 1}{padding}")
    if blank is not None:
        rule = f"that is the blank. Pass another class as blank, or None for no blank{padding}"
        reject(name, array, values == blank, rule)
    return values.astype(np.int64)


def _fitting(name: str, labels: Offsets, n_frames: int, blank: int | None) -> Offsets:
    n_repeats = 0 if blank is None else int(np.count_nonzero(labels[1:] == labels[:-1]))
    if len(labels) + n_repeats > n_frames:
        blanks = f" and {counted(n_repeats, 'blank')} between equal neighbours" * (n_repeats > 0)
        raise ImpossibleSequenceError(
            f"{name} cannot fit in {counted(n_frames, 'frame')}: it needs "
            f"{len(labels) + n_repeats:,}, for {counted(len(labels), 'label')}{blanks}.\n"
            "Check that the labels belong to these frames, and that the frames are the rows."
        )
    if n_frames and not len(labels) and blank is None:
        raise ImpossibleSequenceError(
            f"{name} is empty, and with blank=None each of its {n_frames:,} frames needs a label."
        )
    return labels
