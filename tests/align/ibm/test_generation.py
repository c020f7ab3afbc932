import math
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from seqmodels.align.ibm import generation

sources = st.lists(st.sampled_from("abcd"), min_size=1, max_size=3)
targets = st.lists(st.sampled_from("wxyz"), min_size=1, max_size=3)


@pytest.mark.parametrize("kind", [sm.IBM2, sm.DiagonalIBM2])
@settings(max_examples=40)
@given(st.lists(st.tuples(sources, targets), min_size=1, max_size=8), sources, st.integers(1, 3))
def test_it_agrees_with_enumeration(kind, pairs, source, m):
    model, l = kind.train(pairs, 2), len(source)
    givens = {None: None} | dict(enumerate(source))
    q = {(i, j): model.position_prob(i, j, l, m) for i in givens for j in range(m)}
    t = {(f, i): model.prob(f, given=e) for f in model.target_words for i, e in givens.items()}
    probs = {
        target: {
            picks: math.prod(q[i, j] * t[target[j], i] for j, i in enumerate(picks))
            for picks in product(givens, repeat=m)
        }
        for target in product(model.target_words, repeat=m)
    }
    for summed, combine in ((False, max), (True, sum)):
        found = model.generate(source, m, summed=summed)
        own, picks = probs[tuple(found.target)], {j: i for i, j in found.links}
        best = max(combine(each.values()) for each in probs.values())
        assert math.exp(found.log_prob) == approx(best, rel=1e-9, abs=0)
        assert combine(own.values()) == approx(best, rel=1e-9, abs=0)
        assert own[tuple(map(picks.get, range(m)))] == approx(max(own.values()), rel=1e-9, abs=0)


def test_a_sum_can_prefer_a_word_that_no_source_word_likes_best():
    pairs = [("a", "x")] * 3 + [("b", "y")] * 3 + [("a", "z"), ("b", "z")] * 2
    model = sm.DiagonalIBM2.train(pairs)
    source = "a b " * 10
    assert model.generate(source, 1).target == ["y"]
    assert model.generate(source, 1, summed=True).target == ["z"]


def test_a_long_source_is_translated_a_few_positions_at_a_time(made_up, monkeypatch):
    model = sm.DiagonalIBM2.train(made_up.pairs)
    source = [word for words, _ in made_up.pairs[:20] for word in words]
    whole = model.generate(source, 300, summed=True)
    monkeypatch.setattr(generation, "_PRODUCTS_PER_CHUNK", 1)
    assert model.generate(source, 300, summed=True) == whole
    assert whole.log_prob == approx(model.log_prob(source, whole.target))


@pytest.mark.parametrize("summed", [False, True])
def test_null_speaks_for_unknown_words_and_an_empty_source(summed):
    model = sm.IBM2.train([("a", "x x y")])
    assert model.generate("a", 0, summed=summed) == ([], [], 0)
    assert model.generate("", 2, summed=summed) == (["x", "x"], [], approx(2 * math.log(2 / 3)))
    assert model.generate("q", 1, summed=summed) == (["x"], [], approx(math.log(1 / 3)))


@pytest.mark.parametrize(
    ("source", "length", "message"),
    [
        ("a", -1, "length is -1"),
        ("a", 10**9, "the limit is 5,000"),
        ("a " * 5001, 1, "source is 5,001"),
        ([1], 1, r"source\[0\] is '1'"),
    ],
    ids=["negative", "long target", "long source", "no string"],
)
def test_bad_arguments_are_named(source, length, message):
    with pytest.raises(sm.SeqModelsError, match=message):
        sm.IBM2.train([("a", "x")]).generate(source, length)
