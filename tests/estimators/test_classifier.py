import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn.model_selection import GridSearchCV

import seqmodels as sm
from benchmarks import workloads
from seqmodels.estimators import HMMClassifier

RNG = np.random.default_rng(0)
CLASSES = ["rise", "fall", "fall"] * 4
STEPS = [
    RNG.normal(np.repeat([0, 4] if kind == "rise" else [4, 0], RNG.integers(4, 9, 2)))
    for kind in CLASSES
]


def test_posteriors_follow_bayes_rule():
    classifier = HMMClassifier(2).fit(STEPS, CLASSES)
    short = [[2.0], [2.0, 2.1, np.nan]]
    joint = np.array([[hmm.log_likelihood(x) for hmm in classifier.hmms_] for x in short])
    assert classifier.classes_.tolist() == ["fall", "rise"]
    assert_allclose(classifier.predict_proba(short), softmax(joint + np.log([2, 1]), axis=1))
    X, lengths = np.concatenate(STEPS)[:, None], list(map(len, STEPS))
    joined = pickle.loads(pickle.dumps(HMMClassifier(2).fit(X, CLASSES, lengths)))
    assert joined.predict(X, lengths).tolist() == CLASSES
    assert_allclose(joined.predict_log_proba(short), classifier.predict_log_proba(short))


def test_a_grid_search_finds_that_order_matters():
    search = GridSearchCV(HMMClassifier(), {"n_components": [1, 2]}, cv=2).fit(STEPS, CLASSES)
    assert (search.best_params_, search.best_score_) == ({"n_components": 2}, 1)


def test_symbols_that_a_class_or_every_class_has_not_seen():
    classifier = HMMClassifier(2, emissions="categorical")
    classifier.fit(["aaabbb", "aabb", "bbbaac", "bbaaa"], [0, 0, 1, 1])
    assert classifier.predict(["aaaacbbbb", "bbzaa"]).tolist() == [0, 1]


def test_mistakes_are_named():
    for X, y, message in [
        (STEPS, CLASSES[1:], "y has 11 labels, but X has 12 sequences"),
        (STEPS[:2], ["a", None], r"y\[1\] is missing"),
        ([STEPS[0], [1.0]], ["a", "b"], "in the class 'b', 5 states cannot be learned"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            HMMClassifier().fit(X, y)


def test_japanese_vowels(data):
    classifier = HMMClassifier().fit(*workloads.vowels("train"))
    assert classifier.score(*workloads.vowels("test")) >= 364 / 370
