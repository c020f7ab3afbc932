"""The estimators give what hmmlearn's give, and keep scikit-learn's conventions."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from hmmlearn import hmm as hmmlearn
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import seqmodels as sm
from seqmodels import estimators
from tests.hmm.families import FORMS, model_of, with_gaps

LENGTHS = [200, 1, 159]
TABLES = [
    "startprob_",
    "transmat_",
    "emissionprob_",
    "lambdas_",
    "weights_",
    "means_",
    "_covars_",
    "covars_",
]
CHAIN_PRIORS = {"startprob_prior": np.array([1.5, 2, 1]), "transmat_prior": 1 + 3 * np.eye(3)}
MEAN_PRIORS = {"means_prior": np.array([0.5, -1]), "means_weight": 2.0}
MIXTURE_PRIORS = {
    "diag": {"covars_prior": 2.0, "covars_weight": 0.7},
    "spherical": {"covars_prior": 2.0, "covars_weight": 0.7},
    "full": {"covars_prior": np.eye(2) + 0.2, "covars_weight": 3.0},
    "tied": {"covars_prior": np.eye(2) + 0.2, "covars_weight": 3.0},
}
CASES = [
    ("CategoricalHMM", {}),
    ("CategoricalHMM", {"emissionprob_prior": 1.7, "params": "se", **CHAIN_PRIORS}),
    ("MultinomialHMM", {"n_trials": 9}),
    ("PoissonHMM", {}),
    ("PoissonHMM", {"lambdas_prior": 30.0, "lambdas_weight": 9.0, "params": "tl"}),
    ("GaussianHMM", {"params": "tm", "algorithm": "map"}),
    ("GMMHMM", {"n_mix": 3, "params": "wc"}),
    *(("GaussianHMM", {"covariance_type": form}) for form in FORMS),
    *(
        (
            "GaussianHMM",
            {"covariance_type": form, "covars_prior": 0.4, "covars_weight": 5, **MEAN_PRIORS},
        )
        for form in FORMS
    ),
    *(("GMMHMM", {"n_mix": 3, "covariance_type": form}) for form in FORMS),
    *(
        (
            "GMMHMM",
            {"n_mix": 3, "covariance_type": form, "weights_prior": 2, **priors, **MEAN_PRIORS},
        )
        for form, priors in MIXTURE_PRIORS.items()
    ),
]


def observations(name):
    if name == "CategoricalHMM":
        return sm.HMM.random(3, 5).sample(360).observations[:, None]
    kind = {"PoissonHMM": "poisson", "MultinomialHMM": "multinomial"}.get(name, "mixture full")
    return model_of(kind, 3, 2).sample(360).observations


def assert_same_tables(ours, theirs):
    names = [name for name in TABLES if name in vars(theirs)]
    for name in names:
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-7, 1e-10, err_msg=name)
    assert len(names) > 2


@pytest.mark.parametrize(("name", "options"), CASES)
def test_the_same_seed_gives_hmmlearns_model_and_answers(name, options):
    X, options = observations(name), {"random_state": 3, "n_iter": 4, "tol": -np.inf, **options}
    ours, theirs = (
        getattr(each, name)(3, **options).fit(X, LENGTHS) for each in (estimators, hmmlearn)
    )
    assert_same_tables(ours, theirs)
    assert list(ours.monitor_.history) == approx(list(theirs.monitor_.history), rel=1e-10)
    assert (ours.monitor_.iter, ours.monitor_.converged, ours.n_features) == (
        4,
        True,
        theirs.n_features,
    )
    for method in "score", "aic", "bic":
        assert getattr(ours, method)(X, LENGTHS) == approx(
            getattr(theirs, method)(X, LENGTHS), rel=1e-10
        )
    assert_array_equal(ours.predict(X, LENGTHS), theirs.predict(X, LENGTHS))
    assert ours.decode(X)[0] == approx(theirs.decode(X)[0], rel=1e-9)
    assert_allclose(ours.predict_proba(X, LENGTHS), theirs.predict_proba(X, LENGTHS), atol=1e-8)
    assert_allclose(
        ours.get_stationary_distribution(), theirs.get_stationary_distribution(), atol=1e-8
    )
    for mine, its in zip(ours.sample(7, currstate=2), theirs.sample(7, currstate=2), strict=True):
        assert (mine.shape, mine.dtype.kind) == (its.shape, its.dtype.kind)
    assert ours.sample(7, currstate=2)[1][0] == 2
    assert pickle.loads(pickle.dumps(ours)).score(X) == ours.hmm_.log_likelihood(X)
    assert clone(ours).fit(X, LENGTHS).score(X) == ours.score(X)


@pytest.mark.parametrize("name", hmmlearn.__all__)
def test_the_signatures_are_hmmlearns(name):
    def arguments(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    ours, theirs = getattr(estimators, name), getattr(hmmlearn, name)
    public = [
        m
        for m in dir(theirs)
        if m[0] != "_" and callable(getattr(theirs, m)) and "_request" not in m
    ]
    for method in "__init__", *public:
        assert arguments(getattr(ours, method)) == arguments(getattr(theirs, method)), method


@pytest.mark.parametrize("form", FORMS)
def test_tables_that_were_set_are_used_and_training_stops_where_hmmlearns_does(form):
    true = model_of(f"gaussian {form}", 3, 2, seed=1)
    X, pair = observations("GaussianHMM"), []
    for each in estimators, hmmlearn:
        pair.append(model := each.GaussianHMM(3, form, init_params="", n_iter=200, tol=0.3))
        model.startprob_, model.transmat_ = [1, 0, 0], np.triu(np.ones((3, 3))) / [[3], [2], [1]]
        model.means_, model.covars_ = true.emissions.means.copy(), true.emissions.covariances
    assert pair[0].score(X) == approx(pair[1].score(X), rel=1e-12)
    assert_allclose(pair[0].covars_, pair[1].covars_)
    assert pair[0].n_features == 2
    pair[0].covars_ = pair[0].covars_
    assert_same_tables(*(model.fit(X, [60] * 6) for model in pair))
    assert 2 < pair[0].monitor_.iter == pair[1].monitor_.iter < 200


def test_pipelines_and_grid_searches():
    x = np.random.default_rng(0).normal(np.tile(np.repeat([0, 9], 15), 12))
    frame = pd.DataFrame({"x": with_gaps(x, 0.05)})
    pipeline = make_pipeline(StandardScaler(), estimators.GaussianHMM(n_iter=30))
    grid = {"gaussianhmm__n_components": [1, 2], "gaussianhmm__random_state": [0, 1]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(2)).fit(frame)
    assert search.best_params_["gaussianhmm__n_components"] == 2
    assert len(sm.Path(search.predict(frame), 0).segments()) == 24


def test_a_monitor_of_ones_own_decides_when_to_stop(capsys):
    class Impatient(estimators.ConvergenceMonitor):
        @property
        def converged(self):
            return self.iter == 2

    model = estimators.PoissonHMM(2, random_state=0)
    model.monitor_ = Impatient(model.monitor_.tol, model.monitor_.n_iter, True)
    assert len(model.fit(observations("PoissonHMM")).monitor_.history) == 2
    assert len(capsys.readouterr().err.splitlines()) == 2


def test_what_breaks_hmmlearn_gets_a_warning_or_a_message():
    X = observations("GaussianHMM")
    model = estimators.GaussianHMM(2, init_params="stc", random_state=0)
    model.means_ = [[0, 0], [1e6, 1e6]]
    with pytest.warns(sm.SeqModelsWarning, match="no observation belongs to the state 1"):
        assert np.isfinite(model.fit(X).score(X))
    with pytest.warns(sm.SeqModelsWarning, match="collapsed"):
        assert np.isfinite(
            estimators.GMMHMM(2, 2, random_state=0).fit(X * [1, 0]).score(X * [1, 0])
        )
    assert estimators.CategoricalHMM(1).fit([[0], [np.nan], [1]]).emissionprob_.tolist() == [
        [0.5, 0.5]
    ]
    with pytest.raises(NotFittedError):
        estimators.GaussianHMM().predict(X)
    for call, message in [
        (lambda: model.score(X, [5, 5]), "lengths sums to 10, but X has 360 rows"),
        (lambda: model.score(X[:, :1]), r"must be \(T, 2\)"),
        (lambda: model.fit(X[:, :1]), "shape|column"),
        (lambda: estimators.GaussianHMM(5).fit(X[:3]), "5 states cannot be learned from 3"),
        (lambda: estimators.PoissonHMM(2).fit([[1], [-1]]), r"X\[1, 0\] is -1"),
        (lambda: estimators.CategoricalHMM(2).fit([[1], [-1]]), r"X\[1\] is -1"),
        (lambda: estimators.MultinomialHMM(2, 3).fit([[1, 2], [2, 2]]), "it must be n_trials"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            call()
