import inspect
import pickle
import random

import pytest
from pytest import approx

pytest.importorskip("sklearn")

from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

from seqmodels.estimators import CRF

rng = random.Random(0)
WORDS = [rng.choices(["in", "the", "Oslo", "Lima"], k=5) for _ in range(16)]
X = [[{"word": w, "title": w.istitle(), "noise": str(rng.randrange(9))} for w in s] for s in WORDS]
y = [["B-LOC" if word.istitle() else "O" for word in words] for words in WORDS]


def test_it_takes_the_arguments_of_sklearn_crfsuite_and_gives_its_answers():
    peer = pytest.importorskip("sklearn_crfsuite").CRF
    theirs = list(inspect.signature(peer).parameters)
    assert list(inspect.signature(CRF).parameters)[: len(theirs)] == theirs
    ours, other = (kind(algorithm="lbfgs", c2=0.1).fit(X, y) for kind in (CRF, peer))
    assert ours.predict(X) == other.predict(X).tolist() == y
    assert set(ours.attributes_) == set(other.attributes_)
    assert ours.state_features_.keys() >= other.state_features_.keys()
    assert ours.transition_features_.keys() == other.transition_features_.keys()
    assert ours.predict_marginals(X)[0][0] == approx(other.predict_marginals(X)[0][0], abs=0.05)


def test_it_can_be_searched_cloned_and_pickled(tmp_path):
    search = GridSearchCV(CRF(max_iterations=3), {"c1": [1e6, 0.1]}, cv=2).fit(X, y)
    assert search.best_params_ == {"c1": 0.1}
    best = pickle.loads(pickle.dumps(search.best_estimator_))
    assert len(best.model_.history) == 3
    assert best.predict_single([["word:Oslo", "title"], ["word:in"]]) == ["B-LOC", "O"]
    with pytest.raises(NotFittedError):
        clone(best).predict(X)
    clone(best).set_params(model_filename=tmp_path / "m").fit(X, y, X, y)
    assert CRF(model_filename=tmp_path / "m").score(X, y) == 1


def test_c1_removes_weights_and_c2_shrinks_them():
    crf = CRF()
    free, sparse, small = (
        crf.set_params(c1=c1, c2=c2).fit(X, y).state_features_
        for c1, c2 in [(0, 0), (3, 0), (0, 9)]
    )
    assert 0 < len(sparse) < len(free) / 2
    assert 0 < small["title", "B-LOC"] < free["title", "B-LOC"] / 2
