import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import seqmodels as sm
from seqmodels.corpus.hints import Hints
from seqmodels.corpus.side import Sides


def matrix_of(pair, links, right=1.0, wrong=0.0):
    matrix = np.full(tuple(map(len, pair)), wrong)
    matrix[tuple(zip(*links, strict=True))] = right
    return matrix


def dense(hints, number, shape):
    matrix = np.full(shape, hints.defaults[number])
    for link, hint in zip(hints.links[number], hints.links.weights_of(number), strict=True):
        matrix[link] = hint
    return matrix


def links_of(alignments):
    return [each.links for each in alignments]


@pytest.fixture(scope="module")
def crossed():
    """Text in which `a b` always goes with `x y`, so that only hints can tell which is which."""
    pairs = [(f"a{n % 5} b{n % 5}", f"x{n % 5} y{n % 5}") for n in range(40)]
    return pairs, [[[0, 1], [1, 0]] if n < 30 else None for n in range(40)]


@given(st.integers(0, 1499), st.data())
def test_certain_hints_are_obeyed_whatever_the_others_say(aligner, made_up, number, data):
    pair = made_up.pairs[number]
    values = st.sampled_from([0, 1e-30, 0.2, 0.5, 0.9, 1 - 1e-7, 1])
    hints = data.draw(arrays(float, tuple(map(len, pair)), elements=values))
    posteriors = aligner.posteriors(*pair, hints=hints)
    assert ((posteriors >= 0) & (posteriors <= 1)).all()
    assert (posteriors[hints == 1] == 1).all()
    assert (posteriors[hints == 0] == 0).all()
    expected = list(map(tuple, np.argwhere(posteriors > 0.5).tolist()))
    assert aligner.align(*pair, hints=hints).links == expected


def test_no_opinion_changes_nothing(made_up):
    pairs = made_up.pairs[:200]
    hints = [np.full((len(e), len(f)), 0.5) if len(e) % 2 else None for e, f in pairs]
    plain, hinted = sm.Aligner.train(pairs), sm.Aligner.train(pairs, hints=hints)
    assert pickle.dumps(hinted) == pickle.dumps(plain)
    assert list(plain.align_batch(pairs, hints=hints)) == list(plain.align_batch(pairs))


def test_doubtful_hints_help_a_weak_model_and_yield_to_a_sure_one(aligner, made_up):
    pairs, gold = made_up.pairs[:60], made_up.gold[:60]
    weak = sm.Aligner.train(made_up.pairs[-5:])
    hints = [matrix_of(*each, 0.85, 0.2) for each in zip(pairs, gold, strict=True)]
    assert sm.evaluate_links(gold, weak.align_batch(pairs)).aer > 0.1
    assert sm.evaluate_links(gold, weak.align_batch(pairs, hints=hints)).aer < 0.02
    misleading = [matrix_of(*each, 0.45, 0.55) for each in zip(pairs, gold, strict=True)]
    assert sm.evaluate_links(gold, aligner.align_batch(pairs, hints=misleading)).aer < 0.02


def test_a_batch_a_stream_and_single_pairs_agree(aligner, made_up):
    pairs, random = [*made_up.pairs[:40], ([], ["a"]), ([], [])], np.random.default_rng(0)
    hints = [random.random((len(e), len(f))) if len(e) % 3 < 2 else None for e, f in pairs]
    expected = [aligner.align(*p, hints=h).links for p, h in zip(pairs, hints, strict=True)]
    assert expected != links_of(aligner.align_batch(pairs))
    as_lists = [each if each is None else each.tolist() for each in hints]
    assert links_of(aligner.align_batch(pairs, hints=as_lists)) == expected
    assert links_of(aligner.align_stream(iter(pairs), hints=iter(hints))) == expected


@pytest.mark.parametrize("container", [list, iter])
def test_training_learns_from_the_pairs_that_have_hints(crossed, container):
    pairs, hints = crossed
    assert sm.Aligner.train(pairs).translations("a1")[0][0] == "x1"
    assert sm.Aligner.train(container(pairs), hints=hints).translations("a1")[0][0] == "y1"
    further = sm.Aligner.train([("c", "z")]).fit(container(pairs), hints=hints)
    assert further.translations("a1")[0][0] == "y1"


def test_a_checkpoint_is_not_taken_for_that_of_other_hints(crossed, tmp_path):
    pairs, hints = crossed
    sm.Aligner.train(pairs, checkpoint=tmp_path)
    assert (
        sm.Aligner.train(pairs, hints=hints, checkpoint=tmp_path).translations("a1")[0][0] == "y1"
    )


def test_paragraphs_keep_their_hints_when_they_are_cut(crossed):
    pairs = [tuple(" ".join(side * 2).split() for side in zip(*crossed[0], strict=True))] * 3
    hints = [matrix_of(pair, [(i, i ^ 1) for i in range(160)]) for pair in pairs]
    assert sm.Aligner.train(pairs, hints=hints).translations("a1")[0][0] == "y1"


def test_hints_overrule_a_dictionarys_phrase():
    model = sm.Aligner.train([("a hot dog", "un hotdog")], dictionary={"hot dog": "hotdog"})
    assert model.align("hot dog", "hotdog").links == [(0, 0), (1, 0)]
    assert model.align("hot dog", "hotdog", hints=[[0], [0.5]]).links == [(1, 0)]


def test_sparse_hints_survive_selecting_swapping_and_cutting():
    matrix = np.random.default_rng(0).choice([0, 0, 0, 0.25, 1], (5, 4))
    hints = Hints.of([None, matrix])
    assert len(hints.links.packed) == np.count_nonzero(matrix)
    assert (dense(hints.selected(np.array([1, 0])).swapped(), 0, (4, 5)) == matrix.T).all()
    whole = sm.Bitext([("a", "b"), ("a a a a a", "b b b b")])._batch.sides
    starts = np.array([[0, 1, 3, 6], [0, 1, 4, 5]])
    cut = hints.recut(
        whole, Sides(*(replace(s, offsets=o) for s, o in zip(whole, starts, strict=True)))
    )
    assert cut.are_given.tolist() == [False, True, True]
    assert (dense(cut, 1, (2, 3)) == matrix[:2, :3]).all()
    assert (dense(cut, 2, (3, 1)) == matrix[2:, 3:]).all()


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ([[1, 0]], r"shape \(1, 2\); it must be \(2, 1\)"),
        ([[1], [np.nan]], r"hints\[1, 0\] is nan"),
        ([[-0.2], [1]], "hints_from_similarities"),
        ([[1e300], [1]], "from 0"),
        ([["a"], ["b"]], "real numbers"),
        ([[1], []], "equal length"),
        ([], "shape"),
    ],
)
def test_a_bad_matrix_is_refused(aligner, hints, message):
    with pytest.raises(sm.InputError, match=message):
        aligner.align("a b", "c", hints=hints)


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ([None], "ends after 1 pair"),
        ([None] * 3, "goes on after the 2 pairs"),
        ([None, [[2]]], r"hints\[1\]\[0, 0\] is 2"),
        ({0: [[1]]}, "for each pair"),
        (0.5, "for each pair"),
    ],
)
def test_a_bad_list_is_refused(aligner, hints, message):
    for call in (aligner.align_batch, aligner.align_stream, sm.Aligner.train):
        with pytest.raises(sm.InputError, match=message):
            list(call([("a", "b"), ("c", "d")], hints=hints))


@pytest.mark.parametrize("kind", [sm.IBM1, sm.HMMAligner])
def test_other_models_refuse_hints(kind):
    model = kind.train([("a", "b")])
    with pytest.raises(sm.InputError, match="Use Aligner"):
        model.align("a", "b", hints=[[1]])
    with pytest.raises(sm.InputError, match="Use Aligner"):
        getattr(model, "fit", model.align_batch)([("a", "b")], hints=[[[1]]])


def test_similarities_count_by_how_they_stand_out():
    similarities = np.array([[0.9, 0.2, 0.1], [0.85, 0.3, 0.8], [0.1, 0.4, 0.1]])
    hints = sm.hints_from_similarities(similarities)
    assert (hints.argmax(axis=1) == [0, 2, 1]).all()
    assert hints[2, 1] > 0.5 > hints[1, 1]
    assert sm.hints_from_similarities(1000 * similarities - 7, 50) == pytest.approx(
        sm.hints_from_similarities(similarities)
    )
    for bad in ([1, 2], [[np.inf]], [[np.nan]]):
        with pytest.raises(sm.InputError, match="similarities"):
            sm.hints_from_similarities(bad)


def test_hints_travel_to_a_cluster(made_up, local_cluster):
    from distributed import Client

    pairs, random = made_up.pairs[:300], np.random.default_rng(0)
    hints = [random.random((len(e), len(f))) if len(e) % 2 else None for e, f in pairs]
    here = sm.Aligner.train(pairs, 1, hints=hints)
    with Client(local_cluster, set_as_default=False) as client:
        there = sm.Aligner.train(pairs, 1, hints=hints, client=client)
        found = here.align_batch(pairs, hints=hints, client=client)
    assert there.to_sparse().toarray() == pytest.approx(here.to_sparse().toarray(), abs=1e-3)
    assert links_of(found) == links_of(here.align_batch(pairs, hints=hints))
