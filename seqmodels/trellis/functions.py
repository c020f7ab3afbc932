"""Decoding and summing with any emission scores, such as a neural network's.

arguments.py checks the scores, and batches.py runs the kernels.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seqmodels.errors import InputError
from seqmodels.trellis.arguments import Arguments
from seqmodels.trellis.batches import Trellis
from seqmodels.trellis.results import ExpectedCounts, Path, Posteriors
from seqmodels.trellis.sparse import is_sparse, with_values


def viterbi(
    log_start: ArrayLike,
    log_trans: Any,
    log_emit: ArrayLike,
    *,
    log_end: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    per_step: bool = False,
    threads: int | None = None,
) -> Path:
    """Find the best path of states by the Viterbi algorithm.

    All scores are natural logs. They need not be normalised, and -inf rules a step out.

    Parameters
    ----------
    log_start : (S,) array
        The score of each state as the first.
    log_trans : (S, S) array or sparse array, or (S + 1, S, S) array
        Entry [a, b] is log p(b | a). In a SciPy sparse array, a stored entry is a score, even
        if it is 0, and an absent one is -inf. Three axes make a trigram: [a, b, c] is
        log p(c | a, b), where a = S is the start of the sequence.
    log_emit : (T, S) or (B, T, S) array
        The score of each state at each position. Three axes make a padded batch. Arrays and
        tensors of float32 or float64 are read in place.
    log_end : (S,) array, or (S + 1, S) for a trigram, optional
        The score of ending after each state.
    lengths : (B,) integers, optional
        The length of each sequence of a padded batch; the padding may hold anything. With a
        `log_emit` of two axes, it splits the rows into sequences that lie end to end.
    per_step : bool, default False
        Whether `log_trans` has a table for each step, with shape (T - 1, S, S) or
        (B, T - 1, S, S). Table t leads from position t to position t + 1.
    threads : int, optional
        The most threads to use; by default, one for each core. It never changes a result.

    Returns
    -------
    Path
        `states` has shape (T,) or (B, T), with -1 in the padding. `log_prob` is a float, or for
        a batch a (B,) array. Of paths that tie, that with the lowest states wins, read from the
        end. In a batch, a sequence with no path gets states of -1 and a `log_prob` of -inf.

    Raises
    ------
    ImpossibleSequenceError
        If a lone sequence has no path.
    InputError
        If a shape is wrong, or a score outside the padding is NaN or +inf.

    Examples
    --------
    >>> sm.viterbi([0, 0], [[0, -3], [-3, 0]], [[0, -1], [-1, 0], [-5, 0]])
    Path(states=array([1, 1, 1]), log_prob=-1.0)
    """
    given = Arguments.checked(log_start, log_trans, log_emit, log_end, lengths, per_step, threads)
    states, log_probs = given.run(Trellis.best_paths)
    return Path(given.like_log_emit(states), given.log_prob(log_probs))


def forward(
    log_start: ArrayLike,
    log_trans: Any,
    log_emit: ArrayLike,
    *,
    log_end: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    per_step: bool = False,
    threads: int | None = None,
) -> Any:
    """Compute the log-likelihood, summed over all paths, by the forward algorithm.

    Parameters
    ----------
    log_start, log_trans, log_emit, log_end, lengths, per_step, threads
        As for `viterbi`: log scores of shapes (S,), (S, S), (T, S) or (B, T, S), and (S,).

    Returns
    -------
    float, or (B,) array for a batch
        It is -inf where there is no path.

    Raises
    ------
    InputError
        If a shape is wrong, or a score outside the padding is NaN or +inf.

    Examples
    --------
    >>> n_paths = np.exp(sm.forward([0, 0], np.zeros((2, 2)), np.zeros((3, 2))))
    >>> round(n_paths)
    8
    """
    given = Arguments.checked(log_start, log_trans, log_emit, log_end, lengths, per_step, threads)
    log_probs = given.run(Trellis.likelihoods)
    return log_probs if given.is_batch else float(log_probs[0])


def forward_backward(
    log_start: ArrayLike,
    log_trans: Any,
    log_emit: ArrayLike,
    *,
    log_end: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    per_step: bool = False,
    threads: int | None = None,
) -> Posteriors:
    """Compute the probability of each state at each position, given the whole sequence.

    Parameters
    ----------
    log_start, log_trans, log_emit, log_end, lengths, per_step, threads
        As for `viterbi`: log scores of shapes (S,), (S, S), (T, S) or (B, T, S), and (S,).

    Returns
    -------
    Posteriors
        `marginals` has the shape of `log_emit`, with 0 in the padding, and `log_prob` is what
        `forward` returns. In a batch, a sequence with no path gets marginals of 0.

    Raises
    ------
    ImpossibleSequenceError
        If a lone sequence has no path.
    InputError
        If a shape is wrong, or a score outside the padding is NaN or +inf.

    Examples
    --------
    >>> sm.forward_backward([0, 0], np.zeros((2, 2)), np.log([[1, 3]])).marginals
    array([[0.25, 0.75]])
    """
    given = Arguments.checked(log_start, log_trans, log_emit, log_end, lengths, per_step, threads)
    marginals, log_probs = given.run(Trellis.posteriors)
    return Posteriors(given.like_log_emit(marginals), given.log_prob(log_probs))


def expected_counts(
    log_start: ArrayLike,
    log_trans: Any,
    log_emit: ArrayLike,
    *,
    log_end: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    per_step: bool = False,
    threads: int | None = None,
) -> ExpectedCounts:
    """Compute how often each score is used, on average over the paths.

    That is the E-step of Baum-Welch, and the gradient of the log-likelihood in each argument.

    Parameters
    ----------
    log_start, log_trans, log_emit, log_end, lengths, per_step, threads
        As for `viterbi`: log scores of shapes (S,), (S, S), (T, S) or (B, T, S), and (S,).

    Returns
    -------
    ExpectedCounts
        `start`, `transitions`, `end` and `marginals` have the shapes of `log_start`, `log_trans`,
        `log_end` and `log_emit`, and `log_prob` is what `forward` returns. For a batch they are
        the gradient of its sum, to which a sequence with no path adds nothing.

    Raises
    ------
    ImpossibleSequenceError
        If a lone sequence has no path.
    InputError
        If a shape is wrong, or a score outside the padding is NaN or +inf.

    Examples
    --------
    >>> sm.expected_counts([0, 0], np.zeros((2, 2)), np.log([[1, 3], [1, 1]])).transitions
    array([[0.125, 0.125],
           [0.375, 0.375]])
    """
    given = Arguments.checked(log_start, log_trans, log_emit, log_end, lengths, per_step, threads)
    counts, log_probs = given.run(Trellis.expected_counts)
    table = given.log_trans
    arcs = counts.transitions if is_sparse(table) else counts.transitions.reshape(table.shape)
    return ExpectedCounts(
        np.ascontiguousarray(counts.start),
        with_values(table, np.ascontiguousarray(arcs)),
        np.ascontiguousarray(counts.end),
        given.like_log_emit(counts.emissions),
        given.log_prob(log_probs),
    )


def kbest(
    log_start: ArrayLike,
    log_trans: Any,
    log_emit: ArrayLike,
    k: int,
    *,
    log_end: ArrayLike | None = None,
    per_step: bool = False,
) -> list[Path]:
    """Find the `k` best paths of one sequence.

    Parameters
    ----------
    log_start, log_trans, log_emit, log_end, per_step
        As for `viterbi`: log scores of shapes (S,), (S, S), (T, S) and (S,).
    k : int
        How many paths to find.

    Returns
    -------
    list of Path
        The best comes first. If there are fewer than `k` paths, it has them all.

    Raises
    ------
    ImpossibleSequenceError
        If there is no path.
    InputError
        If a shape is wrong, or a score is NaN or +inf.

    Examples
    --------
    >>> [path.states.tolist() for path in sm.kbest([0, -1], np.zeros((2, 2)), [[0, 0], [-3, 0]], 2)]
    [[0, 1], [1, 1]]
    """
    given = Arguments.checked(log_start, log_trans, log_emit, log_end, None, per_step, 1)
    if given.is_batch:
        raise InputError(
            f"log_emit has shape {given.log_emit.shape}, but kbest takes one sequence: (T, S)."
        )
    return [Path(*path) for path in given.run(lambda trellis: trellis.best_few(k))]
