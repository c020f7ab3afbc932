"""Models 3 and 4 against a textbook that works each probability out from scratch."""

import math
from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from benchmarks.baselines import fertility as plain
from seqmodels._core.align.hill_climb import FERTILITIES, SHIFTS
from seqmodels._core.align.jump_hmm import WORD
from seqmodels.align.fertility import tables, word_classes
from seqmodels.corpus.bitext import sides_of
from tests.align.smoothing import smoothed_t

KINDS = [sm.IBM3, sm.IBM4]
PAIRS = [
    ("a b c", "x y z"),
    ("b a", "x y w"),
    ("c d a a", "z v x"),
    ("d", "v w"),
    ("b d c", "v y z z"),
    ("c a b d", "w z x y v"),
]


def sentences(words, most, least=1):
    return st.lists(st.sampled_from(words), min_size=least, max_size=most)


short_pairs = st.tuples(sentences("abcd", 5), sentences("vwxyz", 6))


@cache
def trained(kind, iterations=2):
    return kind.train(PAIRS, iterations)


def textbook_form(model, t=None):
    if isinstance(model, sm.IBM3):
        distortion = plain.absolute(cache(model.distortion_prob))
    else:
        distortion = plain.relative(cache(model.head_prob), cache(model.follower_prob))
    n = cache(model.fertility_prob)
    return plain.Model(t or smoothed_t(model), n, model.insertion_prob, distortion)


def picks_of(result):
    picks = {j: i for i, j in result.links}
    return tuple(map(picks.get, range(len(result.target))))


def neighbourhood(model, source, target):
    """The model's alignment, and the probability of each neighbour that is likely enough."""
    picks, textbook = picks_of(model.align(source, target)), textbook_form(model)
    probs = {a: textbook.prob(source, target, a) for a in plain.neighbours(picks, len(source))}
    return picks, {a: p for a, p in probs.items() if p > tables._LEAST_GAIN * probs[picks]}


def assert_changes_are_exact(model, source, target, picks, least):
    scores = np.random.default_rng(0).lognormal(0, 2, (5, 5)).astype(np.float32)
    ids = {None: 4} | {
        word: k
        for words in (model.source_words, model.target_words)
        for k, word in enumerate(words)
    }
    sides = [np.zeros(len(words), WORD) for words in (source, target)]
    sides[0]["id"], sides[1]["id"] = ([ids[word] for word in side] for side in (source, target))
    sides[1]["null"] = scores[sides[1]["id"], 4]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "_LEAST_GAIN", least)
        climber = model._fertility.climbers()()
    choices = np.array([-1 if i is None else i for i in picks], np.int16)
    cells = np.ascontiguousarray(scores[sides[1]["id"]][:, sides[0]["id"]])
    log_prob, changes = climber.changes_from(choices, cells, *sides)

    found = {}
    for change in changes:
        i = change["i"] if change["i"] < len(source) else None
        moves = {change["j"]: i, change["k"]: picks[change["j"]]}
        found[plain.changed(picks, moves)] = change["gain"]
    textbook = textbook_form(model, lambda f, e: float(scores[ids[f], ids[e]]))
    own = textbook.prob(source, target, picks)
    others = plain.neighbours(picks, len(source)) - {picks}
    gains = {other: textbook.prob(source, target, other) / own for other in others}
    assert log_prob == approx(math.log(own), rel=1e-12)
    assert len(found) == len(changes)
    assert found == approx({a: gain for a, gain in gains.items() if gain > least}, rel=1e-11, abs=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("least", [0, 0.01234])
@given(st.one_of(short_pairs, st.tuples(sentences("ab", 2), sentences("xy", 14, 9))), st.data())
def test_each_move_and_swap_scores_what_it_does_from_scratch(kind, least, pair, data):
    source, target = pair
    picks = sentences([*range(len(source)), None], len(target), len(target))
    possible = picks.filter(lambda drawn: 2 * drawn.count(None) <= len(drawn))
    assert_changes_are_exact(trained(kind), source, target, tuple(data.draw(possible)), least)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("l", "m"), [(130, 4), (4, 66)])
def test_and_so_where_a_set_of_positions_takes_several_machine_words(kind, l, m):
    random = np.random.default_rng(0)
    source, target = random.choice(list("abcd"), l).tolist(), random.choice(list("xyz"), m).tolist()
    picks = (None, *random.integers(l, size=m - 1).tolist())
    assert_changes_are_exact(trained(kind), source, target, picks, 0)


@pytest.mark.parametrize("kind", KINDS)
@given(short_pairs)
def test_no_neighbour_is_worth_a_step_and_together_they_give_the_posteriors(kind, pair):
    model, (source, target) = trained(kind), pair
    picks, probs = neighbourhood(model, source, target)
    total, posteriors = sum(probs.values()), np.zeros((len(source) + 1, len(target)))
    for other, prob in probs.items():
        posteriors[[-1 if i is None else i for i in other], range(len(target))] += prob / total
    assert max(probs.values()) / probs[picks] < {sm.IBM3: 10, sm.IBM4: 1}[kind] + 1e-4
    assert model.log_prob(source, target) == approx(math.log(total), abs=1e-4)
    assert model.posteriors(source, target) == approx(posteriors[:-1], abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_an_iteration_counts_each_neighbour_by_its_share(kind, simd):
    before, after = kind.train(PAIRS, 1), kind.train(PAIRS, 2)
    links, log_prob = Counter(), 0
    fertilities = np.zeros_like(after._fertility.fertility_counts)
    distortions = np.zeros_like(after._fertility.distortion_counts)
    for source, target in sm.Bitext(PAIRS):
        _, probs = neighbourhood(before, source, target)
        log_prob += math.log(total := sum(probs.values()))
        for picks, prob in probs.items():
            for i, cept in enumerate(plain.cepts(picks, len(source))):
                fertilities[before.source_words.index(source[i]), len(cept)] += prob / total
                for j in cept:
                    links[source[i], target[j]] += prob / total
            for row, column, shift in placements(before, source, target, picks):
                distortions[row, column, SHIFTS // 2 + shift] += prob / total
    assert after.history[1].log_prob == approx(log_prob, rel=1e-5)
    assert after._fertility.fertility_counts == approx(fertilities, abs=1e-5)
    assert after._fertility.distortion_counts == approx(distortions, abs=1e-5)
    found = Counter({entry[:2]: entry.count for entry in after.dictionary(0, 0)})
    assert {pair: found[pair] for pair in links} == approx(links, abs=0.01)  # weak links go


def placements(model, source, target, picks):
    """The entries of the table of distortions that an alignment of a short pair uses."""
    l, m = len(source), len(target)
    for j, shift, is_head, after in plain.shifts(source, picks):
        if isinstance(model, sm.IBM3):
            diagonal = int((picks[j] + 0.5) * m / l)
            yield diagonal, m - 1 - diagonal, j - diagonal
        else:
            row = model.source_class(after) if after else -2 if is_head else -1
            yield row, model.target_class(target[j]), shift


def test_the_tables_are_distributions():
    three, four = map(trained, KINDS)
    for word in ("a", "unknown"):
        assert sum(three.fertility_prob(n, word) for n in range(FERTILITIES + 60)) == approx(1)
        assert sum(four.head_prob(shift, "x", word) for shift in range(-24, 25)) == approx(1)
    assert sum(four.follower_prob(shift, "x") for shift in range(1, 25)) == approx(1)
    assert four.follower_prob(0, "x") == four.follower_prob(-99, "x") == 0
    for i, l, m in ((0, 1, 1), (2, 4, 5), (70, 90, 200)):
        assert sum(three.distortion_prob(j, i, l, m) for j in range(m)) == approx(1)


@pytest.mark.parametrize("kind", KINDS)
def test_it_learns_which_words_give_two_and_which_none(kind, made_up):
    sources = [source for source, _ in made_up.pairs[:500]]
    common = Counter(word for source in sources for word in source).most_common()
    n_words = {word: rank % 3 for rank, (word, _) in enumerate(common)}
    model = kind.train(
        (source, [f"{word}{k}" for word in source for k in range(n_words[word])])
        for source in sources
    )
    for word, _ in common[:12]:
        assert model.fertility_prob(n_words[word], word) > 0.7


def test_model_4_learns_that_adjectives_follow_their_nouns():
    random = np.random.default_rng(0)
    phrases = [
        f"v{v} d{d % 2} a{a} n{n}".split() for v, d, a, n in random.integers(40, size=(900, 4))
    ]
    pairs = [([v, d, a, n], [f"{word}'" for word in (v, d, n, a)]) for v, d, a, n in phrases]
    model = sm.IBM4.train(pairs)
    assert model.align("v1 d0 a2 n3", "v1' d0' n3' a2'").links == [(0, 0), (1, 1), (2, 3), (3, 2)]
    for word, after, shift in (("d0'", "v1", 1), ("a2'", "d0", 2), ("n3'", "a2", -1)):
        assert max(range(-5, 6), key=lambda k: model.head_prob(k, word, after)) == shift


@given(st.lists(sentences("abcdefg", 12), min_size=3, max_size=12))
def test_no_word_would_make_the_text_likelier_in_another_class(text):
    def likelihood(classes):
        rows = [["edge", *(classes[word] for word in sentence), "edge"] for sentence in text]
        bigrams = Counter(bigram for row in rows for bigram in pairwise(row))
        sizes = Counter(name for row in rows for name in row[1:])
        return sum(n * math.log(n / sizes[a] / sizes[b]) for (a, b), n in bigrams.items())

    side = sides_of(sm.Bitext((sentence, "x") for sentence in text)).source
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(word_classes, "MOST_CLASSES", 4)
        patch.setattr(word_classes, "_MOST_ROUNDS", 100)
        *found, rare = word_classes.learn_classes(side, len(side.vocabulary)).tolist()
    classes = dict(zip(side.vocabulary, found, strict=True))
    for word, count in zip(side.vocabulary, side.counts, strict=True):
        assert (classes[word] == rare) == (count < word_classes._LEAST_COUNT)
        for other in range(rare if classes[word] != rare else 0):
            assert likelihood(classes | {word: other}) <= likelihood(classes) + 1e-5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("l", "m"), [(1, 400), (400, 1), (3, 1), (70, 70)])
@pytest.mark.parametrize("words", ["ax", "qq"])
def test_any_lengths_have_an_alignment(kind, l, m, words):
    pair = [words[0]] * l, [words[1]] * m
    assert 2 * len(trained(kind).align(*pair).links) >= m
    assert -math.inf < trained(kind).log_prob(*pair) < 0
    assert np.isfinite(kind.train([pair, *PAIRS], 1).history).all()


@pytest.mark.parametrize(
    ("kind", "method", "arguments", "message"),
    [
        (sm.IBM3, "fertility_prob", (-1, "a"), "n is -1"),
        (sm.IBM3, "fertility_prob", (1, None), "given is None"),
        (sm.IBM3, "distortion_prob", (3, 0, 2, 3), "j is 3"),
        (sm.IBM3, "distortion_prob", (0, 0, 2, 10**12), "the limit is 5,000"),
        (sm.IBM4, "head_prob", (0.5, "x", None), "shift is 0.5"),
        (sm.IBM4, "head_prob", (1, "x", 7), "after is 7"),
    ],
)
def test_bad_questions_about_the_tables_are_named(kind, method, arguments, message):
    with pytest.raises(sm.SeqModelsError, match=message):
        getattr(trained(kind), method)(*arguments)


def test_each_beats_the_hmm_and_its_published_error_rate_on_a_sixth_of_the_text(workload):
    work = workload("Hansards 20k")
    corpus = sm.Bitext.read(work.path).swapped()
    test = [corpus[n] for n in range(-447, 0)]

    def aer(kind):
        found = kind.train(corpus, 3).align_batch(test)
        return sm.evaluate_links(work.gold, [[(j, i) for i, j in r.links] for r in found]).aer

    hmm = aer(sm.HMMAligner)
    assert aer(sm.IBM3) <= min(hmm, 0.166)
    assert aer(sm.IBM4) <= min(hmm, 0.131)
