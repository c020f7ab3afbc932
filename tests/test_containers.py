"""Each public call, given each of Python's containers: the plain list's answer or a clear error."""

import math
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import seqmodels as sm
from seqmodels.checks import listed, real_array
from seqmodels.model import Model


def tensor(values, dtype=None, **options):
    torch = pytest.importorskip("torch")
    return torch.tensor(values, dtype=dtype and getattr(torch, dtype), **options)


def odd_index(values):
    return range(50 + len(values), 50, -1)


def objects(values):
    return np.fromiter(values, object, len(values))


def records(rows):
    return np.rec.fromarrays([objects(column) for column in zip(*rows, strict=True)])


def hiding_one(values):
    array = np.ma.array(values)
    array[-1] = np.ma.masked
    return array


# How to hold a list of anything, of single values, of numbers, of rows of numbers, and of records.
ANY = {
    "tuple": tuple,
    "generator": lambda v: (each for each in v),
    "objects": objects,
    "series": lambda v: pd.Series(objects(v), index=odd_index(v)),
}
COLUMN = {"frame": lambda v: pd.DataFrame({1: v}, index=odd_index(v)), "deque": deque}
SINGLE = {
    "array": np.array,
    "scalars": lambda v: list(np.array(v)),
    "unmasked": np.ma.array,
    "typed": pd.Series,
    "index": pd.Index,
    "categorical": pd.Categorical,
    "nullable": pd.array,
    "field": lambda v: np.rec.fromarrays([v]),
}
TENSORS = {
    "tensor": tensor,
    "gradient": partial(tensor, dtype="float32", requires_grad=True),
    "bfloat16": partial(tensor, dtype="bfloat16"),
}
GRID = {
    "array": np.array,
    "unmasked": np.ma.array,
    "matrix": lambda v: np.array(v).view(np.matrix),
    "masked matrix": lambda v: np.ma.array(np.array(v).view(np.matrix)),
    "frame": pd.DataFrame,
    "nullable": lambda v: pd.DataFrame(v).convert_dtypes(),
    "records": records,
    "rows of series": lambda v: list(map(pd.Series, v)),
    "rows of tensors": lambda v: list(map(TENSORS["gradient"], v)),
}
RECORDS = {"frame": lambda v: pd.DataFrame(v, index=odd_index(v)), "records": records}

DICTS = {
    "dict": lambda v: dict(enumerate(v)),
    "columns": lambda v: {"text": v},
    "dict records": lambda v: [{"a": each, "b": each} for each in v],
}
WIDE = {"wide": lambda v: pd.DataFrame(dict.fromkeys("abcde", v))}
SET = {"set": set}
HOLES = {
    "mask": hiding_one,
    "None": lambda v: [*v[:-1], None],
    "NaN": lambda v: [*v[:-1], math.nan],
    "NaT": lambda v: [*v[:-1], pd.NaT],
    "NA": lambda v: pd.array([*v[:-1], None]),
}
GRID_HOLES = {
    "mask": hiding_one,
    "masked rows": lambda v: list(map(hiding_one, v)),
    "NA": lambda v: pd.DataFrame([*v[:-1], [pd.NA] * len(v[0])]),
}

# For each kind of argument, the containers that must work and those that must be refused.
KINDS = {
    "vector": (ANY | SINGLE | TENSORS, DICTS | SET | HOLES),
    "grid": (ANY | GRID | TENSORS, DICTS | GRID_HOLES),
    "ids": (ANY | COLUMN | SINGLE | TENSORS, DICTS | WIDE | SET),
    "id rows": (ANY | GRID | TENSORS, DICTS),
    "names": (ANY | COLUMN | SINGLE, {"dict": DICTS["dict"]} | WIDE | SET),
    "words": (ANY | COLUMN | SINGLE, DICTS | WIDE | SET | HOLES),
    "side": (ANY | SINGLE, DICTS | WIDE | SET | HOLES),
    "texts": (ANY | COLUMN | SINGLE, DICTS | WIDE | HOLES),
    "lists": (ANY | COLUMN, DICTS),
    "nodes": (ANY | COLUMN | SINGLE, WIDE),
    "records": (ANY | RECORDS, DICTS | WIDE),
    "entries": (ANY | RECORDS, WIDE),  # for which a dictionary has a meaning
}


@cache
def saved(name):
    return sm.load(Path(__file__).parent / "models" / f"format1-{name}.model")


def method(model, name, *before, after=(), **options):
    """A method of a saved model, as a function of the argument that follows `before`."""
    return lambda value: getattr(saved(model), name)(*before, value, *after, **options)


def each_argument(call, **arguments):
    """Rows for a call of several arguments, each given as (kind, value)."""
    plain = {name: value for name, (_, value) in arguments.items()}
    for name, (kind, value) in arguments.items():
        label = f"{getattr(call, 'func', call).__qualname__} {name}"
        yield label, kind, value, lambda given, name=name: call(**plain | {name: given})


HMM, NAMED = sm.HMM.random(2, 2), sm.HMM.random(["x", "y"], ["a", "b"])
CHAIN = sm.MarkovChain(NAMED.start, NAMED.transitions, states="ab")
IDS, ID_ROWS, NAMES = [0, 1, 1, 0], [[0, 1, 1], [1, 0, 0]], ["b", "a", "a"]
START, TABLE = ("vector", [0.25, 0.75]), ("grid", [[0.5, 0.25], [0.125, 0.75]])
END, FRAMES = ("vector", [0.25, 0.125]), ("grid", [[-1, -2], [-3, 0], [0, -0.5]])
SCORES = {"log_start": START, "log_trans": TABLE, "log_emit": FRAMES, "log_end": END}
WORDS, TEXTS = ["the", "cook", "can"], ["the cook can", "mint ice cream"]
FRENCH, TAGGED = ["le", "chat", "noir"], [("the", "DT"), ("cook", "NN"), ("can", "MD")]
PAIRS, LINKS = [("teh", "the"), ("adn", "and")], [(0, 1), (1, 0)]
ALIGNERS = ("ibm1", "ibm2", "ibm3", "ibm4", "diagonal", "hmm-aligner", "joint", "two-way")


def array_calls():
    for call in (sm.viterbi, sm.forward, sm.forward_backward, sm.expected_counts):
        yield from each_argument(call, **SCORES, lengths=("vector", [1, 2]))
    yield from each_argument(partial(sm.kbest, k=2), **SCORES)
    yield from each_argument(sm.force_align, log_probs=FRAMES, labels=("vector", [1]))
    yield from each_argument(
        partial(sm.force_align, [FRAMES[1]] * 2, blank=None),
        labels=("grid", [[0, 1], [1, 0]]),
        lengths=("vector", [3, 2]),
        label_lengths=("vector", [1, 2]),
    )
    yield from each_argument(sm.dtw, x=("vector", IDS), y=END)
    yield "dtw of vectors", *TABLE, partial(sm.dtw, FRAMES[1])
    yield from each_argument(sm.dtw_matrix, xs=TABLE, ys=FRAMES)
    yield from each_argument(sm.SeriesClassifier, examples=FRAMES, labels=("names", NAMES))
    yield "classify", *END, method("series-classifier", "classify")
    yield "neighbours", *END, method("series-classifier", "kbest", after=[2])
    yield "classify_batch", *TABLE, method("series-classifier", "classify_batch")


def hmm_calls():
    tables, names = {"start": START, "transitions": TABLE, "end": END}, ("names", ["y", "x"])
    yield from each_argument(sm.MarkovChain, **tables)
    yield from each_argument(sm.HMM, **tables, emissions=TABLE)
    yield from each_argument(partial(sm.MarkovChain, START[1], TABLE[1]), states=names)
    yield from each_argument(partial(sm.HMM, START[1], TABLE[1], TABLE[1]), symbols=names)
    for name in ("viterbi", "paths", "log_likelihood", "posteriors"):
        yield f"HMM.{name}", "ids", IDS, getattr(HMM, name)
        yield f"named HMM.{name}", "names", NAMES, getattr(NAMED, name)
    yield "HMM.kbest", "ids", IDS, partial(HMM.kbest, k=2)
    yield "plot.posteriors_text", "ids", IDS, partial(sm.plot.posteriors_text, HMM)
    yield from each_argument(HMM.log_prob, observations=("ids", IDS), states=("ids", IDS))
    for name in ("viterbi_batch", "log_likelihood_batch", "posteriors_batch", "fit"):
        yield f"HMM.{name}", "id rows", ID_ROWS, getattr(HMM, name)
        yield f"HMM.{name} item", "ids", IDS, lambda v, name=name: getattr(HMM, name)([v, IDS])
        yield f"named HMM.{name}", "lists", [NAMES, ["a"]], getattr(NAMED, name)
    yield "HMM.fit states", "ids", IDS, lambda v: HMM.fit([IDS], 1, states=[v])
    yield "HMM.train", "lists", [TAGGED, TAGGED[:1]], sm.HMM.train
    yield "HMM.train item", "records", TAGGED, lambda v: sm.HMM.train([v])
    yield "MarkovChain.train", "id rows", ID_ROWS, lambda v: sm.MarkovChain.train(v).transitions
    yield "MarkovChain.train item", "words", NAMES, lambda v: sm.MarkovChain.train([v])
    yield "MarkovChain.log_prob", "words", NAMES, CHAIN.log_prob


def text_calls():
    for model, words, names in [
        ("tagger", WORDS, "tag paths posteriors log_likelihood"),
        ("rule-tagger", WORDS, "tag"),
        ("ngram-lm", WORDS, "log_prob"),
        ("noisy-channel", ["A", "I", "S", "U"], "decode lattice log_likelihood paths"),
        ("pronouncer", ["K", "IY", "M"], "spell"),
        ("phrase-table", FRENCH[:2], "translations"),
        ("translator", FRENCH, "translate paths"),
    ]:
        for name in names.split():
            yield f"{model}.{name}", "words", words, method(model, name)
        if hasattr(saved(model), "kbest"):
            name = "spellings" if model == "pronouncer" else "kbest"
            yield f"{model}.{name}", "words", words, method(model, name, after=[2])
    for model, texts, names in [
        ("tagger", TEXTS, "tag_batch"),
        ("rule-tagger", TEXTS, "tag_batch"),
        ("ngram-lm", TEXTS, "log_prob_batch perplexity train"),
        ("noisy-channel", ["A I S U", "aisu"], "decode_batch"),
        ("pronouncer", ["mice", "ice"], "pronounce_batch"),
        ("pronouncer", ["K IY M", "AY S"], "spell_batch"),
        ("speller", ["thsi", "teh"], "correct_batch suggest_batch"),
        ("segmenter", ["他们 喜欢", "喝 水"], "segment_batch train"),
        ("edit-model", ["piece", "peice", "the"], "duplicates"),
        ("translator", ["le chat", "du pain"], "translate_batch"),
    ]:
        for name in names.split():
            yield f"{model}.{name}", "texts", texts, method(model, name)
    yield "tag_batch item", "words", WORDS, lambda v: saved("tagger").tag_batch([v])
    yield "tag allowed", "lists", [None] * 3, lambda v: saved("tagger").tag(WORDS, allowed=v)
    yield "tagger.log_prob", "words", WORDS, method("tagger", "log_prob", after=["DT NN MD"])
    yield "ngram-lm.prob", "words", WORDS, method("ngram-lm", "prob", "ice")
    yield "Tagger.train", "lists", [TAGGED, TAGGED[:1]], sm.Tagger.train
    yield "Tagger.train item", "records", TAGGED, lambda v: sm.Tagger.train([v])
    tags = {word: {tag, "X"} for word, tag in TAGGED}
    yield "Tagger.from_dictionary", "texts", TEXTS[:1] * 2, partial(sm.Tagger.from_dictionary, tags)
    yield "evaluate_tagger", "records", TAGGED, lambda v: sm.evaluate_tagger(saved("tagger"), [v])
    for name in ("log_prob", "align"):
        yield f"channel.{name}", "words", ["S", "U"], method("channel", name, "S")
    yield "Channel.train", "records", [("S", "S U"), ("K", "K")], sm.Channel.train
    yield "Channel.count", "records", [("S", "S U", [0, 0]), ("K", "K", [0])], sm.Channel.count
    yield "EditModel.train", "records", PAIRS, partial(sm.EditModel.train, iterations=1)
    yield "edit-model.log_prob_batch", "records", PAIRS, method("edit-model", "log_prob_batch")
    yield "Speller.train", "records", PAIRS, partial(sm.Speller.train, {"the": 2, "and": 1})
    yield "Pronouncer.train", "entries", [("at", "AE T"), ("ta", "T AE")], sm.Pronouncer.train
    yield "evaluate_segments", "texts", TEXTS, partial(sm.evaluate_segments, TEXTS)
    yield "evaluate_translations", "texts", TEXTS, partial(sm.evaluate_translations, TEXTS)
    arcs = [(0, 1, "a", 0.5), (1, 2, "b", 0.25)]
    yield "Lattice", "records", arcs, sm.Lattice
    yield "Lattice finals", "nodes", [2], lambda v: sm.Lattice(arcs, finals=v)


def alignment_calls():
    pairs = [("the cat", "le chat"), ("the bread", "le pain")]
    yield "Bitext", "records", pairs, lambda v: list(sm.Bitext(v))
    for model in ALIGNERS:
        for name in ("align", "posteriors"):
            yield f"{model}.{name}", "side", FRENCH, method(model, name, "the black cat")
        yield f"{model}.align_batch", "records", pairs, method(model, "align_batch")
    yield "ibm1.log_prob", "side", FRENCH, method("ibm1", "log_prob", "the black cat")
    yield "ibm2.generate", "words", WORDS[:1], method("ibm2", "generate", after=[2])
    yield "IBM1.train", "records", pairs, partial(sm.IBM1.train, iterations=1)
    yield (
        "dictionary",
        "entries",
        [("cat", "le")],
        lambda v: sm.HMMAligner.train(pairs, 1, dictionary=v),
    )
    yield "PhraseTable.train", "records", pairs, partial(sm.PhraseTable.train, links=[LINKS] * 2)
    yield "PhraseTable.train links", "lists", [LINKS] * 2, partial(sm.PhraseTable.train, pairs)
    yield "evaluate_links", "lists", [LINKS, LINKS[:1]], partial(sm.evaluate_links, [LINKS] * 2)
    yield "evaluate_links item", "records", LINKS, lambda v: sm.evaluate_links([LINKS], [v])
    yield "symmetrize", "records", LINKS, partial(sm.symmetrize, LINKS)


CALLS = [*array_calls(), *hmm_calls(), *text_calls(), *alignment_calls()]


def comparable(result):
    if isinstance(result, Model):
        contents = result._contents()
        return comparable([contents.settings, contents.arrays])
    if isinstance(result, sm.TaggerScores):
        return result.accuracy
    if isinstance(result, np.ndarray):
        return result.tolist()
    if isinstance(result, Mapping):
        return {key: comparable(value) for key, value in result.items()}
    if isinstance(result, Iterator):
        return comparable(next(result))
    if isinstance(result, Sequence | sm.Warping) and not isinstance(result, str):
        return list(map(comparable, result))
    return result


def outcome(call, given):
    try:
        return comparable(call(given))
    except sm.InputError:
        return "refused"


@pytest.mark.parametrize("with_torch", [False, True], ids=["", "torch"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_call_gives_the_answer_of_a_list_or_refuses(kind, with_torch):
    accepted, refused = KINDS[kind]
    wrong = []
    for name, _, plain, call in (row for row in CALLS if row[1] == kind):
        answer = comparable(call(plain))
        for containers, expected in ((accepted, answer), (refused, "refused")):
            for label, hold in containers.items():
                if (label in {*TENSORS, "rows of tensors"}) == with_torch:
                    found = outcome(call, hold(plain))
                    wrong += [f"{name}: {label}"] * (found != expected)
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize("dtype", [object, "string", "category", None])
@pytest.mark.parametrize("gap", [None, pd.NA, math.nan])
def test_what_pandas_marks_as_missing_is_a_missing_observation(gap, dtype):
    expected = np.logaddexp(*(NAMED.log_likelihood(["a", fill, "b"]) for fill in "ab"))
    series = pd.Series(["a", gap, "b"], dtype=dtype)
    for given in (series, series.to_frame(), series.tolist(), series.to_numpy()):
        assert NAMED.log_likelihood(given) == approx(expected)
        assert NAMED.log_likelihood_batch([given]) == approx([expected])
    for given in ([0, pd.NA, 1], pd.Series([0, gap, 1], dtype="Int64"), pd.Series([0, None, 1])):
        assert HMM.log_likelihood(given) == approx(expected)


def test_a_column_keeps_its_mask():
    column = hiding_one(np.array([[0], [1]]))
    for given in (column, list(column), hiding_one(column.data.view(np.matrix))):
        assert HMM.log_likelihood(given) == approx(HMM.log_likelihood([0]))


def test_training_takes_nan_for_a_missing_symbol_but_not_for_a_state():
    values = np.array([1, np.nan, 2, np.nan])
    hmm = sm.HMM.train([list(zip(values, "abba", strict=True))])
    assert (hmm.symbols, hmm.emissions.tolist()) == ((1, 2), [[1, 0], [0, 1]])
    with pytest.raises(sm.InputError, match=r"sequences\[0\]\[1\] has no state"):
        sm.HMM.train([list(zip("abba", values, strict=True))])


@pytest.mark.parametrize(
    "labels",
    [
        np.array([3, 4]),
        np.array([0.5, np.inf], np.float32),
        np.array(["a", "b"]),
        np.array([False, True]),
        [(np.int64(1), np.str_("a")), (2, ("b", math.nan))],
        pd.to_datetime(["2020-01-01", "2020-01-02"]),
        pd.to_datetime(["2020-01-01", "2020-07-02"]).tz_localize("UTC"),
        np.array(["2020-01-01", "2020-01-02"], "M8[ns]"),
        [date(2020, 1, 1), date(2020, 1, 2)],
    ],
    ids=repr,
)
def test_labels_come_back_from_a_file(labels, tmp_path):
    def reloaded(model):
        model.save(tmp_path / "model")
        return pickle.loads(pickle.dumps(sm.load(tmp_path / "model")))

    first, second = labels
    chain = reloaded(sm.MarkovChain.train([[first, second, first, first]]))
    assert chain.log_prob(labels) == approx(math.log(0.5))
    hmm = reloaded(sm.HMM([1], [[1]], [[0.25, 0.75]], symbols=labels))
    assert hmm.log_likelihood([second]) == approx(math.log(0.75))
    classifier = sm.SeriesClassifier([[0], [9]], labels)
    assert reloaded(classifier).classify([8]) == classifier.classify([8]) == chain.states[1]
    assert reloaded(sm.Lattice([(first, second, "a", 1)])).best_path().labels == ["a"]


@pytest.mark.parametrize("label", [b"a", frozenset(), pd.Timestamp(1), np.datetime64(1, "ns")])
def test_a_label_that_would_not_come_back_is_not_saved(label, tmp_path):
    with pytest.raises(sm.InputError, match="cannot be saved"):
        sm.MarkovChain.train([[label, label]]).save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


def test_labels_that_disagree_are_not_matched_by_position():
    table = pd.DataFrame([[0, -1], [-2, 0]], index=["a", "b"], columns=["a", "b"])
    swapped = table[["b", "a"]]
    assert sm.viterbi([0, 0], table, table).log_prob == -1
    for call in (
        lambda: sm.viterbi([0, 0], swapped, [[0, 0]]),
        lambda: sm.viterbi([0, 0], table, swapped),
        lambda: sm.dtw(table, swapped),
        lambda: sm.dtw_matrix([table, swapped]),
    ):
        with pytest.raises(sm.InputError, match="label 'b' is at position 1"):
            call()


def test_refusals_say_what_to_do():
    prices = pd.DataFrame({"a": [1, 2], "b": [3, 4]}, index=pd.date_range("2020", periods=2))
    for call, message in [
        (lambda: sm.dtw(hiding_one(IDS), IDS), r"x has masked.*compressed\(\)"),
        (lambda: sm.viterbi([0], [[0]], hiding_one([[0.0]])), "log_emit has masked.*-inf"),
        (lambda: sm.dtw_matrix(prices), r"xs\.T if each column"),
        (lambda: HMM.viterbi(prices), "Select 1 of them: 'a', 'b'"),
        (lambda: HMM.viterbi([0, math.nan]), "masked_invalid"),
        (lambda: sm.Lattice([(0, math.nan, "a", 1)]), r"arcs\[0\].*nan"),
        (lambda: sm.dtw(pd.Series(["1"]), IDS), "must hold real numbers"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            call()


def test_a_set_is_taken_where_order_does_not_matter():
    assert sm.NgramLM.train(set(TEXTS)).log_prob(WORDS) == sm.NgramLM.train(TEXTS).log_prob(WORDS)
    assert saved("tagger").tag(["can"], allowed=[{"NN"}]) == ["NN"]


def test_the_gates_copy_no_array_and_can_turn_a_mask_into_nan():
    array = np.zeros((2, 3), np.float32).T
    assert real_array("x", array) is array
    found = real_array("x", [hiding_one([1, 2]), [pd.NA, 4]], masked_as_nan=True)
    np.testing.assert_array_equal(found, [[1, np.nan], [np.nan, 4]])
    assert listed(hiding_one([1, 2]), "x", "numbers") == [1, None]


def test_the_gates_import_neither_pandas_nor_torch():
    program = """
import sys, seqmodels as sm
sm.dtw(iter([1]), [[2]]), sm.MarkovChain.train([iter([0.5, 2])]), sm.MarkovChain([1], [[1]])
sys.exit(bool({"pandas", "torch"} & set(sys.modules)))
"""
    subprocess.run([sys.executable, "-c", program], check=True)
