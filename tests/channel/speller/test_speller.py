import math
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from seqmodels.channel.speller.model import COUNT_WEIGHT, PLAIN_EDITS

TEXT = """the cat sat on the mat . the hat is on my head . the spelling is wrong . don't go to Paris
for a café . see the bat fly . my hat is red . the cat drinks milk ."""
COUNTS = {word: TEXT.split().count(word) for word in TEXT.split() if word != "."}
SPELLER = sm.Speller.train(COUNTS)
WORDS = st.text("abce", min_size=1, max_size=5)


def best_score(rules, typed, meant):
    """Of any way to cut both into pieces that are copied, or changed by a rule or a plain edit."""
    typed, meant = f"\n{typed}\n", f"\n{meant}\n"

    def weights(new, old, j):
        first = PLAIN_EDITS["first"] * (j == 1)
        yield rules.get((new, old), -math.inf) + first
        if len(new) == 1 and new == old:
            yield 0
        if "\n" not in new + old and j:
            name = {(1, 1): "change", (0, 1): "drop", (1, 0): "add"}.get((len(new), len(old)))
            name = "swap" if len(new) == 2 and new == old[::-1] else name
            yield PLAIN_EDITS.get(name, -math.inf) + first

    @cache
    def rest(j, i):
        if j == len(typed) or i == len(meant):
            return 0 if (j, i) == (len(typed), len(meant)) else -math.inf
        return max(
            max(weights(typed[j:b], meant[i:a], j)) + rest(b, a)
            for b in range(j, min(j + 3, len(typed)) + 1)
            for a in range(i, min(i + 3, len(meant)) + 1)
            if (b, a) != (j, i)
        )

    return rest(0, 0)


@given(
    st.dictionaries(WORDS, st.integers(1, 99), min_size=1, max_size=8),
    st.none() | st.lists(st.tuples(WORDS, WORDS), min_size=1, max_size=12),
    st.text("abcez", min_size=1, max_size=5),
)
def test_the_exact_search_ranks_every_word_as_brute_force_does(counts, errors, typed):
    model, total = sm.Speller.train(counts, errors), sum(counts.values())
    expected = {
        word: COUNT_WEIGHT * math.log(count / total) + best_score(model._rules, typed, word)
        for word, count in counts.items()
    } | ({typed: 0} if typed in counts else {})
    found = model.suggest(typed, 99, exact=True)
    assert dict(found) == approx(expected, abs=1e-3)
    best = [score for _, score in model.suggest(typed, 2, exact=True)]
    assert best == approx(sorted(expected.values(), reverse=True)[:2], abs=1e-3)


def test_learned_errors_change_the_ranking():
    counts = {"bat": 5, "mat": 5}
    for letter in "bm":
        errors = [("x" + rest, letter + rest) for rest in ("ore", "ill", "oat", "ean")]
        assert sm.Speller.train(counts, errors).suggest("xat")[0].word == letter + "at"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Teh  speling\tis WRNOG!", "The  spelling\tis WRONG!"),
        ("(teh) «catt», dont go to pariss…", "(the) «cat», don't go to Paris…"),
        ("Don’t go for a cafe", "Don’t go for a café"),
        ("teh cat's mat-matt", "the cat's mat-mat"),
    ],
)
def test_running_text_keeps_its_case_punctuation_and_spacing(text, expected):
    assert SPELLER.correct(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "",
        " \t ",
        "THE Cat sAt",
        "Mr Spellenberg",
        "3rd 1,000.5 catt2",
        "https://exampel.org/teh?catt=1 www.teh.com teh@catt.org /usr/teh/catt #catt",
        "猫 кошка 🐈",
        "cafe\u0301",
        "t" * 10_000,
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_what_is_known_or_no_word_is_left_alone(text):
    assert SPELLER.correct(text) == text


@given(st.text())
def test_only_letters_ever_change(text):
    def spaces(text):
        return [letter for letter in text if letter.isspace() and letter != " "]

    corrected = SPELLER.correct(text)
    assert spaces(corrected) == spaces(text)
    assert corrected.count(" ") >= text.count(" ")  # run-together words gain one


def test_a_language_model_picks_by_context():
    lm = sm.NgramLM.train([line + " ." for line in TEXT.replace("\n", " ").split(" . ")] * 5)
    texts = ["The lat drinks milk.", "My lat is red.", "See the lat fly, Zyxwvu!", "", "cat"]
    assert SPELLER.correct_batch(texts, lm) == [
        "The cat drinks milk.",
        "My hat is red.",
        "See the bat fly, Zyxwvu!",
        "",
        "cat",
    ]


def test_odd_words_get_suggestions_or_none():
    assert SPELLER.suggest("") == SPELLER.suggest("x" * 10_000) == SPELLER.suggest("cat", 0) == []
    assert SPELLER.suggest("spe☃ling")[0].word == "spelling"
    assert SPELLER.suggest("Cat")[0] == ("Cat", 0)
    assert ("PARIS" in SPELLER, "pariss" in SPELLER, 3 in SPELLER) == (True, False, False)


def test_further_columns_of_errors_are_ignored(write):
    with pytest.warns(sm.SeqModelsWarning, match="line 1: further columns"):
        model = sm.Speller.train(COUNTS, write("errors", "teh\tthe\t12\nkat\tcat\t3\n"))
    plain = sm.Speller.train(COUNTS, [("teh", "the"), ("kat", "cat")])
    assert model.suggest("kta") == plain.suggest("kta")


def test_an_alphabet_of_hundreds_of_letters():
    words = ["".join(chr(0x4E00 + 3 * n + k) for k in range(5)) for n in range(200)]
    model = sm.Speller.train(dict.fromkeys(words, 1))
    found = model.suggest_batch([word[:2] + word[3:] for word in words], 1)
    assert [each[0].word for each in found] == words


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sm.Speller.train({}), "no words"),
        (lambda: sm.Speller.train({"two words": 1}), "must be one word"),
        (lambda: sm.Speller.train({"a": math.nan}), r"counts\['a'\] is nan"),
        (lambda: sm.Speller.train({"a": 1}, [("a", "")]), r"errors\[0\]"),
        (lambda: SPELLER.suggest(["teh"]), "_batch methods"),
        (lambda: SPELLER.suggest_batch("teh"), "list of strings"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()


@pytest.fixture(scope="module")
def english(data):
    return sm.Speller.train(data / "spelling/word_counts.txt", data / "spelling/train.tsv")


@pytest.mark.parametrize(("name", "least"), [("errors", 56), ("wiki", 92.5), ("norvig", 91)])
def test_real_misspellings(english, data, name, least):
    lines = (data / f"spelling/test_{name}.tsv").read_text("utf-8").splitlines()
    wrong, right = zip(*(line.split("\t") for line in lines), strict=True)
    found = english.suggest_batch(wrong, 1, threads=3)
    n_right = sum([s.word for s in each] == [word] for each, word in zip(found, right, strict=True))
    assert 100 * n_right / len(right) >= least
    assert found == english.suggest_batch(wrong, 1, threads=1)
