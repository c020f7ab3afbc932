import gzip
import itertools
import math
import pickle
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from benchmarks import workloads
from benchmarks.baselines import lm as baseline
from seqmodels.lm import model

LN_10 = math.log(10)
TEXT = [source.split() for source, _ in workloads.made_up_pairs(400)]
sentences = st.lists(st.sampled_from(["a", "b", "c", "<s>", "</s>", "<unk>"]), max_size=6)
corpora = st.lists(sentences, min_size=1, max_size=15).filter(any)
smoothings = st.sampled_from(["kneser-ney", "witten-bell"])


@pytest.mark.filterwarnings("ignore:.*<s> and </s> round")
@given(corpora, st.integers(1, 5), smoothings, st.lists(sentences, max_size=20))
def test_it_agrees_with_the_formulas(tmp_path, monkeypatch, corpus, order, smoothing, tests):
    monkeypatch.setattr(model, "_SENTENCES_PER_PIECE", 4)
    lm = sm.NgramLM.train(corpus, order, smoothing=smoothing)
    expected = list(
        map(baseline.Smoothed(corpus, order, smoothing == "kneser-ney").log_prob, tests)
    )
    assert list(map(lm.log_prob, tests)) == approx(expected)
    assert lm.log_prob_batch(tests) == approx(expected)
    assert pickle.loads(pickle.dumps(lm)).log_prob_batch(map(" ".join, tests)) == approx(expected)
    lm.write(tmp_path / "lm")
    assert sm.NgramLM.read(tmp_path / "lm").log_prob_batch(tests) == approx(expected, abs=1e-5)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_kneser_ney_on_text_with_rare_words(order, write):
    textbook = baseline.Smoothed(TEXT[:300], order, kneser_ney=True)
    assert textbook.discounts[0]
    assert textbook.discounts[min(order, 2) - 1]
    lm = sm.NgramLM.train(write("text", "\n".join(map(" ".join, TEXT[:300]))), order)
    expected = list(map(textbook.log_prob, TEXT[250:]))
    assert lm.log_prob_batch(TEXT[250:] * 99, threads=3) == approx(expected * 99)
    n_events = sum(len(words) + 1 for words in TEXT[250:])
    assert lm.perplexity(TEXT[250:]) == approx(math.exp(-sum(expected) / n_events))
    for context in ([], ["<s>"], TEXT[0][:2], ["<s>", TEXT[1][0]], ["new", "e0"]):
        assert sum(lm.prob(word, context) for word in (*lm.words, "</s>", "new")) == approx(1)


@given(st.integers(0, 10**6))
def test_a_pruned_arpa_file_with_prefixes_and_suffixes_missing(write, seed):
    draw, parts = random.Random(seed), []
    for n in range(1, 5):
        grams = itertools.product(
            *[["<s>", "a", "b"]] * (n > 1), *["ab"] * (n - 2), ["a", "b", "</s>"]
        )
        kept = [gram for gram in grams if n == 1 or draw.random() < 0.3] + [("<s>",)] * (n == 1)
        ends = ["", f" {draw.uniform(-1, 0.3)}"] if n < 4 else [""]
        parts.append([f"{-draw.random()} {' '.join(gram)}{draw.choice(ends)}\n" for gram in kept])
    if not parts[-1]:
        parts[-1].append("-1 a a a a\n")
    header = "".join(f"ngram {n}={len(lines)}\n" for n, lines in enumerate(parts, 1))
    body = "".join(f"\n\\{n}-grams:\n{''.join(lines)}" for n, lines in enumerate(parts, 1))
    text = f"\\data\\\n{header}{body}\n\\end\\\n"
    tests = [draw.choices("aaabbbc", k=draw.randrange(8)) for _ in range(30)]
    expected = list(map(baseline.Arpa(text).sentence, tests))
    assert sm.NgramLM.read(write("lm", text)).log_prob_batch(tests) / LN_10 == approx(expected)


def test_the_arpa_files_of_other_toolkits(data):
    paths = sorted((data / "arpa").iterdir())
    assert len(paths) == 7
    for path in paths:
        lm, raw = sm.NgramLM.read(path), path.read_bytes()
        textbook = baseline.Arpa((gzip.decompress(raw) if path.suffix == ".gz" else raw).decode())
        tests = [lm.sample(20, seed) + ["unheard"] * (seed % 2) for seed in range(40)]
        assert lm.log_prob_batch(tests) / LN_10 == approx(list(map(textbook.sentence, tests))), path


@pytest.mark.parametrize("order", [1, 2, 4])
def test_kenlm_reads_what_we_write(order, tmp_path):
    kenlm = pytest.importorskip("kenlm", reason="kenlm comes with the bench extra")
    lm = sm.NgramLM.train(TEXT[:300], order)
    lm.write(tmp_path / "lm.arpa")
    peer = kenlm.Model(str(tmp_path / "lm.arpa"))
    expected = [peer.score(" ".join(words)) for words in TEXT[290:]]
    assert lm.log_prob_batch(TEXT[290:]) / LN_10 == approx(expected, abs=1e-4)


def test_a_table_uses_its_longest_history_and_allows_nothing_else(write):
    lines = ["<s> <s> : a # 1", "a : : # 0.5", "a : # # 0.5", "a # : </s> # 0.25", ": : a # 1"]
    lm = sm.NgramLM.read(write("table", "\n".join(lines)))
    assert math.exp(lm.log_prob("a : a #")) == approx(0.5 * 0.5 * 0.25)
    assert lm.log_prob_batch(["a", "a # a #", "b", ""]).tolist() == [-math.inf] * 4
    assert lm.log_prob("a : a", end=False) == approx(math.log(0.5))


@pytest.mark.parametrize(
    "text",
    [
        "café\t3\n7\t1\n",
        "  2 café\n  1 7\n  1 cafe\u0301\n",
        'F\n(F (F "café" 0.75))\n% a comment\n(F (F 7 7 2.5e-1))\n',
        ": café # 0.75\n: 7 # 0.25\n",
    ],
)
def test_unigrams_have_no_end(text, write):
    lm = sm.NgramLM.read(write("lm", text))
    assert math.exp(lm.log_prob_batch(["cafe\u0301\t7 café"])[0]) == approx(9 / 64)
    assert lm.sample(4000).count("7") == approx(1000, abs=100)


def test_samples_come_as_often_as_they_should():
    lm = sm.NgramLM.train(["a b"] * 90 + ["b"] * 210)
    samples = [lm.sample(seed=seed) for seed in range(1500)]
    assert samples.count(["a", "b"]) / 1500 == approx(math.exp(lm.log_prob("a b")), abs=0.035)


def test_a_space_is_a_letter_that_arpa_cannot_hold(tmp_path):
    lm = sm.NgramLM.train([list("a b")])
    assert lm.log_prob_batch(["a\nb", "a b"]).tolist() == [lm.log_prob(["a", "b"])] * 2
    with pytest.raises(sm.InputError, match="Use save"):
        lm.write(tmp_path / "lm")
    assert not list(tmp_path.iterdir())


ARPA = "\\data\\\nngram 1=2\nngram 2=1\n\n\\1-grams:\n-1 a -1\n-1 </s>\n\n"
ARPA += "\\2-grams:\n-1 a a\n\\end\\\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ARPA.replace("-1 a a", "-1 a"), "line 10: not a 2-gram"),
        (ARPA.replace("-1 a -1", "nan a"), "line 6: not a 1-gram"),
        (ARPA.replace("-1 </s>", "0.5 </s>"), "line 7: a probability over 1"),
        (ARPA.replace("ngram 2=1", "ngrams"), "line 3: not the header"),
        (ARPA.partition("\\2")[0], "cut short"),
        ("a : b # 0.5\na : c # 2\n", "line 2: not a probability"),
        ("a : b # 0.5\na : c 0.5\n", "line 2: not a line of a table"),
        ("a <s> : b # 0.5\n", "<s> after a word"),
        ("F\n(F (G a 0.5))\n", "line 2: not an arc"),
        ("some running text\n", "line 1: not a word and its count"),
        ("\n", "no word"),
    ],
)
def test_a_bad_file_is_named(text, message, write):
    with pytest.raises(sm.InputError, match=f"bad.*{message}"):
        sm.NgramLM.read(write("bad", text))


def test_an_arpa_file_that_is_cut_anywhere_says_so(write):
    for size in range(len("\\data\\"), len(ARPA) - 1):
        with pytest.raises(sm.InputError, match=r"cut short: there is no \\end\\"):
            sm.NgramLM.read(write("lm", ARPA[:size]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"mmap lm http://kheafield.com/code format version 5\n\0\0", "KenLM's binary form"),
        (b"blmt 1 2\n2\na 0\n\0\0", "compile-lm --text=yes"),
        (f"qARPA 2 256 256\n\n{ARPA}", "quantised"),
    ],
)
def test_other_forms_of_model_are_named(content, message, write):
    with pytest.raises(sm.InputError, match=message):
        sm.NgramLM.read(write("lm", content))


def test_iarpa_adds_the_share_of_shorter_ngrams(write):
    half, quarter = math.log10(0.5), math.log10(0.25)
    lm = sm.NgramLM.read(
        write(
            "lm",
            f"iARPA\n\n\\data\\\nngram 1=2\nngram 2=1\nngram 3=1\n\\1-grams:\n{half} a {half}\n"
            f"{half} b\n\\2-grams:\n{half} a a {quarter}\n"
            f"\\3-grams:\n{math.log10(0.75)} a a b\n\\end\\",
        )
    )
    assert [lm.prob(word, "a") for word in "ab"] == approx([0.5 + 0.5 * 0.5, 0.5 * 0.5])
    assert [lm.prob(word, "a a") for word in "ab"] == approx([0.25 * 0.75, 0.75 + 0.25 * 0.25])


@pytest.mark.parametrize("form", ["<s> {} </s>", "<S> <S> {} </S>", "{} </s>", "<s> {}"])
def test_marks_round_every_line_are_its_edges(form, write, monkeypatch):
    monkeypatch.setattr(model, "_SENTENCES_PER_PIECE", 7)
    lines = [" ".join(words) for words in TEXT[:30]] + ["a <s> b </s> c"]
    plain, marked = sm.NgramLM.train(lines), [*map(form.format, lines), "", form.format("")]
    for text in (marked, write("text", "\n".join(marked))):
        with pytest.warns(sm.SeqModelsWarning, match="edges of its sentence"):
            lm = sm.NgramLM.train(text)
        assert sorted(lm.words) == sorted(plain.words)
        assert lm.log_prob_batch(lines) == approx(plain.log_prob_batch(lines))


@pytest.mark.parametrize(
    ("sentences", "message"),
    [
        (["a <unk> b"], "<unk>, which is an ordinary word"),
        (["<s> a </s>", "<s> b </s>", "c"], "not every line"),
        ([["<s>", "a", "</s>"]] * 2, "taken as given"),
    ],
)
def test_marks_that_stay_words_get_a_warning(sentences, message):
    with pytest.warns(sm.SeqModelsWarning, match=message):
        assert {"<unk>", "<s>"} & set(sm.NgramLM.train(sentences).words)


def test_marks_in_the_text_to_score_get_a_warning():
    with pytest.warns(sm.SeqModelsWarning, match="two unknown words"):
        sm.NgramLM.train(["a b"]).perplexity(["<s> a b </s>"])


def test_doubts_get_a_warning(write):
    with pytest.warns(sm.SeqModelsWarning, match="goes on after"):
        sm.NgramLM.read(write("lm", ARPA * 2))
    with pytest.warns(sm.SeqModelsWarning, match="1 2-gram, not 5"):
        sm.NgramLM.read(write("lm", ARPA.replace("2=1", "2=5")))
    with pytest.warns(sm.SeqModelsWarning, match="'a b' two probabilities"):
        assert sm.NgramLM.read(write("lm", "a : b # 0.5\na : b # 0.25")).prob("b", "a") == 0.5
