"""HMMs of real values and counts, against SciPy's densities, enumeration and plain NumPy."""

import pickle
import subprocess
import sys
import tracemalloc
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import optimize, sparse, stats
from scipy.special import logsumexp

import seqmodels as sm
from seqmodels.hmm.emissions import base
from tests.hmm.families import (
    KINDS,
    Exponential,
    family_of,
    log_densities,
    log_tables,
    matrix_of,
    model_of,
    with_gaps,
)
from tests.trellis import oracle

each_kind = pytest.mark.parametrize("kind", KINDS)
STICKY = [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]]


def series(hmm, length, seed=1):
    return hmm.sample(length, seed).observations


def parameters(hmm):
    own = [np.ravel(v) for v in hmm.emissions._arguments().values() if np.ndim(v)]
    table = hmm.transitions.toarray() if sparse.issparse(hmm.transitions) else hmm.transitions
    return np.concatenate([hmm.start, table.ravel(), *own])


@each_kind
def test_densities_are_scipys(kind, simd):
    for n, d, length in (1, 2, 3), (2, 1 + (kind == "multinomial"), 81), (9, 7, 170):
        hmm = model_of(kind, n, d)
        x = series(hmm, length).astype(float)
        x[-3:] = with_gaps(x[-3:], 0.4)
        assert_allclose(hmm.emissions.log_prob(x), log_densities(hmm.emissions, x), 1e-11, 1e-12)


def test_densities_at_the_edges():
    counts = np.array([0, 1, 1023, 1024, 5000, 10**7])
    rates = [0, 1e-300, 1030, 1e7]
    expected = stats.poisson.logpmf(counts[:, None], rates)
    assert_allclose(sm.Poisson(rates).log_prob(counts), expected, 1e-11, 1e-7)
    assert sm.Multinomial([[1, 0]]).log_prob([[3, 0], [2, 1]]).tolist() == [[0], [-np.inf]]
    x, means = 1e12 + np.arange(5.0), np.array([0, 1e12])
    expected = stats.norm.logpdf(x[:, None], means, 0.1)
    assert_allclose(sm.Gaussian(means, 0.01).log_prob(x), expected, 1e-13)
    assert sm.Gaussian([0], [1e-200]).log_prob([1e100]).tolist() == [[-np.inf]]


@given(
    st.sampled_from([*KINDS, "own"]),
    st.integers(1, 3),
    st.integers(1, 4),
    st.integers(2, 3),
    st.booleans(),
    st.integers(0, 99),
)
def test_inference_agrees_with_enumeration(kind, n, length, order, end, seed):
    hmm = model_of(kind, n, 2, seed, order, end)
    x = with_gaps(series(hmm, length, seed), seed=seed)
    chain, emitted = (
        sm.MarkovChain(hmm.start, hmm.transitions, hmm.end),
        log_densities(hmm.emissions, x),
    )
    paths = np.array(list(product(range(n), repeat=length)))
    scores = np.array([chain.log_prob(path) + emitted[range(length), path].sum() for path in paths])
    total = logsumexp(scores)
    assert hmm.log_likelihood(x) == approx(total)
    assert hmm.viterbi(x).log_prob == approx(scores.max())
    assert hmm.log_prob(x, paths[-1]) == approx(scores[-1])
    assert [path.log_prob for path in hmm.kbest(x, 99)] == approx(sorted(scores, reverse=True))
    marginals = np.tensordot(np.exp(scores - total), np.eye(n)[paths], 1)
    assert_allclose(hmm.posteriors(x).marginals, marginals, atol=1e-12)


def textbook_step(family, x, marginals):
    """The means and the matrices of Gaussians, or the table of counts, from whole rows."""
    if isinstance(family, sm.Poisson | sm.Multinomial):
        sums = marginals.T @ x
        return sums / (marginals.T if isinstance(family, sm.Poisson) else sums).sum(1)[
            :, None
        ], None
    lead, d = family.means.shape[:-1], x.shape[1]
    if isinstance(family, sm.GaussianMixture):
        densities = [
            stats.multivariate_normal.pdf(x, family.means[k], matrix_of(family, k))
            for k in np.ndindex(lead)
        ]
        shares = np.transpose(densities).reshape(-1, *lead) * family.weights
        marginals = (marginals[..., None] * shares / shares.sum(2, keepdims=True)).reshape(
            len(x), -1
        )
    means = np.reshape([np.average(x, 0, w) for w in marginals.T], (*lead, d))
    matrices = np.reshape([np.cov(x.T, aweights=w, ddof=0) for w in marginals.T], (*lead, d, d))
    weights = marginals.sum(axis=0).reshape(*lead, 1, 1)
    return means, {
        "full": matrices,
        "tied": (matrices * weights).sum(axis=-3) / weights.sum(axis=-3),
        "diag": matrices.diagonal(0, -2, -1),
        "spherical": matrices.diagonal(0, -2, -1).mean(axis=-1),
    }[family.covariance]


@each_kind
def test_an_iteration_is_the_textbooks(kind, simd):
    """The lengths take in tiles of sequences, several blocks, and both halves of a long one."""
    for n, d, order, lengths in (2, 2, 2, [2100, 1, 0]), (5, 4, 3, [600, 30, 29, 513, 8]):
        hmm = model_of(kind, n, d, order=order)
        sequences = [series(hmm, length, length) for length in lengths]
        start, arcs, _ = log_tables(hmm)
        x = np.concatenate(sequences)
        counts = sm.expected_counts(start, arcs, log_densities(hmm.emissions, x), lengths=lengths)
        first, second = textbook_step(hmm.emissions, x, counts.marginals)
        trained = hmm.fit(sequences, 1)
        assert trained.history[0].log_prob == approx(counts.log_prob.sum(), rel=1e-12)
        totals = counts.transitions.sum(axis=-1, keepdims=True)
        assert_allclose(trained.transitions * totals, counts.transitions, 1e-9)
        family = trained.emissions
        table = next(
            getattr(family, k) for k in ("means", "rates", "probabilities") if k in vars(family)
        )
        assert_allclose(table, first, 1e-9, 1e-12)
        if second is not None:
            assert_allclose(family.covariances, second, 1e-9, 1e-12)


def test_statistics_are_right_where_sums_go_to_logs(simd):
    """The last state falls thousands of nats behind, and then wins."""
    hmm = sm.HMM(
        [0.5, 0.5, 0], [[0.9, 0, 0.1], [0, 1, 0], [0, 0, 1]], sm.Gaussian([0, 4, 9], [1] * 3)
    )
    for length in 400, 1300:
        x = np.random.default_rng(0).normal([0] * length + [4] * (length + 50))
        start, arcs, _ = log_tables(hmm)
        marginals = oracle.expected_counts(start, arcs, hmm.emissions.log_prob(x)).marginals
        with pytest.warns(sm.SeqModelsWarning, match="no observation belongs to the state"):
            means = hmm.fit([x], 1).emissions.means
        assert means[1] == approx(np.average(x, weights=marginals[:, 1]), rel=1e-10)


@pytest.mark.parametrize("kind", [*KINDS, "own"])
def test_the_likelihood_never_falls_with_values_missing(kind):
    x = with_gaps(series(model_of(kind, 3, 3, seed=5), 900))
    history = [each.log_prob for each in model_of(kind, 3, 3).fit(np.split(x, 3), 12).history]
    assert all(after > before for before, after in pairwise(history))


def test_with_values_missing_em_ends_at_the_maximum():
    rng = np.random.default_rng(0)
    x = with_gaps(rng.multivariate_normal([1, 2], [[2, 1.2], [1.2, 1]], 60), 0.3)
    trained = sm.HMM([1], [[1]], sm.Gaussian([[0, 0]], [np.eye(2)])).fit([x], 300)

    def loss(p):
        factor = np.array([[p[2], 0], [p[3], p[4]]])
        return -sm.Gaussian([p[:2]], [factor @ factor.T]).log_prob(x).sum()

    assert trained.log_likelihood(x) == approx(-optimize.minimize(loss, [1, 2, 1, 1, 1]).fun)
    diagonal = sm.HMM([1], [[1]], sm.Gaussian([[0, 0]], [[1, 1]])).fit([x], 1).emissions
    assert_allclose(
        [diagonal.means[0], diagonal.covariances[0]], [np.nanmean(x, 0), np.nanvar(x, 0)]
    )


def test_means_far_apart_and_far_from_zero_keep_the_variances_digits():
    noise = np.random.default_rng(0).normal(size=(2, 300))
    x = np.add(noise, [[1e9], [3e9]]).ravel()
    trained = sm.HMM(*STICKY, sm.Gaussian([1e9 + 5, 3e9 - 5], [9, 9])).fit([x], 2)
    assert_allclose(trained.emissions.covariances, noise.var(axis=1), 1e-6)


@pytest.mark.parametrize("kind", ["gaussian full", "mixture diag", "poisson", "own"])
def test_sparse_tables_known_states_and_frozen_tables(kind):
    hmm = model_of(kind, 3, 2)
    x, states = hmm.sample(2200, 1)
    thin = sm.HMM(hmm.start, sparse.csr_array(hmm.transitions), hmm.emissions)
    assert_allclose(parameters(thin.fit([x], 2)), parameters(hmm.fit([x], 2)), 1e-9)
    assert thin.viterbi(x) == hmm.viterbi(x)
    counted = hmm.emissions.updated(
        hmm.emissions.statistics(x.reshape(len(x), -1), np.eye(3)[states])
    )
    known = hmm.fit([x[:90], x[90:]], 1, states=[states[:90], states[90:]])
    assert_allclose(
        known.emissions.log_prob(x[:9, None] if x.ndim == 1 else x[:9]),
        counted.log_prob(x[:9].reshape(9, -1)),
    )
    assert hmm.fit([x], 1, states=[[None] * 2200]).history == hmm.fit([x], 1).history
    assert hmm.fit([x], 1, frozen="emissions").emissions is hmm.emissions
    assert hmm.fit([x], 3, restarts=2).log_likelihood(x) >= hmm.fit([x], 3).log_likelihood(x)


@pytest.mark.parametrize("kind", ["gaussian diag", "mixture full", "multinomial", "own"])
def test_threads_change_no_byte_and_batches_no_answer(kind):
    hmm = model_of(kind, 6, 5)
    for sequences in np.array_split(series(hmm, 60_000), 701), [series(hmm, 90_000)]:
        one, two = (hmm.fit(sequences, 1, threads=threads) for threads in (1, 3))
        assert_array_equal(parameters(one), parameters(two))
    batch = np.array_split(sequences[0][:200], 9)
    assert hmm.viterbi_batch(batch) == [hmm.viterbi(x) for x in batch]
    assert hmm.log_likelihood_batch(batch) == approx([hmm.log_likelihood(x) for x in batch])
    assert_allclose(hmm.posteriors_batch(batch)[4].marginals, hmm.posteriors(batch[4]).marginals)


def test_training_holds_one_score_for_each_state_and_position():
    hmm = model_of("gaussian full", 8, 6)
    x = np.random.default_rng(0).normal(size=(200_000, 6))
    for sequences, most in ([x], 1.15 * 8 * 8 * len(x)), (np.split(x, 2000), x.nbytes / 4):
        tracemalloc.start()
        hmm.fit(sequences, 1, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < most


@each_kind
def test_samples_have_the_familys_moments(kind):
    family = family_of(kind, 2, 3, np.random.default_rng(0))
    x = family.sample(np.ones(40_000, int), np.random.default_rng(1))
    means, variances = family.moments()
    assert_allclose(x.mean(axis=0), means[1], atol=0.05)
    assert_allclose(x.var(axis=0), variances[1], rtol=0.05)
    if isinstance(family, sm.Gaussian):
        assert_allclose(np.cov(x.T), matrix_of(family, (1,)), atol=0.06)


@pytest.mark.parametrize("kind", [*KINDS, "own"])
def test_it_is_saved_and_pickled_whole(kind, tmp_path):
    hmm = model_of(kind, 2, 2)
    hmm = hmm.fit([x := series(hmm, 400)], 2)
    hmm.save(tmp_path / "model")
    for other in sm.load(tmp_path / "model"), pickle.loads(pickle.dumps(hmm)):
        assert (repr(other), other.history) == (repr(hmm), hmm.history)
        assert (other.posteriors(x), other.sample(3)) == (hmm.posteriors(x), hmm.sample(3))


def test_a_users_family_must_be_defined_to_load_and_a_pickle_imports_it(tmp_path, monkeypatch):
    hmm = sm.HMM(*STICKY, Exponential(np.array([1.0, 2.0])))
    hmm.save(tmp_path / "model")
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).emissions.rates)"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(hmm), capture_output=True
    )
    assert done.stdout.strip() == b"[1. 2.]"
    monkeypatch.delitem(base._FAMILIES, "class Exponential")
    with pytest.raises(sm.ModelFileError, match=r"^the model's emissions are of the class Exp"):
        sm.load(tmp_path / "model")


def test_a_subclass_of_ours_is_scored_in_its_own_way():
    class Tempered(sm.Gaussian):
        def log_prob(self, x):
            return super().log_prob(x) / 2

    plain, tempered = (sm.HMM([1], [[1]], kind([0], [1])) for kind in (sm.Gaussian, Tempered))
    assert tempered.log_likelihood([1, 2]) == approx(plain.log_likelihood([1, 2]) / 2)
    assert tempered.fit([[1, 3]], 1).emissions.means == approx([2])


def test_faults_in_a_users_family_are_named():
    class Careless(sm.Emissions):
        def __init__(self, levels):
            self.levels = levels

        def log_prob(self, x):
            return -abs(x.sum(axis=1, keepdims=True) - self.levels)

    hmm = sm.HMM(*STICKY, Careless(np.array([0, 5])))
    assert hmm.fit([[0, 5, np.nan]], 2, frozen="emissions").history
    with pytest.raises(sm.InputError, match=r"Careless.log_prob\(x\)\[1, 0\] is nan"):
        hmm.viterbi([[1, 2], [3, np.nan]])
    for call in lambda: hmm.fit([[0, 5]]), lambda: hmm.sample(2):
        with pytest.raises(sm.InputError, match="Careless does not define"):
            call()


def test_containers_give_the_arrays_answer():
    hmm = model_of("gaussian full", 3, 2)
    x = with_gaps(series(hmm, 20).astype(np.float32).astype(float))
    frame = pd.DataFrame(x, columns=["a", "b"])
    for other in (
        x.tolist(),
        x.astype(np.float32),
        np.asfortranarray(x),
        x[::-1].copy()[::-1],
        x.astype(">f8"),
        np.ma.masked_invalid(x),
        frame,
        frame.astype("Float64"),
        frame.to_records(index=False),
    ):
        assert hmm.posteriors(other) == hmm.posteriors(x)
        assert hmm.viterbi_batch([other, x]) == hmm.viterbi_batch([x, x])
        assert hmm.fit(other, 1).history == hmm.fit([x], 1).history
    assert hmm.viterbi_batch(np.stack([x, x])) == hmm.viterbi_batch(iter([x, x]))


def test_columns_are_taken_by_name_once_they_have_been_learned():
    hmm = model_of("gaussian diag", 2, 3)
    frame = pd.DataFrame(series(hmm, 99), columns=["a", "b", "c"])
    trained = pickle.loads(pickle.dumps(hmm.fit(frame, 1)))
    assert trained.columns == ("a", "b", "c")
    assert trained.posteriors(frame[["c", "a", "b"]].assign(d="x")) == trained.posteriors(frame)
    assert trained.filter(frame[["c", "a", "b"]].iloc[0]) == trained.filter(frame[:1])
    for row in next(frame[["c", "a", "b"]].itertuples()), frame.iloc[0, ::-1].to_dict():
        assert trained.filter(row) == trained.filter(frame[:1])
    with pytest.raises(sm.InputError, match="has no column 'b'"):
        trained.viterbi(frame.rename(columns={"b": "z"}))
    with pytest.raises(sm.InputError, match="the column 'day', which holds"):
        hmm.viterbi(frame[["a", "b"]].assign(day=pd.Timestamp(0)))


@pytest.mark.parametrize(
    ("family", "bad", "message"),
    [
        (sm.Gaussian([0, 1], [1, 2]), np.inf, r"is inf; a value must lie within"),
        (sm.Gaussian([0, 1], [1, 2]), -1e200, r"is -1e\+200; a value must lie within"),
        (sm.Poisson([1, 2]), -1, "is -1.0; a count is a whole number"),
        (sm.Poisson([1, 2]), 2.5, "is 2.5; a count is a whole number"),
        (Exponential(np.array([1, 2])), -np.inf, "is -inf; a value must lie within"),
    ],
)
def test_a_bad_value_is_named_wherever_it_is(family, bad, message):
    hmm = sm.HMM(*STICKY, family)
    for position in 0, 1502, 2999:
        x = np.ones(3000)
        x[position] = bad
        for call in hmm.viterbi, hmm.log_likelihood, hmm.posteriors, hmm.filter, hmm.paths:
            with pytest.raises(sm.InputError, match=rf"observations\[{position}\] {message}"):
                call(x)
        for call in hmm.fit, hmm.viterbi_batch, hmm.bic:
            with pytest.raises(sm.InputError, match=rf"sequences\[1\]\[{position}\] {message}"):
                call([[1, 2], x])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sm.Gaussian([0, 1], [1, 0]), r"covariances\[1\] is 0.0; a variance must"),
        (lambda: sm.Gaussian([0, np.nan], [1, 1]), r"means\[1\] is nan"),
        (lambda: sm.Gaussian([0, 1], [1, 1, 1]), r"shape \(3,\), but the means have shape \(2,\)"),
        (lambda: sm.Gaussian([[0, 1]], [[[1, 2], [2, 1]]]), r"\[0\] is not positive definite"),
        (lambda: sm.Gaussian([[0, 1]], [[[1, 0.5], [0, 1]]]), r"\[0\] is not symmetric"),
        (lambda: sm.Gaussian([], []), r"means has shape \(0,\)"),
        (lambda: sm.Poisson([1, -2]), r"rates\[1\] is -2.0"),
        (lambda: sm.Multinomial([[0.5, 0.2]]), r"the sum of probabilities\[0\] is 0.7"),
        (lambda: sm.GaussianMixture([[1]], [[0, 1]], [[1, 1]]), "a mean for each weight"),
        (lambda: sm.HMM(*STICKY, sm.Poisson([1])), "emissions has 1 state, but start has 2"),
        (lambda: sm.HMM(*STICKY, sm.Poisson([1, 2]), symbols="ab"), "emits no symbols"),
        (lambda: sm.HMM(*STICKY, sm.Poisson([[1, 2]] * 2)).viterbi([1, 2]), r"must be \(T, 2\)"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(sm.InputError, match=message):
        make()


def test_a_square_table_is_diagonal_or_tied_by_what_it_can_be():
    means = np.zeros((2, 2))
    assert sm.Gaussian(means, np.eye(2)).covariance == "tied"
    assert sm.Gaussian(means, np.ones((2, 2))).covariance == "diag"
    assert sm.Gaussian(means, [[2, 1], [1, 2]], "tied").covariance == "tied"
    with pytest.warns(sm.SeqModelsWarning, match="covariance='tied'"):
        assert sm.Gaussian(means, [[2, 1], [1, 2]]).covariance == "diag"
