import math
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from benchmarks.baselines import ibm as plain

MODELS = {sm.IBM1: plain.model1, sm.IBM2: plain.model2, sm.DiagonalIBM2: plain.diagonal_model}


def sentences(words):
    return st.lists(st.sampled_from(words), min_size=1, max_size=6)


corpora = st.lists(st.tuples(sentences("abcde"), sentences("vwxyz")), min_size=1, max_size=8)


def test_a_repeated_word_counts_each_time():
    assert sm.IBM1.train([("a", "x x y")]).prob("x", given="a") == approx(2 / 3)


@pytest.mark.parametrize("kind", MODELS)
@given(corpora, st.integers(1, 4))
def test_training_and_decoding_agree_with_the_textbook(kind, pairs, iterations):
    model = kind.train(pairs, iterations)
    t, q, history = MODELS[kind](pairs, iterations)
    assert [step.log_prob for step in model.history] == approx(history, rel=1e-9, abs=1e-9)
    assert {key: model.prob(key[1], given=key[0]) for key in t} == approx(t, rel=1e-8)
    for (source, target), result in zip(pairs, model.align_batch(pairs), strict=True):
        joint = np.array([plain.joint(t, q, source, target, j) for j in range(len(target))])
        assert model.log_prob(source, target) == approx(np.log(joint.sum(1)).sum(), abs=1e-8)
        posteriors = joint / joint.sum(1, keepdims=True)
        assert model.posteriors(source, target) == approx(posteriors[:, :-1].T, abs=1e-8)
        picks = {j: i for i, j in result.links}
        picked = [row[picks.get(j, -1)] for j, row in enumerate(posteriors)]
        assert picked == approx(posteriors.max(1), abs=1e-8)
        assert result.posteriors == approx([posteriors[j, i] for i, j in result.links], abs=1e-6)


@pytest.mark.parametrize("kind", MODELS)
def test_links_are_those_of_the_textbook_on_a_larger_corpus(kind, made_up):
    pairs = made_up.pairs[:300]
    t, q, _ = MODELS[kind](pairs, 5)
    model = kind.train(pairs)
    for (source, target), result in zip(pairs, model.align_batch(pairs), strict=True):
        for (i, j), (i_plain, _) in zip(
            *(
                sorted(links, key=lambda link: link[1])
                for links in (result.links, plain.best_links(t, q, source, target))
            ),
            strict=True,
        ):
            scores = plain.joint(t, q, source, target, j)
            assert scores[i] == approx(scores[i_plain], rel=1e-9)


@pytest.mark.parametrize("kind", [sm.IBM1, sm.IBM2])
def test_words_whose_ids_need_more_than_16_bits(kind, made_up):
    pairs = [*made_up.pairs[:60], (["zz"], ["unique"])]
    filler = [([f"{k}-{n}" for n in range(4400)], ["filler"]) for k in range(15)]
    model = kind.train(pairs + filler, 2)
    t, q, history = MODELS[kind](pairs + filler, 2)
    assert model.source_words.index("zz") > 1 << 16
    assert [step.log_prob for step in model.history] == approx(history, rel=1e-9)
    for (source, target), result in zip(pairs, model.align_batch(pairs), strict=True):
        joint = np.array([plain.joint(t, q, source, target, j) for j in range(len(target))])
        best = [joint[j].max() / joint[j].sum() for _, j in result.links]
        assert result.posteriors == approx(best, abs=1e-6)
    assert model.align("zz", "unique").links == [(0, 0)]


@pytest.mark.parametrize("kind", [sm.IBM1, sm.IBM2])
@given(corpora)
def test_likelihood_never_falls(kind, pairs):
    history = kind.train(pairs, 8).history
    assert all(b.log_prob >= a.log_prob - 1e-9 for a, b in pairwise(history))


def test_training_stops_once_perplexity_gains_less_than_the_tolerance(made_up):
    history = sm.IBM1.train(made_up.pairs, 100, tolerance=0.5).history
    gains = [a.perplexity - b.perplexity for a, b in pairwise(history)]
    assert min(gains[:-1]) >= 0.5 > gains[-1]
    n_tokens = sum(len(target) for _, target in made_up.pairs)
    assert history[-1].perplexity == approx(math.exp(-history[-1].log_prob / n_tokens))


def test_no_iterations_leave_the_uniform_start():
    assert sm.IBM1.train([("a b", "x y"), ("a", "z w")], 0).prob("x", given="b") == 1 / 4


def test_model_1_breaks_ties_towards_the_diagonal():
    model = sm.IBM1.train([("a", "x"), ("b", "y")])
    assert model.align("a a a", "x x x").links == [(0, 0), (1, 1), (2, 2)]


def test_the_table_reads_the_same_three_ways(made_up):
    model = sm.IBM1.train(made_up.pairs)
    table = model.to_sparse().toarray()
    assert table.sum(axis=1) == approx(1)
    for row, word in list(enumerate([*model.source_words, None]))[::50]:
        best = np.argsort(-table[row], kind="stable")[:3]
        assert model.translations(word, 3) == [(model.target_words[k], table[row, k]) for k in best]
        assert model.prob(model.target_words[best[0]], given=word) == table[row].max()
    assert model.translations("never seen") == []
    assert model.prob("never seen", given=None) == 0


def test_position_probabilities_are_those_of_the_textbook(made_up):
    pairs = made_up.pairs[:60]
    for kind in (sm.IBM2, sm.DiagonalIBM2):
        model, q = kind.train(pairs, 2), MODELS[kind](pairs, 2)[1]
        for l, j in product((3, 7, 40), (0, 2)):
            assert [model.position_prob(i, j, l, l) for i in [*range(l), None]] == approx(
                q(j, l, l)
            )


def test_the_diagonal_model_is_as_good_as_fast_align(workload):
    work = workload("Hansards 200k")
    corpus = sm.Bitext.read(work.path)
    test = [corpus[n] for n in range(-447, 0)]
    forward, reverse = sm.DiagonalIBM2.train(corpus), sm.DiagonalIBM2.train(corpus.swapped())
    both = sm.TwoWayAligner(forward, reverse, "intersect")
    assert sm.evaluate_links(work.gold, forward.align_batch(test)).aer <= 0.181
    assert sm.evaluate_links(work.gold, both.align_batch(test)).aer <= 0.125


@pytest.mark.parametrize("kind", [sm.IBM2, sm.DiagonalIBM2])
def test_position_prob_up_to_the_limit_on_length(kind):
    model = kind.train([("a b", "x y")])
    assert model.position_prob(None, 0, 5000, 3) == approx(1 / 5001 if kind is sm.IBM2 else 0.08)
    for l, m in ((5001, 3), (3, 5001)):
        with pytest.raises(sm.TooLargeError, match="is 5,001; the limit is 5,000"):
            model.position_prob(None, 0, l, m)
