"""Models that releases have saved still open, and give the answers that they gave then.

The files were trained on the first ten lines of the files in examples. Never write them again.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import seqmodels as sm
from seqmodels.formats import modelfile
from seqmodels.model import _KINDS

FOLDER = Path(__file__).parent
ANSWERS = json.loads((FOLDER / "answers.json").read_text("utf-8"))
PAIR = "the black housecat eats bread tables", "le chat noir mange la table Pain"


def answer_of(model):
    if isinstance(model, sm.HMM):
        return model.posteriors(["b", "a", "b"]).marginals
    if isinstance(model, sm.MarkovChain):
        return model.stationary()
    if isinstance(model, sm.Tagger):
        return [path.log_prob for path in model.kbest("Zoë re-opens the 3 COOK can washes", 5)]
    if isinstance(model, sm.RuleTagger):
        return list(map(len, model.tag("she promised that odd")))
    if isinstance(model, sm.NgramLM):
        return model.log_prob_batch(["mint ice cream", "tea spoon"])
    if isinstance(model, sm.Channel):
        return [model.log_prob("S K IY", "S U K I I")]
    if isinstance(model, sm.NoisyChannel):
        return [model.log_likelihood("aisukuriimu")]
    if isinstance(model, sm.Lattice):
        return model.posteriors()
    return model.posteriors(*PAIR)


@pytest.mark.parametrize("name", ANSWERS)
def test_it_gives_the_same_answer(name):
    assert answer_of(sm.load(FOLDER / name)) == approx(np.array(ANSWERS[name]), abs=1e-4)


def test_every_kind_has_one():
    assert {type(sm.load(FOLDER / name)) for name in ANSWERS} == set(_KINDS.values())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ANSWERS)
def test_with_its_numbers_changed_it_is_refused_or_still_answers(name, tmp_path):
    """Each file has a right checksum, so only the checks on its arrays stand before the kernels."""
    random, original, n_refused = np.random.default_rng(0), modelfile.read(FOLDER / name), 0
    for key in [key for key, array in original.arrays.items() if array.size] * 4:
        array = original.arrays[key].copy()
        values = [0, 1, -1, 7, 10**9] + [np.nan, np.inf, -np.inf] * (array.dtype.kind == "f")
        array.flat[random.integers(array.size)] = random.choice(values).astype(array.dtype)
        modelfile.write(
            tmp_path / "model", replace(original, arrays=original.arrays | {key: array})
        )
        try:
            assert not np.isnan(answer_of(sm.load(tmp_path / "model"))).any(), key
        except sm.SeqModelsError:
            n_refused += 1
    assert n_refused
