import gzip

import numpy as np
import pytest
from safetensors.numpy import load_file

import seqmodels as sm
from seqmodels.formats import modelfile

PAIRS = [("a b", "x y"), ("a c", "x z")]
HMM = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]], [[1, 0], [0.5, 0.5]])


@pytest.fixture
def saved(tmp_path):
    HMM.save(path := tmp_path / "model")
    return path


def test_safetensors_reads_it(saved):
    assert np.array_equal(load_file(saved)["transitions"], HMM.transitions)


@pytest.mark.parametrize("content", [b"", b"some text, long enough to have a header" * 3])
def test_another_file_is_not_a_model(content, write):
    with pytest.raises(sm.ModelFileError, match="other is not a seqmodels model"):
        sm.load(write("other", content))


def test_every_beginning_of_a_model_is_cut_short(saved, write):
    data = saved.read_bytes()
    for size in range(9, len(data)):
        with pytest.raises(sm.ModelFileError, match="is cut short"):
            sm.load(write("short", data[:size]))


def test_no_changed_byte_goes_unnoticed(saved, write):
    data = saved.read_bytes()
    for at in range(len(data)):
        with pytest.raises(sm.ModelFileError) as caught:
            sm.load(write("changed", data[:at] + bytes([data[at] ^ 0x40]) + data[at + 1 :]))
    assert "is damaged" in str(caught.value)


def test_a_later_format_or_kind_asks_for_an_upgrade(tmp_path, monkeypatch):
    modelfile.write(tmp_path / "kind", modelfile.Contents("from the future"))
    with monkeypatch.context() as patch:
        patch.setattr(modelfile, "FORMAT_VERSION", modelfile.FORMAT_VERSION + 1)
        HMM.save(tmp_path / "format")
    for name in ("kind", "format"):
        with pytest.raises(sm.ModelFileError, match="newer version"):
            sm.load(tmp_path / name)


@pytest.mark.parametrize("kind", [sm.IBM1, sm.IBM2, sm.DiagonalIBM2, sm.HMMAligner, sm.Aligner])
def test_a_good_checksum_does_not_let_bad_arrays_reach_a_kernel(kind, tmp_path):
    good = kind.train(PAIRS)._contents()
    for name in {name for name, array in good.arrays.items() if array.size} - {"history"}:
        array = good.arrays[name]
        for bad in (np.full_like(array, 255 if array.dtype == np.uint8 else -1), array.ravel()[1:]):
            modelfile.write(
                tmp_path / "bad",
                modelfile.Contents(good.kind, good.settings, good.arrays | {name: bad}),
            )
            with pytest.raises(sm.ModelFileError, match="is damaged"):
                sm.load(tmp_path / "bad")


@pytest.mark.parametrize("later", [b"", b"\xff" * 100_000])
def test_a_loaded_model_outlives_the_overwriting_of_its_file(later, saved):
    (model := sm.IBM1.train(PAIRS)).save(saved)
    loaded = sm.load(saved)
    saved.write_bytes(later)
    assert loaded.prob("x", given="a") == model.prob("x", given="a")


def test_its_arrays_are_read_only_however_it_is_read(saved, write):
    for path in (saved, write("packed", gzip.compress(saved.read_bytes()))):
        assert not any(array.flags.writeable for array in modelfile.read(path).arrays.values())


def test_a_compressed_model_has_the_same_faults(saved, write):
    data = saved.read_bytes()
    for content, fault in [
        (gzip.compress(data)[:-9], "cut short"),
        (gzip.compress(data[:-9]), "cut short"),
        (gzip.compress(data) + b"more", "damaged"),
        (gzip.compress(b"some text"), "not a seqmodels model"),
    ]:
        with pytest.raises(sm.ModelFileError, match=fault):
            sm.load(write("packed", content))


def test_a_loaded_model_outlives_the_replacing_of_its_file(saved):
    sm.IBM1.train(PAIRS).save(saved)
    loaded = sm.load(saved)
    before = loaded.prob("x", given="a")
    HMM.save(saved)
    assert loaded.prob("x", given="a") == before
    assert [path.name for path in saved.parent.iterdir()] == ["model"]
