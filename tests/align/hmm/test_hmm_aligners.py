import math
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import mannwhitneyu

import seqmodels as sm
from benchmarks.baselines import jumps as plain
from seqmodels.align.hmm import jumps
from tests.align.smoothing import smoothed_t

PAIRS = [("a b c", "x y z"), ("b a", "x y w"), ("c d a a", "z v x"), ("d", "v w"), ("b d", "v y")]


def sentences(words, most):
    return st.lists(st.sampled_from(words), min_size=1, max_size=most)


def textbook_form(model):
    weights = model.jumps
    null = model._state.parameters.hyperparams.null
    return plain.Model(smoothed_t(model), lambda jump: weights.get(jump, weights[None]), null)


@given(
    st.one_of(
        st.tuples(sentences("abcd", 4), sentences("vwxyz", 4)),
        st.tuples(sentences("abcd", 20).map(lambda s: s * 2), sentences("vwxyz", 2)),
    )
)
def test_viterbi_and_posteriors_agree_with_enumeration(simd, pair):
    model = sm.HMMAligner.train(PAIRS, 2)
    source, target = pair
    probs = plain.every_alignment(textbook_form(model), source, target)
    total, expected = sum(probs.values()), np.zeros((len(source), len(target)))
    for picks, prob in probs.items():
        for j, i in enumerate(picks):
            if i is not None:
                expected[i, j] += prob / total
    assert model.log_prob(source, target) == approx(math.log(total), abs=1e-4)
    assert model.posteriors(source, target) == approx(expected, abs=1e-5)
    result = model.align(source, target)
    found = {j: i for i, j in result.links}
    assert probs[tuple(map(found.get, range(len(target))))] == approx(max(probs.values()), rel=1e-4)
    assert result.posteriors == approx([expected[link] for link in result.links], abs=1e-5)


def test_a_pair_too_long_for_a_vector_of_them_gets_the_textbook_sum():
    model = sm.HMMAligner.train(PAIRS, 2)
    source, target = list("abcd") * 70, list("xyzv") * 2
    expected = plain.log_prob(textbook_form(model), source, target)
    assert model.log_prob(source, target) == approx(expected, abs=1e-3)


def test_the_far_jumps_of_a_document_weigh_as_much_as_those_of_500_words():
    model = sm.HMMAligner.train(PAIRS, 2)
    source, target = list("abcd") * 150, list("xyz")
    usual, less = textbook_form(model), model.jumps[None] * (1 - 500 / len(source))
    capped = plain.Model(usual[0], lambda jump: usual[1](jump) - less, usual[2])
    assert model.log_prob(source, target) == approx(
        plain.log_prob(capped, source, target), abs=1e-3
    )


def test_an_iteration_counts_what_enumeration_expects(simd):
    pairs = [(e.split(), f.split()) for e, f in [*PAIRS, ("a b c d a b c d a b c d", "x v")]]
    before, after = (sm.HMMAligner.train(pairs, n) for n in (1, 2))
    links, widths = Counter(), Counter()
    for source, target in pairs:
        probs = plain.every_alignment(textbook_form(before), source, target)
        total = sum(probs.values())
        for picks, prob in probs.items():
            last = -1
            for i, word in zip(picks, target, strict=True):
                if i is not None:
                    links[source[i], word] += prob / total
                    widths[i - last if abs(i - last) <= jumps.LONGEST_JUMP else None] += (
                        prob / total
                    )
                    last = i
    for entry in after.dictionary(0, 0):
        assert entry.count == approx(links[entry.source, entry.target], abs=5e-3)
    counted = after._state.parameters.jump_counts[0] - jumps.initial()
    assert counted == approx([widths[width] for width in before.jumps], abs=1e-3)
    assert after.history[1].log_prob == approx(sum(before.log_prob(*p) for p in pairs), abs=1e-3)


def test_every_simd_level_learns_the_same_links(simd, made_up, aligner):
    found, expected = (
        m.align_batch(made_up.pairs) for m in (sm.Aligner.train(made_up.pairs), aligner)
    )
    assert [result.links for result in found] == [result.links for result in expected]


def test_links_are_the_posteriors_over_the_threshold(aligner, made_up):
    for (source, _), (_, target) in product(made_up.pairs[:5], repeat=2):
        posteriors, result = aligner.posteriors(source, target), aligner.align(source, target)
        assert result.links == list(zip(*np.nonzero(posteriors > 0.5), strict=True))
        assert result.posteriors == approx(posteriors[posteriors > 0.5])


def test_letter_case_does_not_count(aligner, made_up):
    pairs = [([w.upper() for w in e], [w.title() for w in f]) for e, f in made_up.pairs]
    expected = [result.links for result in aligner.align_batch(made_up.pairs)]
    for model in (aligner, sm.Aligner.train(pairs)):
        assert [result.links for result in model.align_batch(pairs)] == expected


def test_the_dictionary_spells_words_as_the_text_mostly_does():
    model = sm.Aligner.train([("street", "Straße")] * 3 + [("Street", "STRASSE"), ("a", "b")])
    assert ("street", "Straße") in [entry[:2] for entry in model.dictionary()]
    assert model.prob("strasse", given="STREET") == 1


def test_words_spelled_alike_find_each_other_across_scripts(aligner):
    result = aligner.align("telefon professor", "профессор телефон")
    assert result.links == [(0, 1), (1, 0)]


def test_a_word_long_enough_for_two_takes_both():
    def weaker_link(word):
        pairs = [("a rain coat", f"ein {word}")] * 3 + [("a coat", f"ein {word}"), ("a", "ein")]
        return sm.Aligner.train(pairs).posteriors(*pairs[0])[1, 1]

    assert weaker_link("x" * 11) > 1.5 * weaker_link("x" * 4)


def test_an_adjective_is_followed_past_its_noun():
    corpus = sm.Bitext.read(Path(__file__).parents[3] / "examples/kitchen.txt")
    result = sm.Aligner.train(corpus).align("the white cat sleeps", "le chat blanc dort")
    assert result.links == [(0, 0), (1, 2), (2, 1), (3, 3)]


def test_ten_pairs_are_enough(made_up):
    found = sm.Aligner.train(made_up.pairs[:10]).align_batch(made_up.pairs[:10])
    assert sm.evaluate_links(made_up.gold[:10], found).aer < 0.2


@pytest.mark.parametrize("kind", [sm.Aligner, sm.HMMAligner, sm.IBM3, sm.IBM4])
def test_a_dictionary_settles_what_the_text_cannot(kind, write):
    pairs = [("ab cd", "uv xy")] + [(f"e{n} e{n + 1}", f"f{n + 1} f{n}") for n in range(3)]
    assert kind.train(pairs).align(*pairs[0]).links == [(0, 0), (1, 1)]
    for dictionary in ({"ab": "xy", "cd": ["uv"]}, write("d", "ab\txy\ncd uv\n")):
        assert kind.train(pairs, dictionary=dictionary).align(*pairs[0]).links == [(0, 1), (1, 0)]


@pytest.mark.parametrize("kind", [sm.Aligner, sm.HMMAligner, sm.IBM3, sm.IBM4])
def test_further_training_learns_new_words_and_keeps_the_old(kind, made_up):
    new = [([w[::-1] + "k" for w in e], [w[::-1] + "z" for w in f]) for e, f in made_up.pairs]
    old = kind.train(made_up.pairs)
    before = old.align_batch(new)
    both = old.fit(new)
    assert old.align_batch(new) == before
    assert sm.evaluate_links(made_up.gold, before).aer > 0.1
    for pairs in (new, made_up.pairs):
        assert sm.evaluate_links(made_up.gold, both.align_batch(pairs)).aer < 0.04


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("Hansards 200k", 5.5),
        ("Hansards 20k", 6.4),
        ("de", 24),
        ("es", 16.5),
        ("hu", 30.5),
        ("nl", 10.8),
        ("ru", 20),
    ],
)
def test_the_error_rate_on_real_text(workload, name, most, tmp_path):
    work = workload(name)
    corpus = sm.Bitext.read(work.path)
    sm.Aligner.train(corpus).align_batch(corpus).write(tmp_path / "links")
    assert work.aer(tmp_path / "links") <= most


def test_the_hmm_alone_on_real_text(workload):
    work = workload("Hansards 200k")
    corpus = sm.Bitext.read(work.path)
    found = sm.HMMAligner.train(corpus).align_batch([corpus[n] for n in range(-447, 0)])
    assert sm.evaluate_links(work.gold, found).aer <= 0.13


def test_sentences_left_out_of_training_lose_under_a_point(workload):
    work = workload("Hansards 20k")
    pairs = list(sm.Bitext.read(work.path))
    with_them, without = (
        sm.evaluate_links(work.gold, sm.Aligner.train(seen).align_batch(pairs[-447:])).aer
        for seen in (pairs, pairs[:-447])
    )
    assert without - with_them <= 0.01


def test_the_score_finds_swapped_targets(workload):
    sources, targets = map(list, zip(*sm.Bitext.read(workload("Hansards 20k").path), strict=True))
    swapped = np.random.default_rng(0).permutation(len(sources))[: len(sources) // 10]
    for n, target in zip(swapped, [targets[n] for n in np.roll(swapped, 1)], strict=True):
        targets[n] = target
    corpus = sm.Bitext(zip(sources, targets, strict=True))
    scores = sm.Aligner.train(corpus).align_batch(corpus).scores
    good, bad = np.delete(scores, swapped), scores[swapped]
    assert mannwhitneyu(good, bad).statistic / len(good) / len(bad) >= 0.97
