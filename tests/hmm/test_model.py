import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import seqmodels as sm
from benchmarks.baselines import hmm as baseline


def random_hmm(seed=0, n_states=3, order=2, end=False, n_symbols=4, sharpness=1, **names):
    random = np.random.default_rng(seed)

    def rows(*shape):
        weights = random.random(shape) ** sharpness + 1e-300
        return weights / weights.sum(axis=-1, keepdims=True)

    arcs = rows(*(n_states + 1,) * (order - 2), n_states, n_states + end)
    last = arcs[..., -1] if end else None
    return sm.HMM(rows(n_states), arcs[..., :n_states], rows(n_states, n_symbols), last, **names)


def chain_of(hmm):
    with np.errstate(divide="ignore"):
        end = None if hmm.end is None else np.log(hmm.end)
        return baseline.Chain.of(np.log(hmm.start), np.log(hmm.transitions), end)


small_hmms = st.builds(
    random_hmm,
    seed=st.integers(0, 10**6),
    n_states=st.integers(1, 5),
    order=st.integers(2, 4),
    end=st.booleans(),
    sharpness=st.sampled_from([1, 300]),
)
sequences = st.lists(st.integers(0, 3), max_size=12)


@pytest.mark.parametrize("n_states", [2, 4, 5, 8, 11, 16, 21, 30, 45, 70])
def test_answers_agree_with_hmmlearn(simd, n_states):
    hmm = random_hmm(n_states, n_states, n_symbols=30)
    random = np.random.default_rng(1)
    batch = [random.integers(30, size=length) for length in (700, 25, 25, 1, 300, 40)]
    column, lengths = np.concatenate(batch)[:, None], list(map(len, batch))
    peer = CategoricalHMM(n_states, n_features=30, init_params="", n_iter=3, tol=-1)
    peer.startprob_, peer.transmat_ = hmm.start.copy(), hmm.transitions.copy()
    peer.emissionprob_ = hmm.emissions.copy()
    paths, (score, states) = hmm.viterbi_batch(batch), peer.decode(column, lengths)
    assert sum(path.log_prob for path in paths) == approx(score, abs=1e-9)
    assert hmm.log_prob(batch[0], states[:700]) == approx(paths[0].log_prob, abs=1e-9)
    assert hmm.log_likelihood_batch(batch).sum() == approx(peer.score(column, lengths), abs=1e-9)
    marginals = np.concatenate([each.marginals for each in hmm.posteriors_batch(batch)])
    assert_allclose(marginals, peer.predict_proba(column, lengths), atol=1e-9)
    trained = hmm.fit(batch, iterations=3)
    peer.fit(column, lengths)
    assert_allclose(trained.start, peer.startprob_, atol=1e-9)
    assert_allclose(trained.transitions, peer.transmat_, atol=1e-9)
    assert_allclose(trained.emissions, peer.emissionprob_, atol=1e-9)
    assert [step.log_prob for step in trained.history] == approx(list(peer.monitor_.history))


@given(small_hmms, st.lists(sequences, min_size=1, max_size=6).filter(any))
def test_baum_welch_agrees_with_the_baseline(simd, hmm, batch):
    rows, log_prob = baseline.baum_welch_step(
        chain_of(hmm), np.log(hmm.emissions).tolist(), batch, hmm.end is not None
    )
    trained = hmm.fit(batch, iterations=1)
    assert trained.history[0].log_prob == approx(log_prob, abs=1e-9)
    assert trained.start.tolist() == approx([rows["start",][s] for s in hmm.states], abs=1e-9)
    occupancy = sum(hmm.posteriors(symbols).marginals.sum(axis=0) for symbols in batch)
    for state in np.flatnonzero(occupancy > 1e-100):  # below that, counts may underflow to 0
        expected = [rows["emit", state].get(symbol, 0) for symbol in hmm.symbols]
        assert trained.emissions[state].tolist() == approx(expected, abs=1e-9)
    for history in np.ndindex(hmm.transitions.shape[:-1]):
        row = rows.get(("next", history))
        if row and not np.array_equal(trained.transitions[history], hmm.transitions[history]):
            expected = [row.get(state, 0) for state in hmm.states]
            assert trained.transitions[history].tolist() == approx(expected, abs=1e-9)
            assert hmm.end is None or trained.end[history] == approx(row.get("end", 0), abs=1e-9)
        elif row and len(hmm.states) > 1:
            assert hmm.emissions.min() < 1e-6, (
                "only a row whose counts underflow may stay as it was"
            )


@pytest.mark.parametrize("order", [2, 3])
def test_the_likelihood_never_falls_and_tolerance_stops_it(order):
    batch = [random_hmm(5, order=order, sharpness=4).sample(50, seed)[0] for seed in range(20)]
    start = random_hmm(order=order, end=True)
    history = start.fit(batch, iterations=60).history
    assert (np.diff([step.log_prob for step in history]) > -1e-9).all()
    assert history[0].perplexity == approx(
        math.exp(-start.log_likelihood_batch(batch).sum() / 1000)
    )
    gains = -np.diff([step.perplexity for step in history])
    stopped = start.fit(batch, iterations=60, tolerance=1e-2).history
    assert stopped == history[: np.argmax(gains < 1e-2) + 2]
    assert start.history == ()


def test_training_gives_the_same_bytes_on_any_number_of_threads():
    hmm, batch = random_hmm(n_states=45), np.random.default_rng(0).integers(4, size=(3000, 25))
    one, many = (hmm.fit(batch, 2, threads=threads) for threads in (1, 3))
    assert one.transitions.tobytes() == many.transitions.tobytes()
    assert one.history == many.history


def test_a_state_that_is_never_visited_keeps_its_rows():
    hmm = sm.HMM([1, 0], [[1, 0], [0.3, 0.7]], [[0.5, 0.5], [0.2, 0.8]])
    trained = hmm.fit([[0, 0, 1], []])
    assert trained.transitions.tolist() == [[1, 0], [0.3, 0.7]]
    assert_allclose(trained.emissions, [[2 / 3, 1 / 3], [0.2, 0.8]])


def test_a_symmetric_start_gets_a_warning():
    with pytest.warns(sm.SeqModelsWarning, match="states 0 and 1 are symmetric"):
        sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], np.full((2, 2), 0.5)).fit([[0, 1]])
    left_to_right = sm.HMM([1, 0], [[0.5, 0.5], [0, 1]], np.full((2, 2), 0.5)).fit([[0, 1]])
    assert left_to_right.emissions[1, 1] == 1


@given(small_hmms, st.lists(sequences, max_size=9))
def test_a_batch_is_its_sequences_one_by_one(hmm, batch):
    results = hmm.viterbi_batch(batch), hmm.posteriors_batch(batch), hmm.log_likelihood_batch(batch)
    for symbols, path, posteriors, total in zip(batch, *results, strict=True):
        assert_array_equal(path.states, hmm.viterbi(symbols).states)
        assert path.log_prob == approx(hmm.log_prob(symbols, path.states))
        assert_allclose(posteriors.marginals, hmm.posteriors(symbols).marginals, atol=1e-12)
        assert total == approx(hmm.log_likelihood(symbols)) == posteriors.log_prob


@pytest.mark.parametrize(
    "disguise",
    [
        np.ndarray.tolist,
        lambda a: a.astype(np.uint8),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(object),
        lambda a: a[..., None],
        lambda a: np.asfortranarray(a),
        lambda a: map(tuple, a) if a.ndim == 2 else iter(a),
    ],
)
@pytest.mark.parametrize("symbols", [None, range(4)])
def test_sequences_of_any_type_give_the_same_result(disguise, symbols):
    hmm, batch = random_hmm(symbols=symbols), np.array([[0, 3, 1], [2, 2, 1]])
    expected = [random_hmm().log_likelihood(row) for row in batch]
    assert hmm.log_likelihood_batch(disguise(batch)).tolist() == approx(expected)
    assert hmm.log_likelihood(disguise(batch[0])) == expected[0]


def test_paths_are_lazy():
    paths = random_hmm().paths([0, 1, 2] * 1000)
    scores = [path.log_prob for path in itertools.islice(paths, 50)]
    assert scores == sorted(scores, reverse=True)


def test_from_tables_uses_the_longest_history_that_matches():
    transitions = {
        "<s>": {"A": 0.7, "B": 0.3},
        (): {"A": 0.5, "B": 0.4, "</s>": 0.1},
        "A": {"A": 0.2, "B": 0.5, "</s>": 0.3},
        ("<s>", "A"): {"B": 1.0},
        ("B", "A", "A"): {"A": 0.6, "</s>": 0.4},
        ("<s>", "A", "B", "B"): {"B": 0.9, "</s>": 0.1},
    }
    emissions = {"A": {"x": 0.6, "y": 0.4}, "B": {"x": 0.1, "y": 0.8}}
    rows = {key if isinstance(key, tuple) else (key,): row for key, row in transitions.items()}

    def prob(symbols, states):
        path, total = ("<s>", *states, "</s>"), 1.0
        for t in range(1, len(path)):
            row = next(rows[path[k:t]] for k in range(t + 1) if path[k:t] in rows)
            total *= row.get(path[t], 0)
        return total * math.prod(emissions[s][x] for s, x in zip(states, symbols, strict=True))

    hmm = sm.HMM.from_tables(transitions, emissions)
    assert hmm.order == 5
    for symbols in ("x", "xy", "yxxyx"):
        expected = {s: prob(symbols, s) for s in itertools.product("AB", repeat=len(symbols))}
        found = {tuple(path.states): math.exp(path.log_prob) for path in hmm.paths(symbols)}
        assert found == approx({states: p for states, p in expected.items() if p})
        assert math.exp(hmm.log_likelihood(symbols)) == approx(sum(expected.values()))


@pytest.mark.parametrize(("order", "end"), [(2, False), (2, True), (3, True), (4, False)])
def test_samples_follow_the_model(order, end):
    full = random_hmm(3, 2, order, end, n_symbols=2, sharpness=2)
    hmm = sm.HMM(full.start, full.transitions, full.emissions * [[1], [0.4]], full.end)
    drawn = Counter(tuple(map(tuple, hmm.sample(3, seed))) for seed in range(2000))
    outcomes = list(itertools.product(itertools.product(range(2), repeat=3), repeat=2))
    expected = np.exp([hmm.log_prob(*outcome) for outcome in outcomes])
    expected *= 2000 / expected.sum()
    assert (abs([drawn[outcome] for outcome in outcomes] - expected) < 4 * expected**0.5 + 2).all()
    assert_array_equal(hmm.sample(50, seed=4), hmm.sample(50, seed=4))


def test_sampling_avoids_dead_ends():
    hmm = sm.HMM.from_tables(
        {"<s>": {"A": 1}, "A": {"A": 0.01, "B": 0.99}, "B": {"</s>": 1}},
        {"A": {"a": 1}, "B": {"b": 1}},
    )
    assert hmm.sample(500) == (["a"] * 499 + ["b"], ["A"] * 499 + ["B"])
    with pytest.raises(sm.ImpossibleSequenceError, match="length 1"):
        hmm.sample(1)


def test_impossible_and_unknown_symbols_are_located():
    hmm = sm.HMM.from_tables({"<s>": {"A": 1}, "A": {"A": 1}}, {"A": {"aa": 1}, "B": {"bb": 1}})
    assert hmm.log_likelihood("aa bb") == -math.inf
    assert hmm.viterbi_batch(["aa bb", "aa"]) == [([None, None], -math.inf), (["A"], 0)]
    with pytest.raises(sm.ImpossibleSequenceError, match="position 2, the symbol 'bb'"):
        hmm.viterbi("aa aa bb aa")
    with pytest.raises(sm.ImpossibleSequenceError, match=r"sequences\[1\].*position 0"):
        hmm.fit(["aa", "bb"])
    with pytest.raises(sm.InputError, match=r"sequences\[1\].*symbol 'cc' at position 1"):
        hmm.viterbi_batch([["aa"], ["aa", "cc"]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sm.HMM([1, -0.1], np.eye(2), np.eye(2)), r"start\[1\] is -0.1"),
        (lambda: sm.HMM([1, 0], np.eye(2), [[1, 0], [np.nan, 0]]), r"emissions\[1, 0\] is nan"),
        (
            lambda: sm.HMM([1, 0], [[0.9, 0.5], [0.1, 0.5]], np.eye(2)),
            r"(?s)\[0\].*1.4.*transposed",
        ),
        (lambda: sm.HMM([1, 0], np.eye(3), np.eye(2)), r"transitions has shape \(3, 3\)"),
        (lambda: sm.HMM([1, 0], np.eye(2), np.eye(3)), r"emissions has shape \(3, 3\)"),
        (lambda: random_hmm(states="AB"), "states has 2 names"),
        (lambda: random_hmm(states="ABA"), r"states\[0\] and states\[2\] are both 'A'"),
        (lambda: random_hmm().viterbi([0, 4]), r"observations\[1\] is 4"),
        (lambda: random_hmm().viterbi([0, 2**32]), r"observations\[1\] is 4294967296"),
        (lambda: random_hmm().viterbi([0.5]), r"observations\[0\] is 0.5"),
        (lambda: random_hmm().viterbi([np.nan]), r"observations\[0\] is nan"),
        (lambda: random_hmm().viterbi([[0, 1], [1]]), "must be one sequence"),
        (lambda: random_hmm().viterbi_batch([[0], [1, -1]]), r"sequences\[1\]\[1\] is -1"),
        (lambda: random_hmm().fit([0, 1]), "take a list of sequences"),
        (lambda: random_hmm().fit([[]]), "nothing to learn"),
        (lambda: random_hmm().kbest([0], -1), "k is -1"),
        (lambda: random_hmm().log_prob([0, 1], [0]), "2 observations but 1 state"),
        (lambda: sm.HMM.from_tables({"A": {"A": 1}}, {"A": {"x": 1}}), "no way to start"),
        (lambda: sm.HMM.from_tables({"<s>": {"A": 2}}, {}), r"\['<s>'\]\['A'\] is 2"),
        (lambda: sm.HMM.from_tables({("A", "<s>"): {"A": 1}}, {}), "out of place"),
        (lambda: sm.HMM.from_tables({tuple(range(15)): {0: 1}}, {0: {0: 1}}), "needs"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()


def test_rows_may_be_partial_or_rounded_but_not_overfull_with_the_end():
    assert sm.HMM([0.5], [[1.0001]], [[0.2]]).log_likelihood([0]) == approx(math.log(0.1))
    with pytest.warns(sm.SeqModelsWarning, match="sums to 1.5"):
        sm.HMM([1], [[1]], [[1]], end=[0.5])


def test_a_model_cannot_be_changed():
    transitions = np.eye(2)
    hmm = sm.HMM([1, 0], transitions, np.eye(2))
    transitions[0] = 0
    assert hmm.log_likelihood([0, 0]) == 0
    with pytest.raises(ValueError, match="read-only"):
        hmm.transitions[0] = 0


@pytest.mark.parametrize(
    "form",
    [
        lambda row: row,
        lambda row: row.astype(">i8"),
        lambda row: row.astype(np.float64),
        lambda row: row.repeat(2)[::2],
        lambda row: row[:, None],
        lambda row: np.frombuffer(b"x" + row.tobytes(), np.int64, offset=1),
    ],
)
def test_a_list_of_arrays_in_any_layout_is_read_and_checked(form):
    hmm, rows = sm.HMM.random(3, 5), [[4, 0, 2], [], [1]]
    found = hmm.log_likelihood_batch([form(np.array(row, np.int64)) for row in rows])
    assert found.tolist() == approx([hmm.log_likelihood(row) for row in rows])
    for bad in (-1, 5, 2**32, -(2**63)):
        with pytest.raises(sm.InputError, match=r"sequences\[1\]\[1\]"):
            hmm.log_likelihood_batch([form(np.array(row)) for row in ([0], [1, bad])])


def test_transposed_emissions_are_told_their_right_shape():
    with pytest.raises(sm.InputError, match=r"\(3, 2\).*must be \(2, 3\)"):
        sm.HMM([1, 0], np.eye(2), np.full((3, 2), 0.3))
