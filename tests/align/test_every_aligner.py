"""What holds for each kind of aligner."""

import math
import pickle
import unicodedata
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import seqmodels as sm
from seqmodels.align.hmm import e_step as hmm_e_step
from seqmodels.align.ibm import index
from seqmodels.runtime.shards import Context

KINDS = [sm.IBM1, sm.IBM2, sm.DiagonalIBM2, sm.HMMAligner, sm.IBM3, sm.IBM4, sm.Aligner]


@pytest.fixture(scope="module", params=[*KINDS, sm.TwoWayAligner])
def model(request, made_up):
    corpus = sm.Bitext(made_up.pairs)
    if request.param is sm.TwoWayAligner:
        return sm.TwoWayAligner(sm.IBM1.train(corpus), sm.IBM2.train(corpus.swapped()))
    return request.param.train(corpus)


def test_it_finds_the_links_that_were_planted(model, made_up):
    assert sm.evaluate_links(made_up.gold, model.align_batch(made_up.pairs)).aer < 0.03


def test_one_pair_gets_what_it_gets_in_a_batch(model, made_up):
    batch = model.align_batch(made_up.pairs)
    assert [model.align(*pair) for pair in made_up.pairs[:40]] == batch[:40]


def test_a_corpus_cut_into_parts_gets_the_same(model, made_up, monkeypatch):
    pairs = [*made_up.pairs[:700], ([], ["x"]), *made_up.pairs[700:]]
    whole = model.align_batch(pairs)
    monkeypatch.setattr("seqmodels.align.base._TOKENS_PER_PART", 1000)
    monkeypatch.setattr("seqmodels.align.ibm.model._LEAST_TOKENS_PER_PART", 1000)
    assert len(list(model._align_parts(sm.Bitext(pairs), None, Context()))) > 10
    assert model.align_batch(pairs) == whole


def test_it_is_the_same_after_saving_and_after_pickling(model, made_up, tmp_path):
    model.save(tmp_path / "model")
    expected = model.align_batch(made_up.pairs)
    for copy in (sm.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert (type(copy), repr(copy), copy.history) == (type(model), repr(model), model.history)
        assert copy.align_batch(made_up.pairs) == expected
        assert copy.dictionary() == model.dictionary()


def test_threads_can_share_it(model, made_up):
    fresh = pickle.loads(pickle.dumps(model))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda pair: fresh.align(*pair), made_up.pairs[:100]))
    assert results == model.align_batch(made_up.pairs[:100])


@pytest.mark.parametrize("kind", KINDS)
def test_one_thread_and_several_give_the_same_bytes(kind, made_up, tmp_path, monkeypatch):
    monkeypatch.setattr(index, "_CELLS_PER_CHUNK", 1)
    monkeypatch.setattr(hmm_e_step, "_LEAST_CELLS_PER_RUN", 1)
    saved = []
    for threads in (1, 2, 5):
        model = kind.train(made_up.pairs, threads=threads)
        model.save(tmp_path / "model")
        model.align_batch(made_up.pairs, threads=threads).write(tmp_path / "links", "jsonl")
        saved.append([(tmp_path / name).read_bytes() for name in ("model", "links")])
    assert saved[0] == saved[1] == saved[2]


def test_a_higher_threshold_keeps_fewer_and_likelier_links(model, made_up):
    mixed = [
        (a[0], a[1][:4] + b[1]) for a, b in zip(made_up.pairs, made_up.pairs[1:200], strict=False)
    ]
    loose, strict = (model.align_batch(mixed, threshold=p) for p in (0.1, 0.9))
    assert 0 < sum(len(r.links) for r in strict) < sum(len(r.links) for r in loose)
    assert all(0.9 - 1e-6 <= p <= 1 for result in strict for p in result.posteriors)


def test_words_never_seen_are_placed_by_position(model):
    result = model.align("q1 w2 j3 k4", "v5 x6 y7 z8", threshold=0)
    assert set(result.links) >= {(0, 0), (1, 1), (2, 2), (3, 3)}
    assert np.isfinite([*result.posteriors, result.score]).all()
    assert np.isfinite(model.posteriors("q1 w2", "v5")).all()


def test_an_empty_side_gets_no_links_and_disturbs_no_other(model, made_up):
    first, second = made_up.pairs[:2]
    results = model.align_batch([("", ""), first, (first[0], ""), ("", first[1]), second])
    assert [result.links for result in results] == [
        [],
        model.align(*first).links,
        [],
        [],
        model.align(*second).links,
    ]
    assert results[2].source == first[0]
    assert len(model.align_batch([])) == 0
    assert model.posteriors("a b", "").shape == (2, 0)


def test_a_pair_of_1200_words_is_aligned(model, made_up):
    source, target = ([w for pair in made_up.pairs[:100] for w in pair[k]] for k in (0, 1))
    result = model.align(source, target)
    assert len(source) > 1200
    dictionary = {(e[i], f[j]) for (e, f), links in zip(*made_up, strict=True) for i, j in links}
    assert sum((source[i], target[j]) in dictionary for i, j in result.links) > 0.8 * len(source)


def test_composed_and_decomposed_accents_are_one_word(model, made_up):
    pairs = made_up.pairs[:50]
    decomposed = [(e, [unicodedata.normalize("NFD", word) for word in f]) for e, f in pairs]
    assert decomposed != pairs
    assert model.align_batch(decomposed) == model.align_batch(pairs)


def test_its_dictionary_has_the_planted_words(model, made_up):
    (source, target), links = made_up.pairs[0], made_up.gold[0]
    entries = model.dictionary()
    for i, j in links:
        best = next(entry for entry in entries if entry.source == source[i])
        assert best.target == target[j]
        assert min(best.target_given_source, best.source_given_target) > 0.6
        assert best.count == approx(sum(source[i] in e for e, _ in made_up.pairs), rel=0.45)
    everything = model.dictionary(0, 0)
    assert math.fsum(e.target_given_source for e in everything if e.source == source[0]) == approx(
        1
    )
    assert math.fsum(e.source_given_target for e in everything if e.target == target[0]) == approx(
        1
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("corpus", "options", "message"),
    [
        ([], {}, "nothing to learn"),
        ([("a", "")], {}, "nothing to learn"),
        ("train.txt", {}, "Bitext.read"),
        ([("a", "b", "c")], {}, "pair 0"),
        ([("a", "b"), ([1], [2])], {}, r"pair 1: source\[0\] is .1., of type int"),
        ([("a", "b")], {"iterations": -1}, "iterations is -1"),
        ([("a", "b")], {"tolerance": math.nan}, "tolerance is nan"),
        ([("a", "b")], {"threads": 0}, "threads is 0"),
        ([("a", "b")], {"client": "localhost"}, "client is 'localhost'"),
    ],
)
def test_bad_arguments_are_named(kind, corpus, options, message):
    with pytest.raises(sm.InputError, match=message):
        kind.train(corpus, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_special_spellings_are_ordinary_words(kind, made_up):
    odd = ["NULL", "<s>", "</s>", "<unk>", "#", "/"]
    names = dict(zip(made_up.pairs[0][0], odd, strict=False))
    pairs = [([names.get(word, word) for word in e], f) for e, f in made_up.pairs]
    links = kind.train(pairs).align(*pairs[0]).links
    assert links == kind.train(made_up.pairs).align(*made_up.pairs[0]).links
    assert {i for i, _ in links} >= {0, 1, 2, 3, 4}


@pytest.mark.parametrize("kind", KINDS)
def test_a_corpus_that_cannot_fit_is_refused(kind, made_up, monkeypatch):
    corpus = sm.Bitext(made_up.pairs)
    monkeypatch.setattr("seqmodels.runtime.memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("seqmodels.runtime.memory.available_memory", lambda: 100_000)
    with pytest.raises(sm.TooLargeError, match=r"needs about .* and 100\.0 kB is free.\n\w"):
        kind.train(corpus)
