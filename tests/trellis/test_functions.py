import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import seqmodels as sm
from benchmarks.baselines import hmm as baseline

pytestmark = pytest.mark.usefixtures("simd")


def random_scores(seed, n_states, order, length, spread=3.0, zeros=0.2, whole=False):
    random = np.random.default_rng(seed)

    def table(*shape):
        scores = random.normal(size=shape) * spread
        return np.where(random.random(shape) < zeros, -np.inf, scores.round() if whole else scores)

    history = (n_states + 1,) * (order - 2) + (n_states,)
    end = table(*history) if seed % 2 else None
    return table(n_states), table(*history, n_states), table(length, n_states), end


# Whole numbers add exactly, so their ties are real ones.
small_problems = st.builds(
    random_scores,
    seed=st.integers(0, 10**6),
    n_states=st.integers(1, 4),
    order=st.integers(2, 4),
    length=st.integers(1, 5),
    spread=st.sampled_from([0.4, 3, 200, 3000]),
    zeros=st.sampled_from([0, 0.1, 0.4]),
    whole=st.just(True),
)


@given(small_problems)
def test_every_answer_agrees_with_enumeration(problem):
    *tables, end = problem
    start, arcs, emit = tables
    expected = baseline.enumerate_paths(baseline.Chain.of(start, arcs, end), emit.tolist())
    total = baseline.log_sum([score for _, score in expected])
    assert sm.forward(*tables, log_end=end) == approx(total, abs=1e-10)
    if not expected:
        for decode in (sm.viterbi, sm.forward_backward, lambda *a, **k: sm.kbest(*a, 2, **k)):
            with pytest.raises(sm.ImpossibleSequenceError):
                decode(*tables, log_end=end)
        return
    found = [sm.viterbi(*tables, log_end=end), *sm.kbest(*tables, 10**18, log_end=end)]
    assert [(tuple(path.states), path.log_prob) for path in found] == [expected[0], *expected]
    marginals = np.zeros(emit.shape)
    for path, score in expected:
        marginals[range(len(path)), path] += math.exp(score - total)
    assert_allclose(sm.forward_backward(*tables, log_end=end).marginals, marginals, atol=1e-11)


@pytest.mark.parametrize("spread", [2, 400])
@pytest.mark.parametrize(
    ("n_states", "order"),
    [(n, 2) for n in (2, 4, 5, 8, 9, 16, 17, 25, 33, 45, 56, 64, 73, 130)]
    + [(n, 3) for n in (3, 4, 7, 8, 9, 17)],
)
def test_batches_of_every_width_agree_with_the_baseline(n_states, order, spread):
    lengths = [11, 0, 9, 1, 12, 9, 2] if n_states < 60 else [3, 2, 4, 3, 1]
    start, arcs, emit, end = random_scores(n_states, n_states, order, sum(lengths), spread, 0.02)
    chain = baseline.Chain.of(start, arcs, end)
    arguments = {"log_end": end, "lengths": lengths}
    best = sm.viterbi(start, arcs, emit, **arguments)
    sums = sm.forward_backward(start, arcs, emit, **arguments)
    assert_allclose(sm.forward(start, arcs, emit, **arguments), sums.log_prob, rtol=1e-12)
    for number, rows in enumerate(np.split(np.arange(len(emit)), np.cumsum(lengths)[:-1])):
        if not len(rows):
            assert best.log_prob[number] == sums.log_prob[number] == 0
            continue
        states, score = baseline.viterbi(chain, emit[rows].tolist())
        assert (best.states[rows].tolist(), best.log_prob[number]) == (states, score)
        marginals, total = baseline.forward_backward(chain, emit[rows].tolist())
        assert sums.log_prob[number] == approx(total, abs=1e-9)
        assert_allclose(sums.marginals[rows], marginals, atol=1e-10)


@pytest.mark.parametrize("order", [2, 3])
def test_kbest_agrees_with_the_baseline_on_a_longer_sequence(order):
    start, arcs, emit, end = random_scores(1, 9, order, 30, zeros=0.1)
    expected = baseline.kbest(baseline.Chain.of(start, arcs, end), emit.tolist(), 25)
    found = sm.kbest(start, arcs, emit, 25, log_end=end)
    assert [(tuple(path.states), path.log_prob) for path in found] == expected


@pytest.mark.parametrize(("n_states", "order"), [(3, 2), (8, 2), (130, 2), (12, 3)])
@pytest.mark.parametrize("stickiness", [0, 300])
def test_long_paths_are_those_that_the_whole_trellis_gives(n_states, order, stickiness):
    # Viterbi works in windows and kbest does not. Sticky states keep rival paths apart for long.
    start, arcs, emit, end = random_scores(
        1, n_states, order, 30_000 if n_states < 9 else 2000, zeros=0
    )
    arcs = arcs + stickiness * np.eye(n_states)
    expected, found = (
        sm.kbest(start, arcs, emit, 1, log_end=end)[0],
        sm.viterbi(start, arcs, emit, log_end=end),
    )
    assert_array_equal(found.states, expected.states)
    assert found.log_prob == expected.log_prob
    emit[-100] = -np.inf
    assert set(sm.viterbi(start, arcs, emit, lengths=[len(emit)]).states) == {-1}


def test_a_state_that_falls_far_behind_can_still_win():
    # Two chains that never meet: the second is 5,000 nats behind before the first one dies.
    stay = np.where(np.eye(2), 0, -np.inf)
    emit = np.array([[0, -5.0]] * 1000 + [[-np.inf, 0]])
    marginals, log_prob = sm.forward_backward([0, 0], stay, emit)
    assert log_prob == sm.forward([0, 0], stay, emit) == -5000
    assert_array_equal(marginals, [[0, 1]] * 1001)


@pytest.mark.parametrize("spread", [1, 2000])
def test_a_million_steps_stay_exact(spread):
    # With equal transitions, positions are independent and the answers have a closed form.
    emit = np.random.default_rng(0).normal(size=(10**6, 3)) * spread
    start, arcs = np.log([1 / 3] * 3), np.log(np.full((3, 3), 1 / 3))
    totals = np.logaddexp.reduce(emit, axis=1)
    marginals, log_prob = sm.forward_backward(start, arcs, emit)
    assert log_prob == approx(math.fsum(totals + start[0]), rel=1e-12)
    assert abs(marginals - np.exp(emit - totals[:, None])).max() < 1e-9
    best, second = sm.kbest(start, arcs, emit, 2)
    assert_array_equal(best.states, sm.viterbi(start, arcs, emit).states)
    assert best.log_prob == approx(math.fsum(emit.max(axis=1) + start[0]), rel=1e-10)
    assert np.count_nonzero(best.states != emit.argmax(axis=1)) == 0
    assert np.count_nonzero(best.states != second.states) == 1


def test_an_impossible_sequence_leaves_the_rest_of_a_batch_standing():
    start, arcs, emit, _ = random_scores(0, 3, 2, 20, zeros=0)
    whole = sm.forward_backward(start, arcs, emit, lengths=[4] * 5)
    emit[6] = -np.inf
    best = sm.viterbi(start, arcs, emit, lengths=[4] * 5)
    sums = sm.forward_backward(start, arcs, emit, lengths=[4] * 5)
    assert best.log_prob[1] == sums.log_prob[1] == -np.inf
    assert (best.states == -1).tolist() == [False] * 4 + [True] * 4 + [False] * 12
    whole.marginals[4:8] = 0
    assert_allclose(sums.marginals, whole.marginals)
    with pytest.raises(sm.ImpossibleSequenceError, match="no path reaches position 6"):
        sm.viterbi(start, arcs, emit)
    with pytest.raises(sm.ImpossibleSequenceError, match="the end, after position 2"):
        sm.viterbi(start, arcs, emit[:3], log_end=[-np.inf] * 3)


def test_threads_give_the_same_bytes():
    lengths = np.random.default_rng(0).integers(0, 60, 3000)
    start, arcs, emit, end = random_scores(1, 45, 2, lengths.sum(), zeros=0.05)
    for function in (sm.viterbi, sm.forward_backward):
        one, many = (
            function(start, arcs, emit, log_end=end, lengths=lengths, threads=n) for n in (1, 5)
        )
        assert [field.tobytes() for field in one] == [field.tobytes() for field in many]


@pytest.mark.parametrize(
    "disguise",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda a: a.astype(np.float32),
        lambda a: a.astype(np.int8),
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
        lambda a: np.frombuffer(a.tobytes()).reshape(a.shape),
    ],
)
def test_arrays_of_any_type_and_layout_give_the_same_result(disguise):
    *tables, end = random_scores(1, 5, 3, 9, zeros=0, whole=True)
    for function in (sm.viterbi, sm.forward_backward):
        expected = function(*tables, log_end=end)
        found = function(*map(disguise, tables), log_end=disguise(end))
        assert_array_equal(found[0], expected[0])
        assert found.log_prob == expected.log_prob


def test_an_empty_sequence_has_one_empty_path():
    tables = np.zeros(2), np.zeros((2, 2)), []
    assert sm.viterbi(*tables).states.tolist() == []
    assert sm.forward(*tables) == 0
    assert sm.forward_backward(*tables).marginals.shape == (0, 2)
    assert [len(path.states) for path in sm.kbest(*tables, 3)] == [0]
    assert sm.forward(*tables, lengths=[]).tolist() == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"log_emit": [[0, 0], [0, np.nan]]}, r"log_emit\[1, 1\] is nan"),
        ({"log_trans": [[0, np.inf], [0, 0]]}, r"log_trans\[0, 1\] is inf"),
        ({"log_trans": np.zeros((2, 2, 2))}, r"log_trans has shape \(2, 2, 2\).*\(3, 2, 2\)"),
        ({"log_emit": np.zeros((2, 3))}, r"log_emit has shape \(2, 3\)"),
        ({"log_emit": [[0, 0], [0]]}, "log_emit must be an array"),
        ({"log_start": []}, "log_start has shape"),
        ({"log_start": ["a", "b"]}, "log_start must hold real numbers"),
        ({"log_end": [0]}, r"log_end has shape \(1,\)"),
        ({"lengths": [1, 2]}, "lengths add up to 3, but log_emit has 2 rows"),
        ({"lengths": [3, -1]}, r"lengths\[1\] is -1"),
        ({"lengths": [0.5, 1.5]}, r"lengths\[0\] is 0.5"),
        ({"threads": 0}, "threads is 0"),
    ],
)
def test_bad_arguments_are_named(change, message):
    arguments = {"log_start": [0, 0], "log_trans": np.zeros((2, 2)), "log_emit": np.zeros((2, 2))}
    with pytest.raises(sm.InputError, match=message):
        sm.viterbi(**arguments | change)


def test_requests_that_cannot_fit_are_refused():
    with pytest.raises(sm.TooLargeError, match="fewer paths"):
        sm.kbest(np.zeros(9), np.zeros((9, 9)), np.zeros((100, 9)), 10**13)
    emit = np.broadcast_to(np.float32(0), (10**6, 150))
    with pytest.raises(sm.TooLargeError, match=r"needs about 1\d\d.\d GB"):
        sm.forward_backward(np.zeros(150), np.zeros((151, 150, 150)), emit)
