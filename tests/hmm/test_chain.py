import math
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse

import seqmodels as sm


def test_four_rainy_days():
    chain = sm.MarkovChain.from_tables(
        {"<s>": {"rain": 0.2, "sun": 0.8}, "rain": {"rain": 0.6, "sun": 0.4}, "sun": {"sun": 1}}
    )
    assert math.exp(chain.log_prob("rain rain rain rain")) == approx(0.0432)
    assert chain.log_prob(["sun", "rain"]) == -math.inf
    assert pickle.loads(pickle.dumps(chain)).log_prob(["rain"]) == approx(math.log(0.2))


@pytest.mark.parametrize("is_sparse", [False, True])
def test_counting(is_sparse):
    chain = sm.MarkovChain.train(["a b b", ["b"], []], end=True, sparse=is_sparse)
    assert math.exp(chain.log_prob("a b b b")) == approx(1 / 2 * 1 * (1 / 3) ** 2 * 2 / 3)
    assert chain.stationary() == approx([1 / 4, 3 / 4])  # the frequencies in its training text


@given(st.integers(1, 7), st.integers(0, 10**6))
def test_stationary_is_the_long_run_average_with_cycles_and_traps(n, seed):
    random = np.random.default_rng(seed)
    table = random.random((n, n)) * (random.random((n, n)) < 0.15)
    table[np.arange(n), random.integers(n, size=n)] += 1
    table /= table.sum(axis=1, keepdims=True)
    start, walk = random.dirichlet(np.ones(n)), (np.eye(n) + table) / 2
    for _ in range(40):
        walk = walk @ walk
        walk /= walk.sum(axis=1, keepdims=True)
    assert_allclose(sm.MarkovChain(start, table).stationary(), start @ walk, atol=1e-9)


@pytest.mark.parametrize("step", [1, 0.1])
def test_stationary_of_a_large_chain_whether_it_settles_soon_or_not(step):
    """A walk up and down a ladder, where detailed balance gives the answer."""
    n, up = 3000, 0.5 - 0.4 * (step == 1) - 0.001
    stay = np.zeros(n)
    stay[[0, -1]] = 1 - up, up
    table = sparse.diags([np.full(n - 1, 1 - up), stay, np.full(n - 1, up)], [-1, 0, 1])
    expected = (up / (1 - up)) ** np.arange(n)
    found = sm.MarkovChain(np.arange(n) == 0, table).stationary()
    assert_allclose(found, expected / expected.sum(), atol=1e-10)


def test_a_trigrams_samples_have_its_stationary_shares():
    hmm = sm.HMM.random(3, 1, order=3, seed=5)
    chain = sm.MarkovChain(hmm.start, hmm.transitions, states="abc")
    counts = Counter(chain.sample(100_000))
    assert [counts[state] / 100_000 for state in "abc"] == approx(chain.stationary(), abs=0.01)


def test_bad_input_is_named():
    with pytest.raises(sm.InputError, match="unknown state 'c' at position 1"):
        sm.MarkovChain.train(["a b"]).log_prob("a c")
    with pytest.raises(sm.InputError, match="nothing to learn"):
        sm.MarkovChain.train([[]])
    with pytest.raises(sm.TooLargeError, match="sparse"):
        sm.MarkovChain.train([range(200_000)])


def test_a_way_out_that_rounding_hides_gets_a_message():
    chain = sm.MarkovChain([1, 0, 0], [[0, 1, 0], [1, 0, 1e-30], [0, 0, 1]])
    with pytest.raises(sm.InputError, match="so seldom"):
        chain.stationary()
