"""What releases have pickled still opens, whole. pickling.py says how the files were made."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import seqmodels as sm
from tests.models.pickling import facts

FOLDER = Path(__file__).parent
ANSWERS = json.loads((FOLDER / "answers.json").read_text("utf-8"))
RELEASES = sorted(FOLDER.glob("pickles-*"))
NOT_YET_RELEASED = {
    *(sm.Candidate, sm.ExpectedCounts, sm.Filtered, sm.Forecast, sm.Segment, sm.Suspect),
    *(sm.CRF, sm.Span, sm.SpanScores, sm.FilteredPairs, sm.Encoder),
    *(sm.Emissions, sm.Gaussian, sm.GaussianMixture, sm.Multinomial, sm.Poisson),
}

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def opened(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


@each_release
def test_models_give_the_same_answers(release, answer_of):
    for name, model in opened(release, "models").items():
        assert answer_of(model) == approx(np.array(ANSWERS[name]), abs=1e-4), name
        assert model.history == sm.load(FOLDER / name).history


@each_release
def test_results_and_corpora_hold_what_they_held(release):
    expected = json.loads((release / "results.json").read_text("utf-8"))
    results = opened(release, "results")
    for each in (results, pickle.loads(pickle.dumps(results))):
        assert {name: facts(thing) for name, thing in each.items()} == expected


@each_release
def test_corpora_can_still_be_trained_on(release):
    corpora = [each for each in opened(release, "results").values() if isinstance(each, sm.Bitext)]
    assert corpora
    for corpus in corpora:
        assert sm.IBM1.train(corpus, 2).history == sm.IBM1.train(list(corpus), 2).history


def test_a_former_module_can_be_the_first_thing_imported():
    code = "import pickle; print(pickle.loads(b'cseqmodels.align.bitext\\nBitext\\n.').__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "Bitext\n"


def test_every_public_type_has_a_pickle():
    things = [*opened(RELEASES[-1], "models").values(), *opened(RELEASES[-1], "results").values()]
    things += [each for thing in things if isinstance(thing, list) for each in thing]
    types = {kind for name in sm.__all__ if isinstance(kind := getattr(sm, name), type)}
    assert types - set(map(type, things)) == NOT_YET_RELEASED
