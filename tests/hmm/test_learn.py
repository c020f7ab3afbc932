"""`HMM.learn`: it finds the best known optima, whatever the units, and says what went wrong."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize

import seqmodels as sm
from benchmarks import workloads
from tests.hmm.families import FORMS, Exponential, with_gaps

CHAIN = [1, 0, 0], [[0.9, 0.05, 0.05], [0.1, 0.85, 0.05], [0.1, 0.1, 0.8]]
TRUE = {
    "gaussian": sm.Gaussian([[0, 50], [3, 0], [6, 90]], [[1, 400], [2, 100], [0.5, 900]]),
    "mixture": sm.GaussianMixture([[0.5, 0.5]] * 3, [[-9, 0], [3, 6], [10, 15]], np.ones((3, 2))),
    "poisson": sm.Poisson([1, 7, 20]),
    "multinomial": sm.Multinomial([[0.1, 0.1, 0.8], [0.2, 0.7, 0.1], [0.6, 0.2, 0.2]], 8),
    "categorical": [[0.7, 0.2, 0.1, 0], [0, 0.4, 0.6, 0], [0.1, 0, 0.1, 0.8]],
}


def drawn(family, length=900):
    hmm = sm.HMM(*CHAIN, TRUE[family])
    return hmm, *hmm.sample(length)


@pytest.mark.parametrize("family", TRUE)
def test_it_recovers_the_model_with_its_states_in_order(family):
    true, x, states = drawn(family)
    hmm = sm.HMM.learn([x], 3, family)
    assert hmm.converged
    assert hmm.log_likelihood(x) > true.log_likelihood(x)
    assert np.mean(hmm.viterbi(x).states == states) > 0.88
    assert all(b.log_prob >= a.log_prob - 1e-9 for a, b in pairwise(hmm.history))


def test_bic_chooses_and_the_choice_is_saved(tmp_path):
    x = with_gaps(drawn("poisson", 400)[1], 0.1)
    sm.HMM.learn(x, range(1, 5), "poisson").save(tmp_path / "model")
    hmm = sm.load(tmp_path / "model")
    assert (len(hmm.start), hmm.converged, hmm.n_parameters) == (3, True, 2 + 6 + 3)
    assert [each.n_states for each in hmm.selection] == [1, 2, 3, 4]
    for each in hmm.selection:
        assert (each.bic, each.log_prob) == approx(
            (each.model.bic(x), each.model.log_likelihood(x))
        )
    assert hmm.bic([x]) == approx(11 * np.log(np.sum(x == x)) - 2 * hmm.log_likelihood(x))
    assert hmm.aic([x]) == approx(22 - 2 * hmm.log_likelihood(x))


@pytest.mark.parametrize("form", ["full", "diag", "tied"])
def test_the_units_of_each_column_do_not_matter(form):
    x, scales, shifts = drawn("gaussian", 300)[1], np.array([1e-7, 1e9]), np.array([3e-4, -1e12])
    plain, scaled = (sm.HMM.learn(each, 3, covariance=form) for each in (x, x * scales + shifts))
    assert_allclose((scaled.emissions.means - shifts) / scales, plain.emissions.means, atol=1e-6)
    assert_allclose(scaled.transitions, plain.transitions, atol=1e-6)


def test_a_stationary_start_is_at_the_constrained_maximum():
    true = sm.HMM([0.5, 0.5], [[0.8, 0.2], [0.3, 0.7]], sm.Poisson([2, 9]))
    sequences = [true.sample(4, seed).observations for seed in range(40)]
    hmm = sm.HMM.learn(sequences, 2, "poisson", start="stationary", tolerance=1e-12)

    def loss(p):
        a, b = 1 / (1 + np.exp(-p[:2]))
        other = sm.HMM(
            np.array([b, a]) / (a + b), [[1 - a, a], [b, 1 - b]], sm.Poisson(np.exp(p[2:]))
        )
        return -other.log_likelihood_batch(sequences).sum()

    assert hmm.log_likelihood_batch(sequences).sum() == approx(
        -optimize.minimize(loss, [0, 0, 1, 2]).fun
    )
    assert_allclose(hmm.start @ hmm.transitions, hmm.start)
    assert all(b.log_prob >= a.log_prob - 1e-9 for a, b in pairwise(hmm.history))
    assert hmm.n_parameters == 4


def test_left_to_right_states_come_in_the_order_of_time():
    x = np.random.default_rng(0).normal([5] * 12 + [0] * 150 + [9] * 30)
    hmm = sm.HMM.learn([x], 3, topology="left-to-right")
    assert hmm.viterbi(x).segments() == [(0, 0, 12), (1, 12, 162), (2, 162, 192)]
    assert (hmm.start.tolist(), np.count_nonzero(hmm.transitions), hmm.n_parameters) == (
        [1, 0, 0],
        5,
        8,
    )


def test_a_trigram_learns_what_a_bigram_cannot():
    x = np.random.default_rng(0).normal([0, 0, 6, 6] * 40)
    hmm = sm.HMM.learn([x], 2, order=3)
    assert hmm.forecast(x, 4).mean == approx([0, 0, 6, 6], abs=0.3)


def test_states_that_differ_in_spread_alone_and_a_users_family():
    rng = np.random.default_rng(0)
    scales = np.repeat([1, 4, 1, 4], 150)
    hmm = sm.HMM.learn(rng.normal(0, scales), 2)
    assert np.sqrt(np.sort(hmm.emissions.covariances)) == approx([1, 4], rel=0.1)
    hmm = sm.HMM.learn(rng.exponential(scales), 2, Exponential(np.ones(2)))
    assert np.sort(1 / hmm.emissions.rates) == approx([1, 4], rel=0.15)


def test_symbols_are_found_in_strings_lists_and_series():
    text = "abab" * 20 + "cdcc" * 20
    for given in text, [text], [" ".join(text)], list(text), [list(text)], pd.Series(list(text)):
        hmm = sm.HMM.learn(given, 1)
        assert (hmm.symbols, hmm.emissions.tolist()) == (
            tuple("abcd"),
            [[0.25, 0.25, 0.375, 0.125]],
        )
    assert sm.HMM.learn([[5, None, 9, 5]], 1, "categorical").symbols == (5, 9)


def test_fit_says_whether_it_converged_and_a_restart_is_another_start():
    true, x, _ = drawn("categorical", 200)
    assert [true.converged, true.fit([x], 3).converged, true.fit([x], 400).converged] == [0, 0, 1]
    assert true.fit([x], 50, tolerance=0.1).converged
    hmm = sm.HMM.random(2, 4)
    others = {hmm.fit([[v, v]], 0, restarts=1).emissions.tobytes() for v in range(4)}
    assert len(others) == 2
    with pytest.warns(sm.SeqModelsWarning, match="has not converged in 3 iterations"):
        assert not sm.HMM.learn([x], 3, "categorical", iterations=3).converged


NOISE = np.random.default_rng(0).normal(size=(120, 2))
AWKWARD = {
    "a constant column": np.c_[NOISE[:, 0], np.full(120, 7.0)],
    "a column that copies another": NOISE[:, [0, 0]],
    "all the same": np.zeros((120, 2)),
    "repeated points": np.tile(NOISE[:3], (40, 1)),
    "a far outlier": np.vstack([NOISE, [[1e12, 0]]]),
    "as many states as points": NOISE[:3],
    "the largest and the smallest": np.vstack([NOISE * 1e-90, [[1e100, -1e100]]]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_give_a_finite_model_and_no_collapse_in_silence(name, form):
    x = AWKWARD[name]
    for family in "gaussian", "mixture":
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sm.SeqModelsWarning)
            hmm = sm.HMM.learn(x, 3, family, covariance=form, restarts=2, iterations=25)
            hmm = hmm.fit(x, 2)
        marginals, log_prob = hmm.posteriors(x)
        assert np.isfinite([log_prob, *marginals.ravel(), *hmm.emissions.covariances.ravel()]).all()
        said, own = " ".join(str(each.message) for each in caught), hmm.emissions.covariances
        variances = np.linalg.eigvalsh(own) if form in ("full", "tied") else own
        assert variances.min() > 1e-5 or "collapsed" in said or "smallest" in name
        assert marginals.sum(axis=0).min() > 0.01 or "no observation belongs" in said


def test_the_floor_spares_the_states_beside_an_outlier():
    x = np.append(np.random.default_rng(0).normal([0] * 200 + [6] * 200), 1e15)
    with pytest.warns(sm.SeqModelsWarning, match="collapsed in the state 2"):
        family = sm.HMM.learn(x, 3).emissions
    assert [*family.means[:2], *family.covariances[:2]] == approx([0, 6, 1, 1], abs=0.15)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1.0, 2.0], 3), {}, "3 states cannot be learned from 2 observations"),
        (([], 1), {}, "holds no observation"),
        (([np.nan] * 3, 1), {}, "only missing values in column 0"),
        ((pd.DataFrame({"a": [1, 2], "b": np.nan}), 1), {}, "only missing values in column 'b'"),
        (([1, np.inf, 2], 1), {}, r"sequences\[1\] is inf"),
        (([[1, -2, 2]], 1, "poisson"), {}, r"sequences\[0\]\[1\] is -2"),
        (([1, 2, 2], 1, "multinomial"), {}, "emissions='categorical'"),
        (([np.ones((3, 2)), np.ones((3, 3))], 1), {}, r"sequences\[1\] has shape \(3, 3\)"),
        (([1, 2], 1, "poisson"), {"components": 3}, "only emissions='mixture'"),
        ((pd.Series([1.0, 2.0]).groupby([0, 1]), 1), {}, "is a groupby"),
        (([1, 2], [], "poisson"), {}, "states is empty"),
        (([1, 2], 1, "normal"), {}, "emissions is 'normal'"),
        (([1, 2], 1), {"start": "stationary", "topology": "left-to-right"}, "needs an ergodic"),
    ],
)
def test_what_cannot_be_learned_is_refused(arguments, options, message):
    with pytest.raises(sm.InputError, match=message):
        sm.HMM.learn(*arguments, **options)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pd.Series([".", *map(str, NOISE[:, 0])]), "read as symbols, since it has '.'"),
        (NOISE.tolist(), "120 sequences of length 2"),
        (pd.Series(NOISE[:, 0], pd.date_range("2020", periods=120)[::-1]), "newest to the oldest"),
    ],
)
def test_a_likely_misreading_gets_a_warning(given, message):
    with pytest.warns(sm.SeqModelsWarning, match=message):
        sm.HMM.learn(given, 1)


@pytest.mark.parametrize("name", workloads.SERIES)
def test_real_series_reach_the_best_known_likelihood(name, data):
    x, (n_states, options, best) = workloads.series(name), workloads.SERIES[name][1:]
    for seed in range(3):
        assert sm.HMM.learn([x], n_states, seed=seed, **options).log_likelihood(x) > best - 0.1


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_nile_changes_once_after_1898(scale, data):
    flow = pd.read_csv(data / "series/nile.csv", index_col="year")["volume"] * scale
    states = sm.HMM.learn(flow, range(1, 4)).viterbi(flow).to_pandas()
    assert states.index[states.diff(-1).fillna(0) != 0].tolist() == [1898]


def test_earthquakes_get_the_textbooks_bic(data):
    hmm = sm.HMM.learn([workloads.series("earthquakes")], [2, 3], "poisson", start="stationary")
    assert [each.bic for each in hmm.selection] == approx([703.3, 701.0], abs=0.05)
