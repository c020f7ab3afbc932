import math
from itertools import pairwise, product

import pytest
import regex
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from seqmodels.corpus.graphemes import may_have_clusters

SENTENCES = [
    "我 喜欢 喝 茶 。",
    "他 喜欢 喝 牛奶 。",
    "我们 在 北京 学习 。",
    "他们 在 学校 喝 茶 。",
]
TRAINED = sm.Segmenter.train(SENTENCES * 5)
COUNTED = sm.Segmenter.from_counts(
    {"this": 50, "is": 80, "a": 100, "test": 9, "at": 30, "his": 20, "island": 2, "land": 5}
)
both = pytest.mark.parametrize("model", [TRAINED, COUNTED], ids=["trained", "counted"])


def test_it_finds_known_and_new_words():
    assert " ".join(TRAINED.segment("他们喜欢在北京喝牛奶。")) == "他们 喜欢 在 北京 喝 牛奶 。"
    assert " ".join(COUNTED.segment("ThisIsATest")) == "This Is A Test"
    assert " ".join(COUNTED.segment("thisisakiwitest2024!")) == "this is a kiwi test 2024 !"


@both
@given(st.text(st.characters() | st.sampled_from("我喜欢this e\u0301\u0323\u1100\u1161\u212b")))
def test_no_character_is_dropped_or_changed(model, text):
    kept = "".join(letter for letter in text if letter not in " \t\r\n\u3000")
    words = model.segment(text)
    assert ("".join(words), all(words)) == (kept, True)
    assert model.segment_batch(["", text]) == [[], words]
    assert all("".join(found.words) == kept for found in model.kbest(text, 3))


@both
@given(st.text("我们喜欢茶islandt", min_size=1, max_size=8))
def test_kbest_lists_each_way_to_cut_once_and_they_sum_to_one(model, text):
    expected = []
    for flags in product((0, 1), repeat=len(text) - 1):
        cuts = [0, *(at for at, flag in enumerate(flags, 1) if flag), len(text)]
        expected.append([text[a:b] for a, b in pairwise(cuts)])
    words, scores = zip(*model.kbest(text, 10**9), strict=True)
    assert sorted(words) == sorted(expected)
    assert list(scores) == sorted(scores, reverse=True)
    assert sum(map(math.exp, scores)) == approx(1)
    assert scores[words.index(model.segment(text))] == approx(scores[0])


@both
def test_spaces_part_words_and_marks_stay_with_their_letters(model):
    assert model.segment("喜 欢\ti s") == ["喜", "欢", "i", "s"]
    assert all(word[0] != "\u0489" for word in model.kbest("我\u0489a\u0489", 9)[-1].words)
    assert model.kbest("", 3) == [([], 0)]


@both
def test_a_word_of_ten_thousand_letters(model):
    assert "".join(model.segment("ξ" * 10_000)) == "ξ" * 10_000


def test_scores_count_words_with_both_ends_right():
    assert sm.evaluate_segments(["ab c d", "e"], ["ab cd", "e"]) == approx((4 / 7, 2 / 3, 2 / 4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sm.Segmenter.train(["", " "]), "no words"),
        (lambda: sm.Segmenter.train({"a": 1}), "from_counts"),
        (lambda: TRAINED.segment(["a"]), "must be a string"),
        (lambda: sm.evaluate_segments(["a b"], ["a c"]), "line 1 has other characters"),
        (lambda: sm.evaluate_segments(["a", "b"], ["a"]), "has 1 line but gold has 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()


def test_real_chinese(data):
    model = sm.Segmenter.train(data / "chinese/train.txt")
    gold = (data / "chinese/test.txt").read_text("utf-8").splitlines()
    texts = ["".join(line.split()) for line in gold]
    assert sm.evaluate_segments(gold, model.segment_batch(texts)).f1 >= 0.94
    assert model.segment_batch(texts * 9, threads=3) == model.segment_batch(texts, threads=1) * 9


def test_real_english_from_counts(data):
    model = sm.Segmenter.from_counts(data / "spelling/word_counts.txt")
    gold = (data / "hansards/test.en").read_text("utf-8").lower().splitlines()
    gold = [[word for word in line.split() if word.isalpha()] or ["a"] for line in gold]
    assert sm.evaluate_segments(gold, model.segment_batch(map("".join, gold))).f1 >= 0.95
    assert model.segment("thedecarbonisationofsteel") == ["the", "decarbonisation", "of", "steel"]


CLUSTERS = [
    "🇯🇵",
    "👩🏽\u200d🚀",
    "🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f",
    "7\ufe0f\u20e3",
    "น้ำ",
    "क्षि",
    "\u1112\u119e\u11ab",
    "ｶﾞ",
    "\u0600١",
    "a",
    "茶",
]


@both
@given(st.lists(st.sampled_from(CLUSTERS), min_size=1, max_size=5))
def test_the_cuts_are_those_between_grapheme_clusters(model, clusters):
    found = model.kbest("".join(clusters), 100)
    assert len(found) == 2 ** (len(clusters) - 1)
    assert clusters in [each.words for each in found]
    assert model.segment_batch(["a b", "".join(clusters)])[1] in [each.words for each in found]


def test_the_quick_test_misses_no_cluster():
    plain = [c for c in map(chr, range(0x20, 0x10000)) if not may_have_clusters(c)]
    text = "".join(f"{c}{c}각" for c in plain)
    assert len(regex.findall(r"\X", text)) == len(text)


@pytest.mark.parametrize(
    "text",
    [
        "his island's land",
        "this is 3.14",
        "a 22nd test at 1,250,000",
        "his land’ll test",
        "a 12th .",
    ],
)
def test_counts_keep_numbers_and_endings_whole(text, tmp_path):
    COUNTED.save(tmp_path / "model")
    model, joined = sm.load(tmp_path / "model"), text.replace(" ", "")
    assert model.segment_batch(["", joined]) == [[], text.split()]
    found = [tuple(each.words) for each in model.kbest(joined, 200)]
    assert (found[0], len(set(found))) == (tuple(text.split()), len(found))


def test_what_only_looks_like_an_ending():
    assert COUNTED.segment("4this,5 's") == ["4", "this", ",", "5", "'", "s"]


def test_the_ideographic_space_parts_words(write):
    wide = [sentence.replace(" ", "\u3000") for sentence in SENTENCES * 5]
    path = write("wide", "\n".join(wide))
    for model in map(sm.Segmenter.train, (wide, path)):
        assert model.kbest("他们喝茶", 3) == TRAINED.kbest("他们喝茶", 3)
    assert TRAINED.segment("喜\u3000欢") == ["喜", "欢"]
    assert sm.evaluate_segments(path, SENTENCES * 5).f1 == 1
