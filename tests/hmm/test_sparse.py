"""Sparse transitions give the answers of dense ones."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import sparse

import seqmodels as sm


@st.composite
def twins(draw):
    """Small whole numbers make ties, and zeros make dead ends."""
    random, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(1, 6))
    arcs = random.choice([0, 0, 1, 2], (n, n)) / 16
    rest = random.choice([0, 1, 1, 2], (n, 3)) / 8, draw(st.sampled_from([None, np.arange(n) / 32]))
    form = draw(st.sampled_from([sparse.csr_array, sparse.coo_matrix, sparse.csc_array]))
    start = np.arange(1, n + 1) / 32
    return sm.HMM(start, arcs, *rest), sm.HMM(start, form(arcs), *rest)


def answer(call):
    try:
        return call()
    except sm.ImpossibleSequenceError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore:.*symmetric")
@given(twins(), st.lists(st.lists(st.integers(0, 2), max_size=7), min_size=1, max_size=6))
def test_every_answer_is_the_dense_one(models, batch):
    def exact_answers(hmm):
        best = [(path.states.tolist(), path.log_prob) for path in hmm.viterbi_batch(batch)]
        ranked = answer(lambda: [(p.states.tolist(), p.log_prob) for p in hmm.kbest(batch[0], 30)])
        return best, ranked, answer(lambda: np.array(hmm.sample(6)).tolist())

    dense, thin = models
    assert exact_answers(thin) == exact_answers(dense)
    assert thin.log_likelihood_batch(batch) == approx(dense.log_likelihood_batch(batch))
    for ours, theirs in zip(*(hmm.posteriors_batch(batch) for hmm in models), strict=True):
        assert_allclose(ours.marginals, theirs.marginals, atol=1e-12)
    if possible := [row for row in batch if row and dense.log_likelihood(row) > -np.inf]:
        path = dense.viterbi(possible[0])
        assert thin.log_prob(possible[0], path.states) == approx(path.log_prob)
        assert len(thin.kbest(possible[0][:2], 10**15) if thin.end is None else []) <= 36
        theirs, ours = (hmm.fit(possible, 2, pseudo_count=0.1) for hmm in models)
        assert_allclose(ours.transitions.toarray(), theirs.transitions, atol=1e-12)
        assert_allclose(ours.emissions, theirs.emissions, atol=1e-12)


def left_to_right(n):
    arcs = sparse.diags([0.5, 0.3, 0.2], [0, 1, 2], shape=(n, n))
    return np.arange(n) == 0, arcs, np.random.default_rng(0).dirichlet(np.ones(5), n)


def test_a_long_sequence_in_a_left_to_right_model():
    start, arcs, emissions = left_to_right(300)
    end = 0.5 * (np.arange(300) == 299)
    dense, thin = (sm.HMM(start, table, emissions, end) for table in (arcs.toarray(), arcs))
    symbols = np.random.default_rng(1).integers(5, size=1500)
    assert_array_equal(thin.viterbi(symbols).states, dense.viterbi(symbols).states)
    assert_allclose(thin.posteriors(symbols)[0], dense.posteriors(symbols)[0], atol=1e-9)


def test_ten_thousand_states_never_take_a_square_table(tmp_path):
    tracemalloc.start()
    hmm = sm.HMM(*left_to_right(10_000))
    symbols, states = hmm.sample(200)
    best = hmm.viterbi(np.tile(symbols, 10))
    hmm.fit([symbols], 1, restarts=1).save(tmp_path / "model")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80e6  # a tenth of that table
    assert set(np.diff(best.states)) == {0, 1, 2}
    assert hmm.viterbi(symbols).log_prob >= hmm.log_prob(symbols, states)
    assert sm.load(tmp_path / "model").transitions.nnz == 29_997
    assert pickle.loads(pickle.dumps(hmm)).log_likelihood(symbols) == hmm.log_likelihood(symbols)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0, 1], [-0.5, 0]], r"transitions\[1, 0\] is -0.5"),
        ([[0, np.nan], [1, 0]], r"transitions\[0, 1\] is nan"),
        ([[1, 1], [0, 0]], "transposed"),
        ([[1, 0, 0], [1, 0, 0]], r"shape \(2, 3\)"),
    ],
)
def test_bad_tables_are_named(rows, message):
    with pytest.raises(sm.InputError, match=message):
        sm.HMM([1, 0], sparse.csr_array(np.array(rows)), [[1], [1]])
