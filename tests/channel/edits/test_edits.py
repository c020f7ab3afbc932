import math
import random
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm

PAIRS = [("ab", "ab"), ("ab", "b"), ("aab", "aab"), ("ba", "bba"), ("abab", "abbb"), ("a", "a")]
MODEL = sm.EditModel.train(PAIRS * 3)
SHORT = st.text("ab", max_size=3)


def every_path(model, x, y):
    """Each list of steps from x to y, with its probability."""
    if not x and not y:
        yield [], model.prob("", given="")
    for old, new in {(x[:1], y[:1]), (x[:1], ""), ("", y[:1])} - {("", "")}:
        for steps, prob in every_path(model, x[len(old) :], y[len(new) :]):
            yield [(old, new), *steps], prob * model.prob(new, given=old)


def strings(longest):
    return ["".join(each) for n in range(longest + 1) for each in product("ab", repeat=n)]


@given(st.text("abé", max_size=3), st.text("abéz", max_size=3))
def test_sums_and_paths_agree_with_enumeration(x, y):
    expected = {tuple(steps): math.log(prob) for steps, prob in every_path(MODEL, x, y)}
    found = MODEL.kbest(x, y, 10**6)
    assert {tuple(steps): score for steps, score in found} == approx(expected)
    assert [path.log_prob for path in found] == approx(sorted(expected.values(), reverse=True))
    assert MODEL.align(x, y) == found[0]
    assert MODEL.log_prob(x, y) == approx(math.log(sum(map(math.exp, expected.values()))))


@pytest.mark.parametrize("x", ["", "a", "ba", "abb"])
def test_the_outputs_of_a_string_sum_to_one(x):
    scores = MODEL.log_prob_batch((x, y) for y in strings(12))
    assert sum(map(math.exp, scores)) == approx(1, abs=1e-6)


@settings(max_examples=15)
@given(SHORT)
def test_the_likeliest_outputs_are_those_of_enumeration(x):
    expected = sorted(MODEL.log_prob_batch((x, y) for y in strings(8)), reverse=True)[:6]
    found = MODEL.likeliest_outputs(x, 6)
    assert [score for _, score in found] == approx(expected)
    assert [MODEL.log_prob(x, y) for y, _ in found] == approx(expected)


@settings(max_examples=15)
@given(SHORT, st.integers(1, 3))
def test_the_likeliest_inputs_under_a_model_of_letters(y, order):
    lm, xs = sm.NgramLM.train(["a b", "a b a b", "b b a", "a"], order), strings(8)
    scores = MODEL.log_prob_batch((x, y) for x in xs) + lm.log_prob_batch(map(list, xs))
    found = MODEL.likeliest_inputs(y, lm, 4)
    assert [score for _, score in found] == approx(sorted(scores, reverse=True)[:4])
    assert [scores[xs.index(x)] for x, _ in found] == approx([score for _, score in found])


def test_the_likeliest_inputs_under_a_model_of_words():
    lm = sm.NgramLM.train(["abab bb aaaa bb"], 1)
    found = dict(MODEL.likeliest_inputs("abbb", lm, 5))
    assert (next(iter(found)), len(found)) == ("abab", 3)
    ratio = MODEL.log_prob("abab", "abbb") - MODEL.log_prob("bb", "abbb")
    assert found["abab"] - found["bb"] == approx(ratio + lm.log_prob("abab") - lm.log_prob("bb"))


def test_em_climbs_and_finds_the_rates_that_made_the_pairs():
    rng = random.Random(0)
    words = ["".join(rng.choices("abcdefgh", k=8)) for _ in range(3000)]

    def noisy(letter):
        return {"a": rng.choices("ae", (7, 3))[0], "b": "b" * (rng.random() > 0.2)}.get(
            letter, letter
        )

    pairs = [(word, "".join(map(noisy, word))) for word in words]
    model = sm.EditModel.train(pairs, threads=1)
    assert model.prob("e", given="a") == approx(0.3, abs=0.03)
    assert model.prob("", given="b") == approx(0.2, abs=0.03)
    assert model.history == sm.EditModel.train(pairs, threads=3).history
    assert model.history[-1].log_prob == approx(model.log_prob_batch(pairs).sum(), rel=1e-3)
    assert model.history[0].log_prob < model.history[1].log_prob < model.history[3].log_prob


def test_a_path_prints_as_two_aligned_lines():
    path = sm.Edits([("日", "a"), ("b", ""), ("", "c")], 0)
    assert str(path) == "日 b -\na  - c"


def test_long_strings_do_not_underflow():
    best, total = MODEL.align("a" * 900, "b" * 700).log_prob, MODEL.log_prob("a" * 900, "b" * 700)
    assert -math.inf < best < total < -700


def test_duplicates_are_found_among_many_names():
    rng, letters = random.Random(0), "abcdefghijklmnopqrstuvwxyz"

    def name():
        return " ".join("".join(rng.choices(letters, k=rng.randint(5, 8))) for _ in range(2))

    def typo(text):
        at = rng.randrange(len(text))
        return text[:at] + rng.choice(["", text[at] * 2, rng.choice(letters)]) + text[at + 1 :]

    model = sm.EditModel.train([(each, typo(each)) for each in (name() for _ in range(500))])
    names = [name() for _ in range(3000)]
    found = model.duplicates([*names, *(typo(each).title() for each in names[:200]), "", ""])
    assert {(first, second) for first, second, _ in found} == {(n, 3000 + n) for n in range(200)}
    assert [each.prob for each in found] == sorted((each.prob for each in found), reverse=True)
    assert model.duplicates([]) == model.duplicates(["alone"]) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.log_prob("a" * 10_000, "a"), "10,000 characters, and the limit is 1,000"),
        (lambda: MODEL.align(["a"], "a"), "must be a string"),
        (lambda: MODEL.likeliest_inputs("a", "lm.arpa"), "must be an NgramLM"),
        (lambda: sm.EditModel.train([("", "")]), "nothing to learn"),
        (lambda: sm.EditModel.train(["ab"]), r"pairs\[0\]"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()
