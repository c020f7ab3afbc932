"""Model files with a right checksum and wrong contents: only their checks guard the kernels."""

import copy
import json
import random

import numpy as np
import pytest

import seqmodels as sm
from seqmodels.formats import modelfile

NUMBERS = [0, 1, -1, 2, 7, 255, 10**5, 10**9, 2**31 - 1, 2**62, -(2**62)]
FLOATS = [np.nan, np.inf, -np.inf, 1e-320, 1e38, -1e38, 1e308, -1e308, 0.5]
VALUES = [*NUMBERS, *FLOATS, None, True, "", "x", "a b", "\0", "\ud800", [], {}, [[]], [1, "a"]]


def changed_value(value, rng):
    """Of JSON: the same, but for one thing somewhere inside."""
    if not isinstance(value, list | dict) or not value or rng.random() < 0.1:
        return copy.deepcopy(rng.choice(VALUES))
    keys = list(value) if isinstance(value, dict) else range(len(value))
    key, how = rng.choice(keys), rng.random()
    if how < 0.15:
        del value[key]
    elif how < 0.3:
        value[key] = copy.deepcopy(value[rng.choice(keys)])
    else:
        value[key] = changed_value(value[key], rng)
    return value


def changed_array(array, rng):
    if array.dtype == np.uint8 and array.tobytes().startswith(b"[") and rng.random() < 0.9:
        text = json.dumps(changed_value(json.loads(array.tobytes()), rng))
        return np.frombuffer(text.encode(), np.uint8)
    if not array.size or not array.ndim or rng.random() < 0.25:
        flat = array.ravel()
        shapes = [flat[:0], flat[1:], flat[::-1], flat[None], np.tile(array, 2), 0 * array]
        return rng.choice([*shapes, np.zeros((), array.dtype), array.T, array.astype(np.float32)])
    array, place = array.copy(), rng.randrange(array.size)
    near = [array.flat[place] + 1, array.flat[place] - 1, rng.choice(array.flat)]
    value = rng.choice(3 * near + NUMBERS + FLOATS * (array.dtype.kind == "f"))
    array.flat[place if rng.random() < 0.9 else slice(None)] = np.array(value).astype(array.dtype)
    return array


@pytest.mark.filterwarnings("ignore")
def test_it_is_refused_or_it_answers(saved, answer_of, tmp_path, fuzz):
    original, path = modelfile.read(saved), tmp_path / "model"

    def attempt(rng):
        settings, arrays = copy.deepcopy(original.settings), dict(original.arrays)
        if rng.random() < 0.2:
            settings = changed_value(settings, rng)
        else:
            name = rng.choice(list(arrays))
            arrays[name] = changed_array(arrays[name], rng)
        modelfile.write(path, modelfile.Contents(original.kind, settings, arrays))
        model = sm.load(path)
        assert repr(model)
        assert not np.isnan(answer_of(model)).any()

    assert fuzz(attempt, 50)


def test_a_changed_header_is_refused(saved, tmp_path):
    data, rng = saved.read_bytes(), random.Random(0)
    for _ in range(40):
        changed = bytearray(data)
        changed[rng.randrange(8 + int.from_bytes(data[:8], "little"))] ^= 1 << rng.randrange(8)
        (tmp_path / "model").write_bytes(changed)
        with pytest.raises(sm.ModelFileError):
            sm.load(tmp_path / "model")
