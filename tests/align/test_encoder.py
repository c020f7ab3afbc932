"""The encoders here are tiny and random, so they link the words that have equal vectors."""

import json
import pickle
import shutil
import socket
import subprocess
import sys
from collections import Counter
from functools import cache
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.align.encoder.vectors import overlapping
from seqmodels.cli.align import align

needs_extra = pytest.mark.skipif(
    not (find_spec("torch") and find_spec("transformers")), reason="needs the extra `encoder`"
)

LETTERS = "abcdefghijklmnopqrstuvwxyzABC"
WINDOW = 16
# The model takes `a` for `x`, `b` for `y` and `c` for `z`, which word order speaks against.
PAIRS = [(f"a b {letter}", f"y x {letter}") for letter in "defghijklmno"]
CROSSED = [(0, 1), (1, 0), (2, 2)]


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    @cache
    def make(family="bert"):
        import torch
        import transformers

        marks = ["[CLS]", "[PAD]", "[SEP]", "[UNK]", "[MASK]"]
        pieces = [*marks, *LETTERS, *(f"##{letter}" for letter in LETTERS)]
        ids = {piece: number for number, piece in enumerate(pieces)}
        config = transformers.AutoConfig.for_model(
            family,
            vocab_size=len(ids),
            hidden_size=64,
            num_hidden_layers=3,
            num_attention_heads=2,
            max_position_embeddings=WINDOW,
            pad_token_id=1,
            **{"hidden_dim" if family == "distilbert" else "intermediate_size": 16},
        )
        torch.manual_seed(0)
        network, folder = transformers.AutoModel.from_config(config), tmp_path_factory.mktemp("m")
        vectors = network.get_input_embeddings().weight.data.normal_()
        vectors[[ids[c] for c in "xyz"]] = vectors[[ids[c] for c in "abc"]]
        network.save_pretrained(folder)
        transformers.BertTokenizer(vocab=ids, do_lower_case=False).save_pretrained(folder)
        return folder

    return make


@pytest.fixture
def calls():
    """How often each kind of module has run, and the length of each sentence that was read."""
    from torch.nn.modules.module import register_module_forward_hook

    seen = SimpleNamespace(modules=Counter(), lengths=[])

    def count(module, arguments, options, result):
        seen.modules[type(module).__name__] += 1
        if type(module).__name__ == "BertModel":
            seen.lengths += options["attention_mask"].sum(1).tolist()

    with register_module_forward_hook(count, with_kwargs=True):
        yield seen


@given(st.integers(1, 200), st.integers(1, 40))
def test_windows_keep_each_piece_once_and_with_context(length, width):
    windows = overlapping(length, width)
    assert [piece for _, kept in windows for piece in kept] == list(range(length))
    for seen, kept in windows:
        assert len(seen) == min(width, length)
        assert kept.start == 0 or kept.start - seen.start >= width // 8
        assert kept.stop == length == seen.stop or seen.stop - kept.stop >= width // 8


def test_a_missing_extra_is_told_before_reading(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    result = CliRunner().invoke(align, ["missing.txt", "--encoder", "any/model"])
    assert "pip install 'seqmodels[encoder]'" in str(result.exception)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--encoder", "m", "--model", "ibm1"], "works with --model joint"),
        (["--encoder-sample", "5"], "needs --encoder"),
        (["--encoder", ""], "must be a folder"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    assert message in str(CliRunner().invoke(align, options).exception)


@needs_extra
class TestWithTinyModels:
    @pytest.mark.parametrize("family", ["bert", "distilbert", "xlm-roberta"])
    def test_a_sentence_longer_than_the_window_is_read_to_its_end(self, tiny, family):
        words = list("defghijklmnopqrstuvwABC")
        hints = sm.Encoder(tiny(family)).hints(words, words[::-1])
        assert ((hints > 0.5) == np.eye(len(words))[::-1]).all()

    def test_any_word_gets_its_own_row(self, tiny):
        source = ["\u200b", "d" * 99, "[SEP]", "\ud800", "e" * 100_000, "A", "fg", "a"]
        hints = sm.Encoder(tiny()).hints(source, "x A")
        assert hints.argmax(axis=0).tolist() == [7, 5]
        assert sm.Encoder(tiny()).hints("", "a b").shape == (0, 2)

    @pytest.mark.parametrize(("layer", "n_run"), [(None, 2), (1, 1), (3, 3)])
    def test_no_layer_above_the_chosen_one_runs(self, tiny, calls, layer, n_run):
        sm.Encoder(tiny(), layer=layer).hints("a", "b")
        assert calls.modules["BertLayer"] == n_run * calls.modules["BertModel"] > 0

    def test_a_pair_is_read_once_and_not_if_it_has_hints(self, tiny, calls):
        encoder = sm.Encoder(tiny())
        calls.lengths.clear()
        hints = [np.eye(3)] + [None] * len(PAIRS)
        model = sm.Aligner.train([("p q r", "s t u"), *PAIRS], hints=hints, encoder=encoder)
        found = model.align_batch([("c d", "d z"), *PAIRS[::-1], ("", "a")])
        assert [each.links for each in found] == [[(0, 1), (1, 0)], *[CROSSED] * len(PAIRS), []]
        assert Counter(calls.lengths) == {5: 2 * len(PAIRS), 4: 2}

    def test_a_model_asks_its_encoder_in_every_way_of_aligning(self, tiny):
        plain, pair = sm.Aligner.train([("p q", "r s")]), PAIRS[0]
        model = plain.with_encoder(tiny())
        assert plain.align(*pair).links == model.with_encoder(None).align(*pair).links != CROSSED
        assert model.align(*pair).links == next(model.align_stream([pair])).links == CROSSED
        expected = plain.posteriors(*pair, hints=sm.Encoder(tiny()).hints(*pair))
        assert model.posteriors(*pair) == pytest.approx(expected)
        assert pickle.loads(pickle.dumps(model.fit(PAIRS))).translations("a")[0][0] == "x"

    def test_a_sample_teaches_a_model_that_needs_no_pytorch(self, tiny, calls, write, tmp_path):
        text = write("text", "".join(f"{e} ||| {f}.\n" for e, f in PAIRS))
        options = ["--encoder", tiny(), "--encoder-sample", 8, "--save", tmp_path / "model"]
        result = CliRunner().invoke(align, list(map(str, [text, "--tokenize", *options])))
        assert result.stderr.startswith("The encoder will read 8 of 12 pairs on ")
        assert result.stderr.count("will read") == 1
        assert calls.lengths.count(6) == 8
        program = (
            "import sys, seqmodels as sm; print(sm.load('model').align('a b d', 'y x d').links);"
            "assert not {'torch', 'transformers', 'huggingface_hub'} & set(sys.modules)"
        )
        shown = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
        assert shown == f"{CROSSED}\n"

    def test_a_loaded_model_takes_advice_on_a_stream(self, tiny, tmp_path):
        sm.Aligner.train([("p q", "r s")]).save(tmp_path / "model")
        options = ["--load", str(tmp_path / "model"), "--encoder", str(tiny())]
        assert CliRunner().invoke(align, options, "a b d ||| y x d\n").stdout == "0-1 1-0 2-2\n"

    @pytest.mark.parametrize(
        ("removed", "settings", "message"),
        [
            ("config.json", None, "no config.json"),
            ("tokenizer*", {}, "no tokenizer"),
            ("*.safetensors", {}, "cannot be used as an encoder"),
            ("-", {"num_hidden_layers": 30}, "no weights for"),
            ("-", {"model_type": "own", "auto_map": {"AutoConfig": "own.Own"}}, "never run"),
        ],
    )
    def test_a_folder_that_is_no_model_is_refused(self, tiny, tmp_path, removed, settings, message):
        folder = shutil.copytree(tiny(), tmp_path / "model")
        (folder / "own.py").write_text("raise SystemExit('the code was run')")
        config = json.loads((folder / "config.json").read_text())
        (folder / "config.json").write_text(json.dumps(config | (settings or {})))
        for path in folder.glob(removed):
            path.unlink()
        with pytest.raises(sm.InputError, match=message):
            sm.Encoder(folder)

    def test_bad_arguments_are_refused(self, tiny):
        with pytest.raises(sm.InputError, match="has 3 layers"):
            sm.Encoder(tiny(), layer=4)
        with pytest.raises(sm.InputError, match="cannot run on 'abacus'"):
            sm.Encoder(tiny(), device="abacus")
        with pytest.raises(sm.InputError, match="no such folder"):
            sm.Encoder(tiny() / "missing")

    def test_an_unknown_model_is_not_taken_for_a_missing_network(self, monkeypatch):
        import huggingface_hub

        def not_found(*arguments, **options):
            error = OSError()
            error.response = SimpleNamespace(status_code=404)
            raise error

        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            url = f"http://127.0.0.1:{closed.getsockname()[1]}/config.json"
            monkeypatch.setenv("NO_PROXY", "127.0.0.1")
            monkeypatch.setattr(huggingface_hub, "hf_hub_url", lambda *_: url)
            with pytest.raises(sm.SeqModelsError, match="hub cannot be reached"):
                sm.Encoder("nobody/nothing")
        monkeypatch.setattr(huggingface_hub, "get_hf_file_metadata", not_found)
        with pytest.raises(sm.InputError, match="no such model"):
            sm.Encoder("nobody/nothing")
