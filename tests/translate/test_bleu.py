import math
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from benchmarks import translation, workloads
from seqmodels.translate import tuning

words = st.lists(st.sampled_from("abc"), max_size=7).map(tuple)


@cache
def distance(a, b):
    if not a or not b:
        return len(a) + len(b)
    kept = distance(a[1:], b[1:]) + (a[0] != b[0])
    return min(kept, distance(a[1:], b) + 1, distance(a, b[1:]) + 1)


@given(st.lists(st.tuples(words, words), max_size=3))
def test_word_error_rate(pairs):
    references, predicted = zip(*pairs, (("a",), ("a",)), strict=True)
    expected = sum(map(distance, references, predicted)) / sum(map(len, references))
    assert sm.evaluate_translations(references, predicted).wer == approx(expected)


def test_bleu_of_a_worked_example(write):
    references = ["the cat sat on the red mat", "café"]
    predicted = write("predicted", "the cat sat on a mat\ncafé\n")
    scores = sm.evaluate_translations(references, predicted)
    assert scores.bleu == approx(100 * math.exp(1 - 8 / 7) * (6 / 7 * 3 / 5 * 2 / 4 / 3) ** 0.25)
    assert "tok:13a" in scores.signature


def test_bleu_is_sacrebleus_even_where_accents_are_encoded_differently():
    composed, decomposed = "a b c d café", "a b c d cafe\u0301"
    with pytest.warns(sm.SeqModelsWarning, match="BLEU would be 100.00"):
        scores = sm.evaluate_translations([composed], [decomposed])
    assert scores[:2] == approx((100 * (4 / 5 * 3 / 4 * 2 / 3 / 2) ** 0.25, 0))
    assert sm.evaluate_translations([decomposed], [decomposed]).bleu == approx(100)


def test_what_cannot_be_scored(monkeypatch):
    with pytest.raises(sm.InputError, match="predicted has 1 sentence but references has 2"):
        sm.evaluate_translations(["a", "b"], ["a"])
    with pytest.raises(sm.InputError, match="no words"):
        sm.evaluate_translations([""], ["a"])
    monkeypatch.setitem(sys.modules, "sacrebleu.metrics.bleu", None)
    with pytest.raises(sm.SeqModelsError, match="pip install sacrebleu"):
        sm.evaluate_translations(["a"], ["a"])


@pytest.mark.parametrize("n_dropped", [-2, 2])
def test_tuning_aims_at_sacrebleus_score(made_up, n_dropped):
    references = [target for _, target in made_up.pairs[:300]]
    guesses = [(words + words)[: len(words) - n_dropped][::-1][1:][::-1] for words in references]
    pools = [tuning._Pool([], words, 0) for words in references]
    counts = np.sum([p._counts_of(*g) for p, g in zip(pools, guesses, strict=True)], 0, float)
    value, gradient = tuning._log_bleu(counts)
    assert 100 * math.exp(value) == approx(sm.evaluate_translations(references, guesses).bleu, 1e-3)
    slopes = [(tuning._log_bleu(counts + step)[0] - value) * 100 for step in np.eye(9)[:8] / 100]
    assert gradient[:8] == approx(slopes, rel=1e-3, abs=1e-8)


def test_tuning_mends_bad_weights(made_up):
    """Only neighbours swap in this language, so jumps should cost, and not gain."""
    pairs, dev, test = made_up.pairs[:1000], made_up.pairs[1000:1030], made_up.pairs[1100:1150]
    table = sm.PhraseTable.train(pairs, made_up.gold[:1000], 2)
    lm = sm.NgramLM.train([target for _, target in pairs], 2)
    before = sm.Translator(table, lm, weights={"distortion": -0.2}, beam=10)
    after = before.tune(dev, 4, threads=1)
    assert after.weights == before.tune([*dev, ("", "alone")], 4, threads=3).weights
    assert after.weights["distortion"] > 0
    assert translation.scores_of(after, test).bleu > translation.scores_of(before, test).bleu + 30
    with pytest.raises(sm.InputError, match="nothing to tune on"):
        before.tune([("", "")])


def test_phrases_beat_word_for_word_translation(data):
    sides = (workloads.read_lines(data / f"hansards/train.{side}") for side in ("fr", "en"))
    pairs = list(zip(*sides, strict=True))
    training, test = pairs[:4000], pairs[4000:4100]
    table = sm.PhraseTable.train(training, sm.Aligner.train(training).align_batch(training), 3)
    translator = sm.Translator(table, sm.NgramLM.train([english for _, english in training]))
    assert (
        translation.scores_of(translator, test).bleu
        > translation.word_for_word(training, test).bleu + 5
    )


def test_nested_references_are_not_taken_in_silence():
    text = "the cat is on the mat"
    with pytest.raises(sm.InputError, match="one reference for each"):
        sm.evaluate_translations([[text.split()]], [text])
    with pytest.warns(sm.SeqModelsWarning, match="one reference for each"):
        assert sm.evaluate_translations([[text]], [text]).wer == 0
