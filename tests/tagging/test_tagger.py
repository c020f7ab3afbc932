import itertools
import math
import pickle
import unicodedata
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import seqmodels as sm
from benchmarks import workloads
from benchmarks.baselines import tagging as baseline

SENTENCES = sm.read_tagged(Path(__file__).parents[2] / "examples/tagged.txt")
TAGGER = sm.Tagger.train(SENTENCES)

pairs = st.tuples(st.sampled_from("abcd"), st.sampled_from("XYZ"))
corpora = st.lists(st.lists(pairs, max_size=6), min_size=1, max_size=12).filter(any)
orders = st.integers(1, 5)


def drawn_corpus(seed, n_sentences=150):
    """Large enough for some words to get states of their own."""
    hmm = sm.HMM.random("XYZ", [*"abcdefghijk", "A"], order=3, seed=seed)
    return [list(zip(*hmm.sample(1 + n % 7, n), strict=True)) for n in range(n_sentences)]


def frequencies(events):
    rows = defaultdict(Counter)
    for given_, outcome in events:
        rows[given_][outcome] += 1
    return {key: {k: n / row.total() for k, n in row.items()} for key, row in rows.items()}


@given(corpora, orders, st.lists(st.sampled_from("abcd"), min_size=1, max_size=5))
def test_without_smoothing_it_is_the_hmm_of_relative_frequencies(corpus, ngram, words):
    padded = [["<s>"] * (ngram - 1) + [tag for _, tag in s] + ["</s>"] for s in corpus if s]
    transitions = frequencies(
        (tuple(tags[k : k + ngram - 1]), tags[k + ngram - 1])
        for tags in padded
        for k in range(len(tags) - ngram + 1)
    )
    emissions = frequencies((tag, word) for sentence in corpus for word, tag in sentence)
    tagger = sm.Tagger.train(corpus, ngram, smoothing=False)
    for history, row in transitions.items():
        for tag in (*tagger.tags, "</s>"):
            assert tagger.transition_prob(tag, history) == approx(row.get(tag, 0))
    for (tag, row), word in itertools.product(emissions.items(), "abcd"):
        assert tagger.emission_prob(word, tag) == approx(row.get(word, 0))

    rows = {tag: dict.fromkeys("abcd", 0) | emissions[tag] for tag in tagger.tags}
    hmm = sm.HMM.from_tables(transitions, rows)
    assert tagger.log_likelihood(words) == approx(hmm.log_likelihood(words))
    if hmm.log_likelihood(words) == -math.inf:
        assert tagger.tag_batch([words]) == [[None] * len(words)]
        with pytest.raises(sm.ImpossibleSequenceError, match="no path reaches"):
            tagger.tag(words)
        return
    ours, theirs = ({tuple(s): p for s, p in model.paths(words)} for model in (tagger, hmm))
    assert ours == approx(theirs)
    assert ours[tuple(tagger.tag(words))] == approx(max(theirs.values()))
    assert_allclose(tagger.posteriors(words)[0], hmm.posteriors(words)[0], atol=1e-12)


@given(st.integers(0, 99), orders, st.lists(st.sampled_from([*"abcA", "B", "new"]), max_size=4))
def test_with_smoothing_it_agrees_with_enumeration(seed, ngram, words):
    tagger = sm.Tagger.train(drawn_corpus(seed), ngram)
    taggings = itertools.product(tagger.tags, repeat=len(words))
    scores = {t: p for t in taggings if (p := tagger.log_prob(words, t)) > -math.inf}
    paths, total = tagger.kbest(words, 10**12), np.logaddexp.reduce(list(scores.values()))
    assert {tuple(tags): score for tags, score in paths} == approx(scores)
    assert [score for _, score in paths] == approx(sorted(scores.values(), reverse=True))
    assert scores[tuple(tagger.tag(words, exact=True))] == approx(paths[0].log_prob)
    expected = np.zeros((len(words), len(tagger.tags)))
    for tags, score in scores.items():
        expected[range(len(words)), list(map(tagger.tags.index, tags))] += math.exp(score - total)
    assert_allclose(tagger.posteriors(words).marginals, expected, atol=1e-12)
    assert tagger.log_likelihood(words) == approx(total)


@pytest.mark.parametrize("ngram", [2, 3, 4, 5])
def test_the_automaton_gives_the_scores_of_the_textbook_formulas(ngram):
    corpus = [
        [(word.lower(), tag) for word, tag in sentence] for sentence in drawn_corpus(ngram, 300)
    ]
    tagger = sm.Tagger.train(corpus, ngram)
    tables = tagger._tables
    ids = tables.emissions.states[tables.emissions.starts[:-1]]
    own = {word for word, state in zip(tagger.words, ids, strict=True) if state >= len(tagger.tags)}
    assert own
    textbook = baseline.Tagger(corpus, ngram, own)
    random = np.random.default_rng(0)
    seen = sorted(set(itertools.chain(*corpus)))
    for length in range(1, 60):
        sentence = [seen[k] for k in random.integers(len(seen), size=length % 9 + 1)]
        assert tagger.log_prob(*zip(*sentence, strict=True)) == approx(textbook.log_prob(sentence))


@pytest.mark.parametrize("history", ["", "<s>", "DT", "DT NN", "<s> PRP", "CC CC"])
def test_smoothed_rows_sum_to_one(history):
    assert sum(TAGGER.transition_prob(tag, history) for tag in (*TAGGER.tags, "</s>")) == approx(1)
    assert sum(TAGGER.emission_prob(word, "NN") for word in TAGGER.words) == approx(1)


@given(corpora)
def test_order_one_gives_the_commonest_tag(corpus):
    tagger, counts = sm.Tagger.train(corpus, 1), Counter(itertools.chain(*corpus))
    for word, tag in zip(tagger.words, tagger.tag(tagger.words), strict=True):
        assert counts[word, tag] == max(counts[word, other] for other in "XYZ")


@given(st.lists(st.text(), max_size=8))
def test_any_words_get_tags(words):
    tags = TAGGER.tag(words)
    assert len(tags) == len(words)
    assert set(tags) <= set(TAGGER.tags)
    assert math.isfinite(TAGGER.log_likelihood(words))


def test_clues_work_in_another_script():
    verbs, nouns = ["читать", "писать", "думать"], ["книга", "дорога", "нога"]
    corpus = [[(word, tag)] for words, tag in ((verbs, "V"), (nouns, "N")) for word in words]
    tagger = sm.Tagger.train([*corpus, [("🙂", "SYM")], [("12", "NUM")], [("7", "NUM")]])
    words = ["играть", "влага", "КНИГА", "😀", "345"]
    assert tagger.tag_batch([[word] for word in words]) == [["V"], ["N"], ["N"], ["SYM"], ["NUM"]]


def test_accents_and_markers_are_ordinary():
    decomposed = unicodedata.normalize("NFD", "café")
    tagger = sm.Tagger.train(
        [[(decomposed, "</s>"), ("<s>", "<s>"), ("café", "</s>")]], smoothing=False
    )
    assert tagger.words == ("café", "<s>")
    assert tagger.tag(["café", "<s>", decomposed]) == ["</s>", "<s>", "</s>"]


def test_a_sentence_of_a_hundred_thousand_words():
    words = ["They", "can", "zorble", "the", "🙂"] * 20_000
    tags, best = TAGGER.tag(words), TAGGER.kbest(words, 2)[0]
    assert TAGGER.log_prob(words, tags) == approx(best.log_prob)
    assert_allclose(TAGGER.posteriors(words).marginals.sum(axis=1), 1, atol=1e-6)


def test_batches_threads_and_copies_agree(tmp_path):
    sentences = [
        [*(word for word, _ in s[n % 3 :]), "x" * (n % 9)] for n in range(200) for s in SENTENCES
    ]
    expected = list(map(TAGGER.tag, sentences))
    TAGGER.save(tmp_path / "model")
    for tagger in (TAGGER, sm.load(tmp_path / "model"), pickle.loads(pickle.dumps(TAGGER))):
        assert tagger.tag_batch(sentences, threads=1) == expected
        assert tagger.tag_batch(map(iter, sentences), threads=3) == expected
        assert tagger.log_likelihood(sentences[5]) == TAGGER.log_likelihood(sentences[5])
    assert TAGGER.tag_batch(["the cat", (), np.array(["the"])]) == [["DT", "NN"], [], ["DT"]]


def test_allowed_tags():
    words = ["They", "can", "fish"]
    best = max((p for p in TAGGER.paths(words) if p.states[1] != "MD"), key=lambda p: p.log_prob)
    allowed = [(), set(TAGGER.tags) - {"MD"}, None]
    assert TAGGER.kbest(words, 1, allowed=allowed) == [best]
    assert TAGGER.tag_batch([words] * 2, allowed=[allowed, None]) == [best[0], TAGGER.tag(words)]
    assert TAGGER.tag(words, allowed=["CC", None, ["TO", "."]])[::2] == ["CC", "."]


def test_a_dictionary_and_raw_text():
    dictionary = defaultdict(set)
    for word, tag in itertools.chain(*SENTENCES):
        dictionary[word].add(tag)
    dictionary["unseen"] = {"FW"}
    text = [[word for word, _ in sentence] for sentence in SENTENCES]
    tagger = sm.Tagger.from_dictionary(dictionary, [*text, "The zebras can cook .", []])
    assert sm.evaluate_tagger(tagger, SENTENCES).accuracy > 0.96
    assert tagger.history[-1].log_prob > tagger.history[0].log_prob
    for word, tags in dictionary.items():
        assert {path.states[0] for path in tagger.paths([word])} == tags


def test_evaluation():
    tagger = sm.Tagger.train(
        [[("a", "X"), ("b", "Y")]] * 2 + [[("b", "X"), ("b", "Y"), ("b", "Y")]]
    )
    scores = sm.evaluate_tagger(tagger, [[("b", "X"), ("b", "Y")], [], [("a", "Z"), ("c", "Y")]])
    assert (scores.accuracy, scores.known, scores.unknown) == (3 / 4, 2 / 3, 1)
    assert scores.baseline.known == 1 / 3
    assert scores.confusions() == [("Z", "X", 1)]
    tags, counts = scores.matrix()
    assert (tags, counts.tolist()) == (["Y", "X", "Z"], [[2, 0, 0], [0, 1, 0], [0, 1, 0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TAGGER.tag(["a", 3]), r"words\[1\] is '3', of type int"),
        (lambda: TAGGER.tag([["a"]]), "_batch methods take several"),
        (lambda: TAGGER.tag_batch([["a"], None]), r"sentences\[1\]"),
        (lambda: TAGGER.tag_batch("a b"), "list of sentences"),
        (lambda: TAGGER.tag("a b", allowed=[None]), "length 1 for 2 words"),
        (lambda: TAGGER.tag("a", allowed=["NOUN"]), "no tag 'NOUN'"),
        (
            lambda: sm.Tagger.train([[("a", "X")], [("b", None)]]),
            r"sentences\[1\]\[0\] has the tag None",
        ),
        (lambda: sm.Tagger.train([[("a", "X"), ("b", "")]]), r"sentences\[0\]\[1\] has the tag"),
        (lambda: sm.Tagger.train([[("a", "X"), ("b",)]]), r"sentences\[0\]\[1\]"),
        (lambda: sm.Tagger.train([[]]), "nothing to learn"),
        (lambda: sm.Tagger.train(SENTENCES, 17), "the limit is 16"),
        (lambda: sm.Tagger.from_dictionary({"a": []}, ["a"]), r"dictionary\['a'\]"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("name", "least"), [("conll2000", 97.6), ("brown", 96.8), ("ewt", 93.9), ("slovenian", 86.0)]
)
def test_accuracy_on_real_text(data, name, least):
    tagger, gold = sm.Tagger.train(workloads.tagged(name, "train")), workloads.tagged(name, "test")
    assert 100 * sm.evaluate_tagger(tagger, gold).accuracy >= least
    words = [[word for word, _ in sentence] for sentence in gold]
    quick, exact = (np.concatenate(tagger.tag_batch(words, exact=e)) for e in (False, True))
    assert (quick != exact).mean() < 1e-4


def test_a_frequent_word_keeps_every_tag_that_its_dictionary_lists():
    words = {"the": ["DT", "X"], "a": ["DT"], "cat": ["NN"], "oh": ["X"]}
    tagger = sm.Tagger.from_dictionary(words, ["the cat", "a cat"] * 2000 + ["cat oh"] * 50)
    assert [path.states[0] for path in tagger.kbest("the cat", 5)] == ["DT", "X"]


def test_gold_from_another_tag_set_gets_a_warning():
    tagger = sm.Tagger.train([[("they", "PRON"), ("fish", "VERB")]])
    with pytest.warns(sm.SeqModelsWarning, match="lacks most gold tags: 'PRP', 'VBP'"):
        assert sm.evaluate_tagger(tagger, [[("they", "PRP"), ("fish", "VBP")]]).accuracy == 0
