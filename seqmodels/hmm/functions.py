"""Decoding and summing with any emission scores, such as a neural network's.

All scores are natural logs, and -inf rules a step out. They need not be normalised.

- `log_start` has shape (S,), and `log_emit` (T, S).
- Bigram: `log_trans[a, b]` is log p(b | a), of shape (S, S); `log_end` is (S,).
- Trigram: `log_trans[a, b, c]` is log p(c | a, b), of shape (S + 1, S, S), where a = S is the
  start of the sequence; `log_end` is (S + 1, S).
- With `lengths`, `log_emit` holds several sequences end to end. So do the states and marginals
  that come back, and `log_prob` has an entry for each sequence.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.arrays import Offsets, offsets_of
from seqmodels._core.threads import thread_count
from seqmodels.checks import LARGEST_LOG, real_array, reject, require_shape
from seqmodels.errors import InputError
from seqmodels.hmm.results import Path, Posteriors
from seqmodels.hmm.shapes import check_shapes
from seqmodels.hmm.trellis import Trellis, laid_out


def viterbi(
    log_start: ArrayLike,
    log_trans: ArrayLike,
    log_emit: ArrayLike,
    *,
    log_end: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    threads: int | None = None,
) -> Path:
    """The best path. Of paths that tie, that with the lowest states, read from the end.

    A lone sequence with no path raises ImpossibleSequenceError. With `lengths` it gets
    states of -1 and a `log_prob` of -inf.
    """
    trellis = _trellis(log_start, log_trans, log_emit, log_end, lengths, threads)
    states, log_probs = trellis.best_paths()
    return Path(states, trellis.only(log_probs) if lengths is None else log_probs)


def forward(
    log_start: ArrayLike,
    log_trans: ArrayLike,
    log_emit: ArrayLike,
    *,
    log_end: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    threads: int | None = None,
) -> Any:
    """log p(observations), summed over all paths: a float, or with `lengths` an array."""
    log_probs = _trellis(log_start, log_trans, log_emit, log_end, lengths, threads).likelihoods()
    return float(log_probs[0]) if lengths is None else log_probs


def forward_backward(
    log_start: ArrayLike,
    log_trans: ArrayLike,
    log_emit: ArrayLike,
    *,
    log_end: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    threads: int | None = None,
) -> Posteriors:
    """The probability of each state at each position, given the whole sequence.

    A lone sequence with no path raises ImpossibleSequenceError. With `lengths` it gets
    marginals of 0 and a `log_prob` of -inf.
    """
    trellis = _trellis(log_start, log_trans, log_emit, log_end, lengths, threads)
    marginals, log_probs = trellis.posteriors()
    return Posteriors(marginals, trellis.only(log_probs) if lengths is None else log_probs)


def kbest(
    log_start: ArrayLike,
    log_trans: ArrayLike,
    log_emit: ArrayLike,
    k: int,
    *,
    log_end: ArrayLike | None = None,
) -> list[Path]:
    """The `k` best paths, best first; or all the paths, if there are fewer."""
    trellis = _trellis(log_start, log_trans, log_emit, log_end, None, 1)
    return [Path(*path) for path in trellis.best_few(k)]


def _trellis(
    log_start: ArrayLike,
    log_trans: ArrayLike,
    log_emit: ArrayLike,
    log_end: ArrayLike | None,
    lengths: ArrayLike | None,
    threads: int | None,
) -> Trellis:
    start, arcs = _scores("log_start", log_start), _scores("log_trans", log_trans)
    end = None if log_end is None else _scores("log_end", log_end)
    check_shapes(("log_start", "log_trans", "log_end"), start, arcs, end)
    emitted = _scores("log_emit", log_emit)
    if emitted.shape == (0,):
        emitted = emitted.reshape(0, len(start))
    meaning = "a row for each position, and a column for each state"
    require_shape("log_emit", emitted, (len(emitted) if emitted.ndim else 1, len(start)), meaning)
    offsets = None if lengths is None else _offsets(lengths, len(emitted))
    return Trellis(laid_out(start, arcs, end), emitted, None, offsets, thread_count(threads))


def _scores(name: str, values: ArrayLike) -> NDArray[Any]:
    array = real_array(name, values)
    if array.size and not float(array.max()) <= LARGEST_LOG:
        rule = f"a log score is -inf, or a number up to {LARGEST_LOG}"
        reject(name, array, ~(array.astype(np.float64) <= LARGEST_LOG), rule)
    return array


def _offsets(lengths: ArrayLike, n_positions: int) -> Offsets:
    array = real_array("lengths", lengths)
    require_shape("lengths", array, (array.size,), "an entry for each sequence")
    whole = (array >= 0) & (array < np.inf) & (array == np.floor(array))
    reject("lengths", array, ~whole, "a length is a whole number, 0 or more")
    if (total := array.sum(dtype=np.float64)) != n_positions:
        raise InputError(f"lengths add up to {total:,.0f}, but log_emit has {n_positions:,} rows.")
    return offsets_of(array.astype(np.int64))
