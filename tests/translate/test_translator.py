import lzma
import math
import pickle
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from benchmarks.baselines import phrases as textbook
from benchmarks.baselines.lm import Arpa

LN_10 = math.log(10)


class Models:
    """A small random table and language model, both as ours and as the textbook's."""

    def __init__(self, seed, folder, order, most_options=2):
        random = np.random.default_rng(seed)

        def phrase(letters, longest):
            return " ".join(random.choice(list(letters), random.integers(1, longest + 1)))

        sources = dict.fromkeys(["a", "b", *(phrase("abc", 3) for _ in range(6))])
        text = "".join(
            f"{source} ||| {target} ||| {-2 * random.random()}\n"
            for source in sources
            for target in dict.fromkeys(phrase("wxyz", 3) for _ in range(most_options))
        )
        (folder / "table").write_text(text)
        sm.NgramLM.train([phrase("wxyc", 6) for _ in range(8)], order).write(folder / "lm")
        # Backoff weights of either sign, as some toolkits write them.
        lines = [line.split("\t") for line in (folder / "lm").read_text().split("\n")]
        arpa = "\n".join(
            "\t".join(f[:2] + [f"{random.normal(-0.3, 0.4)}"] * len(f[2:])) for f in lines
        )
        (folder / "lm").write_text(arpa)
        self.ours = sm.PhraseTable.read(folder / "table"), sm.NgramLM.read(folder / "lm")
        self.table, self.lm = textbook.read_table(text), Arpa(arpa)

    def scores(self, sentence, limit, penalty=0.0):
        """Of every derivation, best first."""
        found = textbook.derivations(self.table, sentence, math.inf if limit is None else limit)
        scores = (LN_10 * (own + self.lm.sentence(e)) - penalty * jumps for e, own, jumps in found)
        return sorted(scores, reverse=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


@pytest.fixture(scope="module")
def hansards(data):
    table = sm.PhraseTable.read(data / "phrase/tm")
    sentences = (data / "phrase/input").read_text("utf-8").splitlines()
    rows = (data / "phrase/expected/monotone.tsv").read_text("utf-8").splitlines()
    expected = np.array([row.split("\t")[1:4] for row in rows], float)
    return table, sm.NgramLM.read(data / "phrase/lm.arpa.xz"), sentences, expected


seeds, orders = st.integers(0, 1 << 30), st.integers(1, 4)


def sentences(shortest, longest):
    return st.lists(st.sampled_from("aabbcq"), min_size=shortest, max_size=longest)


@given(seeds, orders, sentences(0, 5), st.sampled_from([0, 2, 3, None]), st.floats(-0.5, 2))
def test_kbest_lists_every_derivation_in_order(folder, seed, order, sentence, limit, penalty):
    models = Models(seed, folder, order)
    translator = sm.Translator(
        *models.ours, weights={"distortion": penalty}, distortion_limit=limit, beam=None
    )
    found = translator.kbest(sentence, 10**12)
    assert [each.log_prob for each in found] == approx(models.scores(sentence, limit, penalty))
    assert found[0] == translator.translate(sentence) == next(translator.paths(sentence))


@pytest.mark.parametrize("seed", range(4))
def test_an_unlimited_beam_finds_the_best_of_seven_words(folder, seed):
    models, sentence = Models(seed, folder, 3, most_options=1), list("abcqbac")
    best = sm.Translator(*models.ours, distortion_limit=None, beam=None).translate(sentence)
    assert best.log_prob == approx(models.scores(sentence, None)[0])


@given(seeds, orders, sentences(1, 9), st.integers(0, 6))
def test_the_parts_explain_the_score(folder, seed, order, sentence, limit):
    models = Models(seed, folder, order)
    names = "phrase", "lm", "distortion", "word_count", "phrase_count", "unknown"
    weights = dict(zip(names, np.random.default_rng(seed).uniform(0, 2, 6), strict=True))
    translator = sm.Translator(*models.ours, weights=weights, distortion_limit=limit, beam=5)
    for found in translator.kbest(sentence, 10):
        phrases, spans = found.phrases, textbook.options(models.table, sentence)
        assert sorted(k for p in phrases for k in range(p.start, p.stop)) == [*range(len(sentence))]
        assert [p.source.split() for p in phrases] == [sentence[p.start : p.stop] for p in phrases]
        assert " ".join(p.target for p in phrases) == found.text
        jumps = [
            abs(p.start - end)
            for p, end in zip(phrases, [0, *(p.stop for p in phrases)], strict=False)
        ]
        assert max(jumps) <= limit
        assert list(found.parts.values()) == approx(
            [
                LN_10 * sum(dict(spans[p[2:]])[tuple(p.target.split())] for p in phrases),
                LN_10 * models.lm.sentence(found.words),
                -sum(jumps),
                len(found.words),
                len(phrases),
                sum(p.source == p.target for p in phrases),
            ]
        )
        assert found.log_prob == approx(sum(weights[name] * found.parts[name] for name in names))


@given(seeds, orders, sentences(1, 30), st.integers(1, 3))
def test_the_narrowest_beams_do_no_worse_than_monotone_search(folder, seed, order, sentence, beam):
    models = Models(seed, folder, order, most_options=4)
    exact = textbook.stack_decode(models.table, models.lm, sentence, 10**9, 0)[1] * LN_10
    monotone = sm.Translator(*models.ours, distortion_limit=0, beam=beam).translate(sentence)
    assert monotone.log_prob == approx(exact)
    assert sm.Translator(*models.ours, beam=beam).translate(sentence).log_prob >= monotone.log_prob


def test_monotone_search_on_hansards(hansards):
    table, lm, inputs, expected = hansards
    found = sm.Translator(table, lm, distortion_limit=0).translate_batch(inputs)
    scores = np.array([(each.log_prob, each.parts["phrase"], each.parts["lm"]) for each in found])
    np.testing.assert_allclose(scores / LN_10, expected, atol=1e-4)
    assert scores[:, 0].sum() / LN_10 == approx(-1333.3049, abs=1e-3)


@pytest.mark.parametrize("beam", [1, 100])
def test_reordering_on_hansards_is_never_worse(hansards, beam):
    table, lm, inputs, expected = hansards
    translator = sm.Translator(table, lm, beam=beam)
    found = translator.translate_batch(inputs, threads=3)
    gains = np.array([each.log_prob for each in found]) / LN_10 - expected[:, 0]
    assert gains.min() > -1e-6
    assert gains.sum() > 20
    assert found[:9] == translator.translate_batch(inputs[:9], threads=1)
    assert found[:9] == [translator.kbest(sentence, 2)[0] for sentence in inputs[:9]]


def test_scores_are_as_good_as_the_textbooks_at_the_same_beam(hansards, data):
    table, lm, inputs, _ = hansards
    plain = textbook.read_table((data / "phrase/tm").read_text("utf-8"))
    arpa = Arpa(lzma.decompress((data / "phrase/lm.arpa.xz").read_bytes()).decode())
    for sentence in inputs[:8]:
        found = sm.Translator(table, lm, beam=5).translate(sentence)
        expected = textbook.stack_decode(plain, arpa, sentence.split(), 5, 6)[1]
        assert found.log_prob / LN_10 > expected - 1e-6


@pytest.fixture
def tiny(write):
    text = "chat ||| cat ||| -0.3\nchat ||| tom ||| -0.1\nnoir ||| black ||| 0\nle ||| the ||| 0\n"
    return sm.PhraseTable.read(write("table", text)), sm.NgramLM.train(["the black cat"] * 9)


def test_unknown_words_pass_through(tiny):
    translator = sm.Translator(*tiny, distortion_limit=0)
    found = translator.translate("le Zoe\u0308 <s> chat")
    assert (found.words[:3], found.parts["unknown"]) == (["the", "Zoë", "<s>"], 2)
    assert translator.translate("")[:3] == ([], tiny[1].log_prob(""), [])


def test_a_penalty_keeps_the_order(tiny):
    assert sm.Translator(*tiny).translate("le chat noir").text == "the black cat"
    found = sm.Translator(*tiny, weights={"distortion": 50}).translate("le chat noir")
    assert [phrase.start for phrase in found.phrases] == [0, 1, 2]


def test_max_options_ranks_with_the_language_model(tiny):
    assert len(sm.Translator(*tiny).kbest("chat", 5)) == 2
    assert [t.text for t in sm.Translator(*tiny, max_options=1).kbest("chat", 5)] == ["cat"]


def test_long_sentences_and_the_longest_jumps(tiny):
    assert sm.Translator(*tiny).translate("le chat noir " * 2000).text.count("black cat") == 2000
    eager = sm.Translator(*tiny, weights={"distortion": -5}, distortion_limit=None, beam=20)
    with pytest.warns(sm.SeqModelsWarning, match="over 64 words"):
        found = eager.translate("le chat noir " * 70)
    starts = np.array([phrase.start for phrase in found.phrases])
    assert sorted(starts) == [*range(210)]
    assert abs(starts[1:] - starts[:-1] - 1).max() == 64


def test_what_has_probability_0_is_never_used(write):
    table = sm.PhraseTable.read(write("table", "a ||| x ||| 0 1\na ||| y ||| 1 1\nb ||| x ||| 0 1"))
    lm = sm.NgramLM.read(write("lm", "<s> : x # 0.5\n<s> : y # 0.5\n"))
    for weight in (-1, 0, 1):
        translator = sm.Translator(table, lm, weights={"score1": weight, "lm": abs(weight)})
        assert [each.text for each in translator.paths("a")] == ["y"]
        with pytest.raises(sm.ImpossibleSequenceError, match="probability of 0"):
            translator.translate("a b")
        assert [each.words for each in translator.translate_batch(["b a", "a"])] == [[], ["y"]]


@pytest.mark.parametrize("lm", ["x 1\ny 1\n", "<s> : x # 1\nx : y # 1\n"])
def test_a_word_that_the_model_lacks_is_impossible_anywhere_in_a_phrase(write, lm):
    table = write("table", "a ||| x z ||| 1\na ||| x ||| 0.5\nb ||| y z ||| 1\n")
    translator = sm.Translator(sm.PhraseTable.read(table), sm.NgramLM.read(write("lm", lm)))
    assert [each.text for each in translator.paths("a")] == ["x"]
    for sentence in ("b", "a b", "unknown"):
        with pytest.raises(sm.ImpossibleSequenceError, match="probability of 0"):
            translator.translate(sentence)


def test_saving_keeps_the_settings(tiny, tmp_path):
    translator = sm.Translator(*tiny, weights={"lm": 0.25}, distortion_limit=2, max_options=1)
    translator.save(tmp_path / "model")
    for copy in (sm.load(tmp_path / "model"), pickle.loads(pickle.dumps(translator))):
        assert copy.kbest("le chat noir", 99) == list(islice(translator.paths("le chat noir"), 99))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": {"lexical": 1}}, "they are phrase, lm, distortion"),
        ({"weights": {"lm": -1}}, "the weight of lm is -1"),
        ({"weights": {"phrase": math.nan}}, "the weight of phrase is nan"),
        ({"weights": [1, 1]}, "it must be like"),
        ({"beam": 0}, "beam is 0"),
        ({"distortion_limit": 1.5}, "distortion_limit is 1.5"),
    ],
)
def test_bad_settings(tiny, settings, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Translator(*tiny, **settings)


def test_a_common_phrase_keeps_the_same_best_options_each_time(write):
    lines = [f"a ||| w{n} ||| {-(n * 37 % 500) / 100}\n" for n in range(1, 500)]
    table = sm.PhraseTable.read(
        write("table", "".join([*lines[:300], "b ||| x ||| 0\n", *lines[300:]]))
    )
    translator = sm.Translator(table, sm.NgramLM.train(["x"], 1), max_options=3)
    expected = [f"w{n}" for n in sorted(range(1, 500), key=lambda n: n * 37 % 500)[:3]]
    for _ in range(2):
        assert [each.text for each in translator.kbest("a", 9)] == expected
