import math
import pickle
from collections import Counter

import numpy as np
import pandas as pd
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


@pytest.mark.parametrize("gap", [None, np.nan, np.float32("nan"), pd.NA, pd.NaT])
def test_a_missing_state_is_refused_in_a_chains_own_terms(gap):
    with pytest.raises(sm.InputError, match=r"sequences\[1\]\[2\] is missing.*\nCut the sequence"):
        sm.MarkovChain.train([[1, 2], [1, 2, gap, 1]])


def test_a_string_without_spaces_gets_a_warning():
    with pytest.warns(sm.SeqModelsWarning, match=r"split on spaces.*list\(text\)"):
        assert sm.MarkovChain.train(["ACGTACGGT"]).states == ("ACGTACGGT",)
    assert sm.MarkovChain.train(["sun rain", "sun"]).states == ("rain", "sun")


WEATHER = pd.DataFrame([[0.9, 0.1], [0.4, 0.6]], index=["cold", "hot"], columns=["cold", "hot"])


@pytest.mark.parametrize("table", [WEATHER, WEATHER[["hot", "cold"]], WEATHER[::-1]])
def test_labelled_tables_follow_the_order_of_the_states(table):
    start, end = pd.Series({"cold": 0.2, "hot": 0.8}), pd.Series({"cold": 0.5, "hot": 0.25})
    chain = sm.MarkovChain(start, table / 2, end, states=iter(["hot", "cold"]))
    assert math.exp(chain.log_prob("hot cold cold")) == approx(0.8 * 0.2 * 0.45 * 0.5)


def test_without_names_whole_numbers_as_labels_are_the_states():
    table = WEATHER.set_axis([1, 0]).set_axis(["1", "0"], axis=1)
    assert sm.MarkovChain([1, 0], table).transitions.tolist() == [[0.6, 0.4], [0.1, 0.9]]
    assert sm.MarkovChain([1, 0], WEATHER).transitions.tolist() == [[0.9, 0.1], [0.4, 0.6]]


@pytest.mark.parametrize(
    ("table", "states", "message"),
    [
        (WEATHER, ["hot", "mild"], "But the states are 'hot', 'mild'"),
        (WEATHER[["hot", "cold"]], None, "Pass states="),
        (WEATHER.reset_index(drop=True), ["hot", "cold"], "one axis only"),
    ],
)
def test_labels_that_leave_a_doubt_are_refused(table, states, message):
    with pytest.raises(sm.InputError, match=message):
        sm.MarkovChain([1, 0], table, states=states)


def test_with_an_end_the_empty_sequence_has_what_the_start_leaves():
    rows = {"A": {"A": 0.5, "</s>": 0.5}}
    chain = sm.MarkovChain.from_tables({"<s>": {"A": 0.9, "</s>": 0.1}} | rows)
    assert math.exp(chain.log_prob([])) == approx(0.1)
    assert sum(math.exp(chain.log_prob(["A"] * n)) for n in range(40)) == approx(1)
    assert sm.MarkovChain.from_tables({"<s>": {"A": 1}} | rows).log_prob([]) == -math.inf
    assert sm.MarkovChain([0.9], [[1]]).log_prob([]) == 0
    with pytest.warns(sm.SeqModelsWarning, match="row leaves, 0.5"):
        sm.MarkovChain.from_tables({"<s>": {"A": 0.5, "</s>": 0.1}} | rows)


def test_a_way_out_that_rounding_hides_gets_a_message():
    chain = sm.MarkovChain([1, 0, 0], [[0, 1, 0], [1, 0, 1e-30], [0, 0, 1]])
    with pytest.raises(sm.InputError, match="so seldom"):
        chain.stationary()
