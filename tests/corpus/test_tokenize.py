"""The tokeniser, the offsets that it gives, and the models that remember it."""

import json
import pickle
import unicodedata
from itertools import accumulate, chain

import numpy as np
import pytest
import regex
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.cli.align import align
from seqmodels.cli.tag import tag
from seqmodels.corpus.tokenize import token_spans, tokenized
from seqmodels.formats import streams

AWKWARD = (
    "aeZ1.,'’:_-\" \t\xa0\xad\u0301\u200b\u200d\u200f\ufeff\ufe0f\u0600क्षिแก้ำาカｶﾞ猫각🇫🇷👩🏽א\u3000"
)
texts = st.text(st.sampled_from(AWKWARD), max_size=20) | st.text(max_size=20)
RAW = [
    ("The cat sleeps.", "Le chat dort."),
    ("The dog sleeps, too.", "Le chien dort, aussi."),
    ("The cat eats!", "Le chat mange !"),
    ("The cafe\u0301 opens.", "Le cafe\u0301 ouvre."),
]


@pytest.mark.parametrize(
    ("text", "tokens"),
    [
        ('He said: "don\'t pay $1,000.50!"', 'He said : " don\'t pay $ 1,000.50 ! "'),
        ("L'enfant mange-t-il\u202f?", "L' enfant mange - t - il ?"),
        ("U.S. snake_case a:b so\xadft\u200f", "U.S . snake_case a : b so\xadft"),
        ("猫用iPhone6喝水。", "猫 用 iPhone6 喝 水 。"),
        ("コーヒーを飲む", "コーヒー を 飲 む"),
        ("고양이가 잔다.", "고양이가 잔다 ."),
        ("लड़का सोता है।", "लड़का सोता है ।"),
        ('می\u200cروم، צה"ל', 'می\u200cروم ، צה"ל'),
        ("แมว\u200bดื่ม น้ำชา", "แมว ดื่ม น้ำชา"),
        ("แมวดื่มน้ำชา", "แม ว ดื่ ม น้ำ ชา"),
        ("🇫🇷🇩🇪👩\u200d👧1\ufe0f\u20e3", "🇫🇷 🇩🇪 👩\u200d👧 1\ufe0f\u20e3"),
    ],
)
def test_it_cuts_each_script_into_its_words(text, tokens):
    assert tokenized(text) == tokens.split(" ")


@settings(max_examples=400)
@given(texts)
def test_tokens_are_whole_clusters_in_order_and_leave_out_nothing_visible(text):
    spans = token_spans(text)
    edges = [0, *chain.from_iterable(spans), len(text)]
    assert edges == sorted(edges)
    assert all(text[start:stop].split() == [text[start:stop]] for start, stop in spans)
    between = "".join(text[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True))
    assert all(c.isspace() or regex.match(r"[\p{Cc}\p{Cf}]", c) for c in between)
    for cluster in regex.finditer(r"\X", text):
        if not any(map(str.isspace, cluster[0])):  # no token holds a space
            assert not set(edges) & set(range(cluster.start() + 1, cluster.end()))


@pytest.fixture(scope="module")
def aligner():
    return sm.Aligner.train(sm.Bitext(RAW, tokenize=True))


@given(texts, texts)
def test_offsets_cut_out_their_tokens(aligner, source, target):
    found = aligner.align(source, target)
    assert [source[a:b] for a, b in found.source_offsets] == found.source
    assert [target[a:b] for a, b in found.target_offsets] == found.target
    assert all(i < len(found.source) and j < len(found.target) for i, j in found.links)


@given(st.lists(st.tuples(texts, texts), max_size=5))
def test_a_file_is_cut_as_its_strings_are(tmp_path_factory, pairs):
    pairs = [("a", "b"), *pairs, ("a", "b")]
    path = tmp_path_factory.getbasetemp() / "pairs.jsonl"
    path.write_text("".join(json.dumps(pair) + "\n" for pair in pairs))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streams, "BLOCK_SIZE", 200)
        read = sm.Bitext.read(path, columns=(1, 2), tokenize=True)
    assert list(read) == list(sm.Bitext(pairs, tokenize=True))


@pytest.mark.parametrize("kind", [sm.Aligner, sm.IBM1, sm.HMMAligner, sm.IBM3])
def test_a_saved_aligner_remembers(kind, tmp_path):
    kind.train(sm.Bitext(RAW, tokenize=True), 1).save(tmp_path / "model")
    model = sm.load(tmp_path / "model")
    found = pickle.loads(pickle.dumps(model.align(" The cat!", ["Le", "chat!"])))
    _, _, _, source, target = found
    assert (source, target) == (["The", "cat", "!"], ["Le", "chat!"])
    assert (found.source_offsets, found.target_offsets) == ([(1, 4), (5, 8), (8, 9)], None)
    assert model.posteriors("The cat!", "Le chat.").shape == (3, 3)
    assert kind.train(RAW, 1).align("The cat!", "Le chat.").source_offsets is None


def test_further_training_keeps_tokenising(aligner):
    further = aligner.fit([("A bird.", "Un oiseau.")], 1)
    assert "bird" in further.source_words
    assert further.align("bird.", "oiseau.").source == ["bird", "."]


def test_raw_text_that_was_only_split_gets_a_warning(aligner):
    with pytest.warns(sm.SeqModelsWarning, match="tokenize=True"):
        aligner.align_batch(sm.Bitext(RAW))


@pytest.mark.parametrize("model", ["joint", "ibm1"])
def test_json_lines_have_offsets_into_each_side(model, write, tmp_path, monkeypatch):
    monkeypatch.setattr("seqmodels.align.base._TOKENS_PER_PART", 2)
    monkeypatch.setattr("seqmodels.align.ibm.model._LEAST_TOKENS_PER_PART", 2)
    text = str(write("raw", "".join(f"{e} ||| {f}\n" for e, f in RAW)))
    saved, output = str(tmp_path / "model"), tmp_path / "output"
    for options in (["--tokenize"], ["--tokenize", "--save", saved], ["--load", saved]):
        arguments = [text, "--model", model, "--format", "jsonl", "-o", str(output), *options]
        assert CliRunner().invoke(align, arguments).exit_code == 0
        last = json.loads(output.read_text("utf-8").splitlines()[-1])
        assert last["target"] == ["Le", "cafe\u0301", "ouvre", "."]
        assert last["target_offsets"] == [[0, 2], [3, 8], [9, 14], [14, 15]]


def test_a_language_model_remembers(write, tmp_path):
    lines = [source for source, _ in RAW]
    cut = sm.NgramLM.train([unicodedata.normalize("NFC", " ".join(tokenized(x))) for x in lines])
    for text in (lines, write("text", "\n".join(lines))):
        sm.NgramLM.train(text, tokenize=True).save(tmp_path / "lm")
        model = sm.load(tmp_path / "lm")
        expected = pytest.approx(cut.log_prob("The cafe\u0301 sleeps , too !"))
        assert model.log_prob("The cafe\u0301 sleeps, too!") == expected
        assert model.log_prob_batch(["The cafe\u0301 sleeps, too!"])[0] == expected
        assert model.prob("too", given="<s> sleeps,") == cut.prob("too", given="<s> sleeps ,")


def test_tag_takes_raw_text(write, tmp_path):
    model, output = tmp_path / "model", tmp_path / "output"
    sm.Tagger.train(sm.read_tagged(write("tagged", "Go/V ,/P now/R !/P\n"))).save(model)
    arguments = [model, write("raw", "Go, now!\n"), "--tokenize", "-o", output]
    assert CliRunner().invoke(tag, list(map(str, arguments))).exit_code == 0
    assert output.read_text() == "Go/V ,/P now/R !/P\n"


def test_chinese_without_spaces_is_aligned_as_well_as_with_them(data):
    chinese, english = (
        [line.split() for line in (data / f"zh-en/test.{x}").read_text("utf-8").splitlines()]
        for x in ("zh", "en")
    )
    pairs = [("".join(zh), " ".join(en)) for zh, en in zip(chinese, english, strict=True)]
    corpus = sm.Bitext(pairs, tokenize=True)

    def words_under(offsets, words, gap):
        starts = list(accumulate((len(word) + gap for word in words), initial=0))
        places = np.searchsorted(starts, np.array(offsets) - [0, 1], "right") - 1
        return [range(first, last + 1) for first, last in places.tolist()]

    links = []  # the gold has the English first
    alignments = sm.Aligner.train(corpus).align_batch(corpus)
    for found, zh, en in zip(alignments, chinese, english, strict=True):
        sources = words_under(found.source_offsets, zh, 0)
        targets = words_under(found.target_offsets, en, 1)
        links.append({(b, a) for i, j in found.links for a in sources[i] for b in targets[j]})
    aer = sm.evaluate_links(data / "zh-en/test.gold", list(map(sorted, links))).aer
    assert aer <= 0.295
