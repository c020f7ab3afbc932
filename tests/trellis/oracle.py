"""Forward-backward in log space and extended precision, for sequences too long to enumerate."""

import pickle
from hashlib import sha1

import numpy as np
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse

import seqmodels as sm

ANSWERS = {}  # each SIMD level asks the same questions


def exp(logs):
    """Only the logs need the extra digits, and exp is slow with them."""
    return np.exp(logs.astype(float))


def log_sum(logs, axis=None):
    top = np.maximum(logs.max(axis=axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.squeeze(np.log(exp(logs - top).sum(axis=axis, keepdims=True)) + top, axis)


def shares(logs):
    return exp(logs - log_sum(logs))


def expected_counts(start, arcs, emit, end=None, per_step=False):
    """As `sm.expected_counts` for one dense sequence; None if it has no path."""
    start, arcs, emit = (np.asarray(table, np.longdouble) for table in (start, arcs, emit))
    length, n = emit.shape
    history = (n,) if per_step else arcs.shape[:-1]
    first = (n,) * (len(history) - 1)
    inner = (..., slice(n), slice(None)) if len(history) > 1 else ...
    alphas = np.full((length, *history), -np.inf, np.longdouble)
    alphas[0][first] = start + emit[0]
    for t in range(1, length):
        step = arcs[t - 1] if per_step else arcs
        alphas[t][inner] = log_sum(alphas[t - 1][..., None] + step, 0) + emit[t]
    beta = np.zeros(history, np.longdouble) + (0 if end is None else end)
    total = log_sum(alphas[-1] + beta)
    if total == -np.inf:
        return None
    ends = gamma = shares(alphas[-1] + beta)
    counts, marginals = np.zeros_like(arcs), np.zeros(emit.shape)
    for t in range(length - 1, 0, -1):
        marginals[t] = gamma.reshape(-1, n).sum(axis=0)
        onward = (arcs[t - 1] if per_step else arcs) + beta[inner] + emit[t]
        counts[t - 1 if per_step else ...] += shares(alphas[t - 1][..., None] + onward)
        beta = log_sum(onward, -1)
        gamma = shares(alphas[t - 1] + beta)
    marginals[0] = gamma[first]
    tables = (table.astype(float) for table in (gamma[first], counts, ends))
    return sm.ExpectedCounts(*tables, marginals, float(total))


def stored(arcs):
    """A sparse table with an entry for each score that is not -inf."""
    places = np.nonzero(arcs > -np.inf)
    return sparse.csr_array((arcs[places], places), arcs.shape)


def check_sums(start, arcs, emit, end=None, *, is_sparse=False, per_step=False, atol=1e-25):
    """All the sums agree with the oracle's, to nine digits even where they are tiny."""
    key = sha1(pickle.dumps((start, arcs, emit, end, per_step))).digest()
    if key not in ANSWERS:
        ANSWERS[key] = expected_counts(start, arcs, emit, end, per_step)
    expected = ANSWERS[key]
    tables = start, stored(arcs) if is_sparse else arcs, emit
    options = {"log_end": end, "per_step": per_step}
    if expected is None:
        found = sm.expected_counts(*tables, **options, lengths=[len(emit)])
        assert sm.forward(*tables, **options) == found.log_prob[0] == -np.inf
        assert not any(abs(counts).sum() for counts in found[:4])
        return
    found, posteriors = (f(*tables, **options) for f in (sm.expected_counts, sm.forward_backward))
    for log_prob in (sm.forward(*tables, **options), found.log_prob, posteriors.log_prob):
        assert log_prob == approx(expected.log_prob, rel=1e-13, abs=1e-11)
    if is_sparse:
        found = found._replace(transitions=found.transitions.toarray())
    pairs = [*zip(found[:4], expected[:4], strict=True), (posteriors[0], expected.marginals)]
    for ours, theirs in pairs:
        assert ours.shape == theirs.shape
        assert_allclose(ours, theirs, rtol=1e-9, atol=atol)
    assert not found.marginals[emit == -np.inf].any()
    assert not found.transitions[arcs == -np.inf].any()
