"""Sums give the log-space answer, whatever underflows on the way."""

import ctypes
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import seqmodels as sm
from tests.trellis import oracle

pytestmark = pytest.mark.usefixtures("simd")

DENORMAL = math.log(5e-320)


def zeros(random, start, arcs, emit):
    for table, share in ((start, 0.3), (arcs, 0.5), (emit, 0.1)):
        table[..., 1:][random.random(table[..., 1:].shape) < share] = -np.inf


def masks(random, start, arcs, emit):
    for table in (start, arcs, emit):
        table[random.random(table.shape) < 0.3] = -1e4


def denormals(random, start, arcs, emit):
    for table in (start, arcs, emit):
        tiny = random.random(table.shape) < 0.4
        table[tiny] = random.uniform(DENORMAL, -200, tiny.sum())


def far_apart(random, start, arcs, emit):
    emit *= 500


def left_to_right(random, start, arcs, emit):
    n = len(start)
    arcs[..., (np.eye(n) + np.eye(n, k=1)) == 0] = start[1:] = -np.inf
    emit *= random.choice([1, 30])


def one_outlier(random, start, arcs, emit):
    """No state leads to itself, and twice running only one state will do."""
    arcs[..., np.eye(len(start), dtype=bool)] = -np.inf
    t = random.integers(len(emit))
    emit[t : t + 2, 1:] -= 5000


def comeback(random, start, arcs, emit):
    """State 0 is hard to enter or leave. It falls far behind, a little at a time, then wins."""
    arcs[..., 0, 1:] = arcs[..., 1:, 0] = random.choice([-np.inf, -4000, -800])
    span = max(len(emit) // random.choice([3, 20]), 1)
    t = random.integers(len(emit) - span + 1)
    emit[t : t + span, 0] -= 3000 / span
    emit[t + span : t + 2 * span, 0] += random.choice([2990, 3010, 6000]) / span


def hard_end(random, start, arcs, emit):
    arcs[..., 1:, 0] = -np.inf
    emit[-3:, 0] -= 400
    emit[-1, 1:] = -np.inf


HARDSHIPS = [zeros, masks, denormals, far_apart, left_to_right, one_outlier, comeback, hard_end]


def hard_problem(seed, n_states, order, length, hardships):
    random = np.random.default_rng(seed)
    history = (n_states + 1,) * (order - 2) + (n_states,)
    shapes = n_states, (*history, n_states), (length, n_states), history
    start, arcs, emit, end = (random.normal(size=shape) for shape in shapes)
    for hardship in hardships:
        hardship(random, start, arcs, emit)
    return start, arcs, emit, (None, end, 1000 * end)[seed % 3]


hardships = st.lists(st.sampled_from(HARDSHIPS), min_size=1, max_size=2, unique=True)
seeds = st.integers(0, 10**6)


@settings(max_examples=150)
@given(seeds, st.sampled_from([2, 3, 4, 7, 12, 19, 37]), st.integers(1, 70), hardships, st.data())
def test_hard_cases(seed, n_states, length, hardships, data):
    form = data.draw(st.sampled_from(["dense", "sparse", "per step", "trigram"]))
    order = 3 if form == "trigram" and n_states < 20 else 2
    start, arcs, emit, end = hard_problem(seed, n_states, order, length, hardships)
    if form == "per step":
        arcs = arcs + np.random.default_rng(seed).normal(size=(length - 1, *arcs.shape))
    options = {"is_sparse": form == "sparse", "per_step": form == "per step"}
    oracle.check_sums(start, arcs, emit, end, **options, atol=1e-20 if length > 8 else 1e-140)


@pytest.mark.parametrize("hardship", HARDSHIPS, ids=lambda hardship: hardship.__name__)
@pytest.mark.parametrize(
    ("n_states", "order", "length", "is_sparse"),
    [(2, 2, 9001, False), (13, 2, 4500, False), (34, 2, 2100, True), (9, 3, 1000, False)],
)
def test_hard_cases_in_long_sequences(n_states, order, length, is_sparse, hardship):
    # These are long enough to be taken in halves, or to be repaired in places.
    seed = n_states + HARDSHIPS.index(hardship)
    start, arcs, emit, end = hard_problem(seed, n_states, order, length, [hardship])
    if is_sparse:
        arcs[abs(np.subtract.outer(*[range(n_states)] * 2)) % 11 > 1] = -np.inf
    oracle.check_sums(start, arcs, emit, end, is_sparse=is_sparse, atol=1e-20)


@pytest.mark.parametrize("place", [0, 511, 512, 1530, 4094, 4095, 4096, 6143, 7678, 8190])
def test_an_outlier_is_repaired_wherever_it_falls(place):
    start, arcs, emit, _ = hard_problem(place, 3, 2, 8192, [])
    arcs[0, 0] = -np.inf
    emit[place : place + 2, 1:] -= 5000
    oracle.check_sums(start, arcs, emit, atol=1e-20)


@given(seeds, st.sampled_from([2, 4, 9, 21]), st.integers(2, 3), hardships)
def test_a_hard_sequence_leaves_its_neighbours_in_a_batch_alone(seed, n_states, order, hardships):
    start, arcs, emit, end = hard_problem(seed, n_states, order, 700, hardships)
    lengths = np.diff(np.sort(np.random.default_rng(seed).integers(700, size=8)), prepend=0)
    emit = emit[: lengths.sum()]
    batch = sm.expected_counts(start, arcs, emit, log_end=end, lengths=lengths)
    alone = [
        sm.expected_counts(start, arcs, part, log_end=end, lengths=[len(part)])
        for part in np.split(emit, np.cumsum(lengths)[:-1])
    ]
    starts, transitions, ends, marginals, log_probs = zip(*alone, strict=True)
    expected = *map(sum, (starts, transitions, ends)), *map(np.concatenate, (marginals, log_probs))
    for ours, theirs in zip(batch, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-10, atol=1e-20)


def test_what_cannot_happen_has_a_probability_of_exactly_zero():
    start, arcs, emit, _ = hard_problem(0, 12, 2, 9, [left_to_right])
    counts = sm.expected_counts(start, arcs, emit)
    assert_array_equal(counts.marginals > 0, np.tri(9, 12, dtype=bool))
    assert not counts.transitions[8:].any()


def test_tiny_probabilities_keep_their_digits():
    emit = np.array([[0, -600.0]] * 20)
    marginals = sm.forward_backward([0, 0], np.zeros((2, 2)), emit).marginals
    assert_allclose(marginals[:, 1], math.exp(-600), rtol=1e-12)


def test_a_comeback_in_a_million_steps():
    # Two chains that never meet, so each one's probability is a plain sum.
    emit = np.random.default_rng(0).normal(size=(10**6, 1)).repeat(2, axis=1)
    emit[100_000:130_000, 1] -= 0.1
    emit[900_000:930_010, 1] += 0.1
    totals = np.array([math.fsum(column) for column in emit.T])
    counts = sm.expected_counts([0, 0], np.where(np.eye(2), 0, -np.inf), emit)
    assert counts.log_prob == approx(np.logaddexp(*totals), abs=1e-8)
    shares = np.exp(totals - np.logaddexp(*totals))
    assert abs(counts.marginals - shares).max() < 1e-8
    assert_allclose(counts.transitions, np.diag(shares) * (10**6 - 1), rtol=1e-8)


def test_the_lowest_floats_serve_as_masks():
    start, arcs, emit, _ = hard_problem(0, 5, 2, 30, [zeros])
    expected = sm.forward_backward(start, arcs, emit)
    for mask in (-1e30, np.finfo(np.float32).min, np.finfo(np.float64).min):
        found = sm.forward_backward(*(np.maximum(table, mask) for table in (start, arcs, emit)))
        assert_allclose(found.marginals, expected.marginals, atol=1e-13)


@pytest.mark.parametrize(("n_states", "length"), [(2, 300_001), (4, 200_000), (45, 20_000)])
@pytest.mark.parametrize("hardship", [far_apart, one_outlier, left_to_right])
def test_two_threads_on_one_sequence_give_the_same_bytes(n_states, length, hardship):
    *tables, end = hard_problem(1, n_states, 2, length, [hardship])
    for function in (sm.forward, sm.forward_backward, sm.expected_counts):
        one, two = (function(*tables, log_end=end, threads=n) for n in (1, 2))
        if function is sm.forward:
            one, two = [one], [two]
        assert [np.array(f).tobytes() for f in one] == [np.array(f).tobytes() for f in two]


def test_a_model_with_denormal_probabilities_is_trained_exactly():
    random = np.random.default_rng(0)
    tables = [random.dirichlet(np.ones(n), rows) for n, rows in ((6, ()), (6, 6), (9, 6))]
    for table in tables:
        table *= random.choice([1, 1, 1e-100, 1e-250, 1e-315, 0], table.shape)
    hmm, symbols = sm.HMM(*tables), random.integers(9, size=2500)
    with np.errstate(divide="ignore"):
        start, arcs, emissions = map(np.log, tables)
    counts = oracle.expected_counts(start, arcs, emissions.T[symbols])
    trained = hmm.fit([symbols], 1)
    assert trained.history[0].log_prob == approx(counts.log_prob, rel=1e-13)
    emitted = counts.marginals.T @ np.eye(9)[symbols]
    for ours, theirs in ((trained.transitions, counts.transitions), (trained.emissions, emitted)):
        totals = theirs.sum(axis=1, keepdims=True)
        assert_allclose(ours * totals, theirs, rtol=1e-9, atol=1e-140)


def test_denormals_still_exist_after_a_call_or_an_error():
    tiny = ctypes.c_double(5e-320)
    sm.forward([0, 0], np.zeros((2, 2)), np.zeros((3000, 2)))
    for length in (3, 3000):
        with pytest.raises(sm.InputError):
            sm.forward([0, 0], np.zeros((2, 2)), np.full((length, 2), np.nan))
    assert (tiny.value / 2).hex() == "0x0.00000000013c4p-1022"
