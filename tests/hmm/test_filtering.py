"""Filtering, forecasts, paths from the posterior, and results in pandas."""

import pickle
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse, stats

import seqmodels as sm
from tests.hmm.families import model_of, with_gaps

REGIMES = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]], sm.Gaussian([0, 5], [1, 4]), states="lh")


def any_model(kind, n, seed, order, end=False):
    if kind == "symbols":
        return sm.HMM.random(n, 3, order, end=end, seed=seed)
    if kind == "sparse":
        hmm = sm.HMM.random(n, 3, end=end, seed=seed)
        return sm.HMM(hmm.start, sparse.csr_array(np.triu(hmm.transitions)), hmm.emissions, hmm.end)
    return model_of(kind, n, 2, seed, order, end)


KINDS = ["symbols", "sparse", "gaussian full", "poisson", "own"]
models = st.builds(
    any_model,
    st.sampled_from(KINDS),
    st.integers(1, 9),
    st.integers(0, 99),
    st.integers(2, 3),
    st.booleans(),
)


@given(models, st.integers(1, 12), st.integers(0, 12))
def test_filtering_is_the_last_posterior_of_each_prefix(hmm, length, cut):
    x, endless = hmm.sample(length).observations, sm.HMM(hmm.start, hmm.transitions, hmm.emissions)
    expected = [endless.posteriors(x[: t + 1]).marginals[-1] for t in range(length)]
    first = hmm.filter(x[:cut])
    rest = hmm.filter(x[cut:], after=pickle.loads(pickle.dumps(first)))
    assert_allclose(np.vstack([first.marginals, rest.marginals]), expected, atol=1e-12)
    assert rest.log_prob == approx(endless.log_likelihood(x))


def test_a_stream_keeps_nothing_and_loses_no_state_that_falls_behind(simd):
    hmm = sm.HMM([0.5, 0.5], np.eye(2), sm.Gaussian([0, 10], [1, 1]))
    now = hmm.filter(np.zeros(3000))
    assert now.marginals[-1].tolist() == [1, 0]
    sizes = set()
    for _ in range(3):
        sizes.add(len(pickle.dumps(now := hmm.filter(np.full(1000, 10.0), after=now))))
    assert (len(sizes), now.marginals[-1]) == (1, approx([0.5, 0.5]))
    assert now.log_prob == approx(hmm.log_likelihood([0] * 3000 + [10] * 3000))


def test_single_observations_and_impossible_ones():
    hmm = model_of("gaussian diag", 3, 2)
    x, now = with_gaps(hmm.sample(6).observations), None
    for row in x:
        now = hmm.filter(row, after=now)
    assert now.log_prob == approx(hmm.log_likelihood(x))
    counts = sm.HMM([1, 0], [[0.5, 0.5], [0, 1]], sm.Poisson([0, 3]))
    with pytest.raises(sm.ImpossibleSequenceError, match="position 0"):
        counts.filter(2)
    assert counts.filter(2, after=counts.filter(0)).marginals.tolist() == [[0, 1]]
    for wrong in hmm.posteriors(x), counts.filter(0):
        with pytest.raises(sm.InputError, match="filter"):
            hmm.filter(x, after=wrong)


def test_a_forecast_follows_the_powers_of_the_transitions():
    x = [0.1, 4.2, 6.0]
    ahead, now = REGIMES.forecast(x, 4), REGIMES.posteriors(x).marginals[-1]
    shares = np.array([now @ np.linalg.matrix_power(REGIMES.transitions, k) for k in (1, 2, 3, 4)])
    assert_allclose(ahead.marginals, shares)
    assert_allclose(ahead.mean, 5 * shares[:, 1])
    assert_allclose(ahead.variance, shares @ [1, 29] - ahead.mean**2)
    assert REGIMES.forecast(REGIMES.filter(x), 4) == ahead
    assert_allclose(REGIMES.forecast([], 1).marginals, [REGIMES.start])


def test_a_forecast_of_symbols_has_their_probabilities_given_the_past():
    hmm, past = sm.HMM.random(3, 4, order=3), [0, 3, 1]
    expected = [hmm.log_likelihood([*past, None, v]) - hmm.log_likelihood(past) for v in range(4)]
    assert_allclose(hmm.forecast(past, 2).mean[1], np.exp(expected))
    with pytest.raises(sm.ImpossibleSequenceError, match="goes on for 2 steps"):
        sm.HMM([1, 0], [[0, 1], [0, 0]], np.eye(2)).forecast([0], 2)


@pytest.mark.parametrize(("kind", "order"), list(zip(KINDS, [3, 2, 2, 3, 2], strict=True)))
def test_paths_are_drawn_with_their_posterior_probabilities(kind, order, simd):
    hmm = any_model(kind, 3, 4, order, end=True)
    x = hmm.sample(3).observations
    drawn = hmm.sample_paths(x, 3000, seed=1)
    seen, paths = Counter(tuple(each.states) for each in drawn), list(product(range(3), repeat=3))
    shares = np.exp([hmm.log_prob(x, path) - hmm.log_likelihood(x) for path in paths])
    counts = np.array([seen[path] for path in paths])
    assert (stats.binom.cdf(counts, 3000, shares) > 1e-5).all()
    assert (stats.binom.sf(counts - 1, 3000, shares) > 1e-5).all()
    assert drawn[7].log_prob == approx(hmm.log_prob(x, drawn[7].states))
    assert drawn[:5] == hmm.sample_paths(x, 5, seed=1) != hmm.sample_paths(x, 5, seed=2)


@given(st.lists(st.integers(0, 2)), st.sampled_from([list, np.array]))
def test_segments_are_the_longest_runs(states, container):
    segments = sm.Path(container(states), 0.0).segments()
    assert [each.state for each in segments for _ in range(each.start, each.stop)] == states
    assert len(segments) == np.count_nonzero(np.diff(states, prepend=-1))


def test_results_keep_the_index():
    x = pd.Series([0.1, np.nan, 6, 5], pd.period_range("2020Q1", periods=4, freq="Q", name="when"))
    path, frame = REGIMES.viterbi(x), REGIMES.posteriors(x).to_pandas()
    assert pickle.loads(pickle.dumps(path)).to_pandas().to_dict() == dict(
        zip(x.index, "llhh", strict=True)
    )
    assert (list(frame), frame.to_numpy().tolist()) == (
        ["l", "h"],
        REGIMES.posteriors(x)[0].tolist(),
    )
    batches = REGIMES.viterbi_batch([x[:1], x]), REGIMES.posteriors_batch(iter([x[:1], x]))
    others = REGIMES.filter(x), REGIMES.kbest(x, 2)[1], REGIMES.sample_paths(x, 1)[0]
    for result in path, *others, *(each[1] for each in batches), [*batches[0]][1]:
        assert result.to_pandas().index.equals(x.index)
    assert REGIMES.viterbi([1, 2]).to_pandas().index.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("index", "later"),
    [
        (
            pd.period_range("2020Q2", periods=3, freq="Q"),
            pd.PeriodIndex(["2021Q1", "2021Q2"], freq="Q"),
        ),
        (
            pd.to_datetime(["2024-01-03", "2024-01-04", "2024-01-05"]),
            pd.to_datetime(["2024-01-06", "2024-01-07"]),
        ),
        (pd.Index([1990, 1995, 2000]), [2005, 2010]),
        (pd.RangeIndex(3), [3, 4]),
        (pd.Index([1, 2, 9]), [1, 2]),
        (pd.Index(["a", "b", "c"]), [1, 2]),
    ],
)
def test_a_forecast_carries_an_even_index_on(index, later):
    ahead = REGIMES.forecast(pd.Series([1, 2, 3], index), 2)
    frame = ahead.to_pandas()
    assert list(frame.index) == list(later)
    assert frame["mean"].tolist() == ahead.mean.tolist()
    assert frame["marginals", "h"].tolist() == ahead.marginals[:, 1].tolist()


def test_a_stream_of_single_rows_keeps_its_dates():
    hmm, days = model_of("gaussian diag", 2, 2), pd.bdate_range("2024-01-01", periods=22)
    frame = pd.DataFrame(np.ones((20, 2)), days[:20])
    now = hmm.filter(frame.iloc[-1], after=hmm.filter(frame[:-1]))
    assert list(hmm.forecast(now, 2).to_pandas().index) == list(days[20:])


def test_results_compare_as_wholes():
    hmm, x = sm.HMM.random(2, 2), [[0, 1, 1], [1, 0]]
    assert hmm.viterbi_batch(x) == hmm.viterbi_batch(x) != hmm.viterbi_batch(x[::-1])
    assert hmm.posteriors_batch(x) == [hmm.posteriors_batch(x)[k] for k in (0, 1)]
    assert hmm.sample(9) == hmm.sample(9) != hmm.sample(9, seed=1)


def test_the_empty_sequence_has_what_the_start_leaves():
    tables = {"<s>": {"A": 0.9, "</s>": 0.1}, "A": {"A": 0.5, "</s>": 0.5}}, {"A": {"x": 1}}
    hmm = sm.HMM.from_tables(*tables)
    assert np.exp(hmm.log_likelihood_batch([["x"] * n for n in range(60)])).sum() == approx(1)
    results = hmm.viterbi([]), hmm.posteriors([]), *hmm.kbest([], 2), *hmm.viterbi_batch([[]])
    scores = [hmm.log_likelihood([]), hmm.log_prob([], []), *(each.log_prob for each in results)]
    assert np.exp(scores) == approx([0.1] * 6)
