"""Models that releases have saved still open, and give the answers that they gave then.

The files were trained on the first lines of the files in examples. Never write them again.
"""

import json
from pathlib import Path

import numpy as np
from pytest import approx

import seqmodels as sm
from seqmodels.formats import modelfile
from seqmodels.model import _KINDS

FOLDER = Path(__file__).parent
ANSWERS = json.loads((FOLDER / "answers.json").read_text("utf-8"))


def test_it_gives_the_same_answer(saved, answer_of):
    assert answer_of(sm.load(saved)) == approx(np.array(ANSWERS[saved.name]), abs=1e-4)


def test_it_is_saved_again_under_the_same_names(saved, tmp_path):
    sm.load(saved).save(tmp_path / "again")
    then, now = modelfile.read(saved), modelfile.read(tmp_path / "again")
    assert (now.kind, now.settings) == (then.kind, then.settings)
    assert {name: a.dtype for name, a in now.arrays.items()} == {
        name: a.dtype for name, a in then.arrays.items()
    }


def test_every_kind_has_one():
    assert {type(sm.load(FOLDER / name)) for name in ANSWERS} == set(_KINDS.values())
