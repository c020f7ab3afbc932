import math
import pickle
import random
import unicodedata
from itertools import chain, pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize
from scipy.special import logsumexp

import seqmodels as sm
from seqmodels.crf.gradient import gradient

PREFIXES = {"BIO": "BIIB", "IOB1": "IIII", "BIOES": "BIES", "BILOU": "BILU", "BMES": "BMES"}
PREFIXES["IOE2"] = "IIEE"
NAMES = {"PER": ["Ann", "Bob", "Lee", "Kim"], "LOC": ["Oslo", "Lima", "York", "Kim"]}


def written(scheme, pieces):
    """The labels of some (type or None, length)."""
    first, middle, last, single = PREFIXES[scheme]
    labels, before = [], None
    for kind, length in pieces:
        prefixes = single if length == 1 else first + middle * (length - 2) + last
        if scheme == "IOB1" and kind == before:
            prefixes = "B" + prefixes[1:]
        labels += [f"{prefix}-{kind}" for prefix in prefixes] if kind else ["O"]
        before = kind
    return labels


def all_pieces(length):
    if not length:
        yield []
    for kind, n in [(None, 1), *product(NAMES, range(1, length + 1))] if length else ():
        yield from ([(kind, n), *rest] for rest in all_pieces(length - n))


def corpus(scheme, size=40):
    rng, sentences, labels = random.Random(0), [], []
    for _ in range(size):
        kinds = rng.choices([None, None, *NAMES], k=rng.randint(1, 5))
        pieces = [(kind, rng.randint(1, 3) if kind else 1) for kind in kinds]
        words = (rng.choices(NAMES.get(kind, ["in", "saw", "the"]), k=n) for kind, n in pieces)
        sentences.append(list(chain(*words)))
        labels.append(written(scheme, pieces))
    return sentences, labels


@pytest.fixture(scope="module")
def crf():
    return sm.CRF.train(*corpus("BIO"), 3)


@given(st.integers(0, 10**6), st.lists(st.integers(1, 3), min_size=1, max_size=5))
def test_the_likelihood_and_its_gradient_agree_with_enumeration(seed, lengths):
    rng, offsets = np.random.default_rng(seed), np.cumsum([0, *lengths])
    steps, scores = rng.normal(size=(5, 3)), rng.normal(size=(offsets[-1], 3))
    gold = rng.integers(2, size=offsets[-1])
    steps[0, 2] = -np.inf

    def likelihood(steps, scores):
        def score(path, first):
            own = sum(scores[first + t, state] for t, state in enumerate(path))
            return own + sum(steps[a, b] for a, b in pairwise([3, *path])) + steps[4, path[-1]]

        return sum(
            score(gold[a:b], a)
            - np.logaddexp.reduce([score(p, a) for p in product(range(3), repeat=b - a)])
            for a, b in pairwise(offsets)
        )

    found = gradient(steps, scores, gold, offsets)
    assert found.log_prob == approx(likelihood(steps, scores))
    by_step, by_position = (1e-5 * rng.normal(size=table.shape) for table in (steps, scores))
    up, down = (likelihood(steps + s * by_step, scores + s * by_position) for s in (1, -1))
    slope = (found.by_step * by_step).sum() + (found.by_position * by_position).sum()
    assert slope == approx((up - down) / 2, abs=1e-11)


@pytest.mark.parametrize("scheme", PREFIXES)
def test_every_answer_agrees_with_enumerating_the_legal_labellings(scheme):
    crf, words = sm.CRF.train(*corpus(scheme), 1), ["Kim", "Kim", "new", "Lee"]
    assert crf.scheme == scheme
    paths = crf.kbest(words, 10**9)
    probs = {tuple(labels): math.exp(log_prob) for labels, log_prob in paths}
    readings = {tuple(written(scheme, pieces)): pieces for pieces in all_pieces(4)}
    assert len(paths) == len(readings)
    assert probs.keys() == readings.keys()
    assert sum(probs.values()) == approx(1)
    assert list(probs.values()) == sorted(probs.values(), reverse=True)
    assert crf.tag(words) == paths[0].states == next(crf.paths(words)).states
    assert crf.log_prob(words, paths[7].states) == approx(paths[7].log_prob)

    def share(is_chosen):
        return sum(prob for labels, prob in probs.items() if is_chosen(labels))

    def spans_of(labels):
        stops = np.cumsum([n for _, n in readings[labels]]).tolist()
        pairs = zip(readings[labels], stops, strict=True)
        return [(kind, stop - n, stop) for (kind, n), stop in pairs if kind]

    expected = [[share(lambda y: y[t] == label) for label in crf.labels] for t in range(4)]  # noqa: B023
    assert crf.posteriors(words).marginals == approx(np.array(expected))
    spans = crf.spans(words)
    assert [span[:3] for span in spans] == spans_of(tuple(paths[0].states)) != []
    for span in spans:
        assert span.confidence == approx(share(lambda y: span[:3] in spans_of(y)))  # noqa: B023

    allowed = [None, "O", [], {"O", written(scheme, [("LOC", 1)])[0]}]
    kept = [path for path in paths if path.states[1] == "O" and path.states[3] in allowed[3]]
    assert crf.kbest(words, 3, allowed=allowed) == [(y, approx(p)) for y, p in kept[:3]]
    assert crf.tag_batch([words] * 2, allowed=[allowed, None]) == [kept[0][0], paths[0][0]]
    total = logsumexp([path.log_prob for path in kept])
    assert crf.posteriors(words, allowed=allowed).log_prob == approx(total)


def test_illegal_labels_have_no_probability(crf):
    assert crf.log_prob("the Lee", "O I-PER") == -math.inf
    for method in (crf.tag, crf.spans, crf.posteriors, crf.paths):
        with pytest.raises(sm.ImpossibleSequenceError, match="legal in BIO"):
            method("the Lee", allowed=["O", "I-PER"])
    tagged = crf.tag_batch(["the Lee", "the"], allowed=[["O", "I-PER"], None])
    assert tagged == [[None, None], ["O"]]


@pytest.mark.parametrize(("c1", "c2"), [(0, 1), (1.5, 0.1)])
def test_the_penalties_lead_to_the_optimum_that_scipy_finds(c1, c2):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(24, 2, 2)) * (1, 5)
    gold = (values[..., 0] + rng.normal(size=(24, 2)) > 0).astype(int)
    paths = np.array(list(product(range(2), repeat=2)))

    def log_probs(w):
        own, steps = values @ w[:4].reshape(2, 2), w[4:].reshape(4, 2)
        a, b = paths.T
        scores = own[:, 0, a] + own[:, 1, b] + steps[a, b] + steps[2, a] + steps[3, b]
        return (scores - logsumexp(scores, 1, keepdims=True))[range(24), gold @ (2, 1)]

    def loss(parts):
        w = parts[:12] - parts[12:]
        return c1 * parts.sum() + c2 * w @ w - log_probs(w).sum()

    best = minimize(loss, np.zeros(24), bounds=[(0, None)] * 24).x
    sentences = [[{"a": a, "b": b} for a, b in rows] for rows in values.tolist()]
    labels = [[f"tag{n}" for n in row] for row in gold]
    crf = sm.CRF.train(sentences, labels, 100, c1=c1, c2=c2, margin=0, dropout=0)
    found = np.array(list(map(crf.log_prob, sentences, labels)))
    assert np.exp(found) == approx(np.exp(log_probs(best[:12] - best[12:])), abs=0.07)


def test_further_columns_and_own_features_are_used_beside_the_words():
    rng = random.Random(0)
    items = [[(rng.choice("ab"), rng.choice("cd"), {"e": rng.random() < 0.5})] for _ in range(99)]
    labels = [[f"{word}{column}{own['e']}"] for [(word, column, own)] in items]
    crf = sm.CRF.train(items, labels)
    assert crf.tag_batch(items) == labels
    assert crf.scheme == "plain"
    assert {"e", "word[0]=b", "lower[0]=b column2[0]=c"} < dict(
        crf.top_features("bcTrue", 99)
    ).keys()


def test_large_values_are_learned_as_well_as_small_ones():
    sizes = np.random.default_rng(0).normal(size=(60, 1))
    labels = np.where(sizes > 0, "up", "down")
    small, large = (
        sm.CRF.train([[{"x": x * k}] for [x] in sizes], labels, 2).posteriors([{"x": k}]).marginals
        for k in (2, 2e12)
    )
    assert large == approx(small, abs=1e-4)
    assert small.max() > 0.6


def test_many_tags_are_learned_on_the_likeliest_states():
    rng = random.Random(0)
    sentences = [[f"w{n}" for n in rng.sample(range(150), 10)] for _ in range(90)]
    labels = [[word.upper() for word in words] for words in sentences]
    assert sm.CRF.train(sentences, labels, 2).tag_batch(sentences) == labels


def test_one_long_document_is_learned_too():
    words, labels = (list(chain(*part)) for part in corpus("BIOES", 200))
    crf = sm.CRF.train([words], [labels], 3)
    assert [span[:3] for span in crf.spans("the Ann saw Oslo")] == [("PER", 1, 2), ("LOC", 3, 4)]


def test_training_stops_early_and_gives_the_same_bytes_on_any_threads(tmp_path, capsys):
    sentences, labels = corpus("BIO")
    options = {"dev": (sentences[30:] * 2, labels[30:] * 2), "progress": True}
    for threads in (1, 3):
        crf = sm.CRF.train(sentences[:30], labels[:30], threads=threads, **options)
        crf.save(tmp_path / f"{threads}")
    assert (tmp_path / "1").read_bytes() == (tmp_path / "3").read_bytes()
    assert 3 < len(crf.history) < 30
    assert crf.history[-1].log_prob > crf.history[0].log_prob
    assert "training" in capsys.readouterr().err
    for copy in sm.load(tmp_path / "1"), pickle.loads(pickle.dumps(crf)):
        assert copy.kbest("Kim saw Rio", 3) == crf.kbest("Kim saw Rio", 3)
        assert copy.top_features("B-LOC") == crf.top_features("B-LOC")


def test_a_batch_in_several_chunks_is_tagged_as_each_sentence_is(crf):
    sentences = [*corpus("BIO")[0], []]
    assert crf.tag_batch(sentences * 250, threads=2) == list(map(crf.tag, sentences)) * 250


def test_empty_sentences_get_empty_answers(crf):
    assert crf.tag([]) == crf.spans("") == crf.tag_batch([]) == []
    assert crf.kbest([], 2) == [([], 0)]
    assert crf.posteriors([]).marginals.shape == (0, len(crf.labels))
    assert sm.CRF.train([[], ["a"], []], [[], ["x"], []], 1).tag(["", "b"]) == ["x", "x"]
    assert sm.CRF.train([[{}]], [["x"]], 1).tag([{"new": 1}]) == ["x"]


def test_other_spellings_of_the_same_items_give_the_same_model():
    pandas = pytest.importorskip("pandas")
    rows, labels = [("Zoë", "N"), ("ran", "V")], [["B-PER", "O"]]
    decomposed = [(unicodedata.normalize("NFD", word), tag) for word, tag in rows]
    forms = rows, decomposed, map(list, rows), np.array(rows), pandas.DataFrame(rows)
    assert len({pickle.dumps(sm.CRF.train([form], np.array(labels), 1)) for form in forms}) == 1
    flat = {"a:b": "c", "d:e": 1, "f": 0.5}
    nested = {"a": {"b": "c"}, "d": ["e"], "f": np.float32(0.5), "g": False}
    one, other = (sm.CRF.train([[own, {}]], labels, 1) for own in (flat, nested))
    assert one.top_features("B-PER") == other.top_features("B-PER")


@pytest.mark.parametrize(
    ("labels", "scheme"),
    [("B I O B", "BIO"), ("S M L M", "plain"), ("I-a O I-a I-b", "IOB1"), ("O O O O", "plain")],
)
def test_bare_letters_are_a_scheme_only_if_they_follow_one(labels, scheme):
    crf = sm.CRF.train(["a b c d"], [labels])
    assert (crf.scheme, crf.tag("a b c d")) == (scheme, labels.split())


def test_labels_that_break_their_scheme_are_pointed_out():
    with pytest.warns(sm.SeqModelsWarning, match=r"labels\[0\]\[3\], where 'I-X' became 'B-X'"):
        assert sm.CRF.train(["a b c d e"], ["B-X B-Y O I-X B-Y"]).tag("a b c d e")[3] == "B-X"
    with pytest.warns(sm.SeqModelsWarning, match=r"labels\[0\]\[2\] is '0'.*plain tags"):
        sm.CRF.train(["a b c"], ["B-X I-X 0"], 1)
    assert sm.CRF.train(["a b"], ["B-X E-X"], 1).tag("a") == ["S-X"]


@pytest.mark.parametrize(
    ("sentences", "labels", "message"),
    [
        ([[("a", "x"), ("b",)]], ["p q"], r"\[0\]\[1\] has a word alone, but the first item has"),
        ([["a"], [{"b": 1}]], ["p", "q"], r"sentences\[1\]\[0\] has a dict of features alone"),
        (["a b"], ["p"], r"labels\[0\] has 1 label but sentences\[0\] has 2 items"),
        (["a", "b"], ["p"], "labels has 1 sequence but sentences has 2"),
        ([[{"a": math.nan}]], ["p"], r"sentences\[0\]\[0\] has the feature 'a' .* 'nan'"),
        ([[{"a": -(10**400)}]], ["p"], "a finite number"),
        ([[{"a": None}]], ["p"], "Leave out a feature that is missing"),
        ([[{1: 1}]], ["p"], "name must be a string"),
        ([[("a", 1.5)]], ["p"], "the column '1.5', of type float"),
        ([[None]], ["p"], "of type NoneType"),
        ([[()]], ["p"], "is empty"),
        ([{"a": 1}], ["p"], "is a dict; a sentence is a list"),
        (["a"], [[1]], "a label is a string"),
        (["a"], [[""]], "a label needs a name"),
        ([[]], [[]], "holds no item"),
        ([[("a",) * 21]], ["p"], "the limit is 20"),
    ],
)
def test_bad_training_data_gets_a_message(sentences, labels, message):
    with pytest.raises(sm.InputError, match=message):
        sm.CRF.train(sentences, labels)


def test_bad_questions_get_a_message(crf):
    for ask, message in [
        (lambda: crf.tag([("a", "N")]), r"items\[0\] has a word and 1 further column, but the mod"),
        (lambda: crf.tag_batch(["a", [{}]]), r"sentences\[1\]\[0\] .* trained on a word alone"),
        (lambda: crf.tag("a b", allowed=["O"]), "length 1 for 2 items"),
        (lambda: crf.top_features("PER"), "no label 'PER'"),
        (lambda: sm.CRF.train(["a"], ["x"], 1).spans("a"), "plain tags"),
        (lambda: sm.CRF.train(["a"], ["x"], scheme="BIO"), "cannot be BIO"),
        (lambda: sm.CRF.train(["a"], ["x"], dev=([[{}]], ["x"])), r"dev\[0\]\[0\]\[0\]"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            ask()
