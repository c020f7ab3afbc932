import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm

LABELS = st.sampled_from(["O", "O", *(f"{p}-{kind}" for p in "BIES" for kind in ("X", "Y-Z"))])


@pytest.fixture(scope="module")
def seqeval():
    return pytest.importorskip("seqeval.metrics.sequence_labeling")


@given(st.lists(st.lists(st.tuples(LABELS, LABELS), max_size=6), min_size=1, max_size=4))
def test_any_labels_are_scored_as_seqeval_scores_them(seqeval, pairs):
    gold, predicted = ([[pair[k] for pair in row] for row in pairs] for k in (0, 1))
    scores = sm.evaluate_spans(gold, predicted)
    score = seqeval.precision_recall_fscore_support
    *overall, n_gold = score(gold, predicted, average="micro", zero_division=0)
    assert [scores.precision, scores.recall, scores.f1] == approx(overall)
    assert scores.n_gold == n_gold
    by_type = score(gold, predicted, zero_division=0)
    assert [s.f1 for s in scores.by_type.values()] == approx(by_type[2].tolist())


def test_the_two_sides_may_differ_in_scheme():
    assert sm.evaluate_spans(["I-X I-X B-X O", "I-X"], ["B-X L-X U-X O", "S-X"]).n_right == 3
    assert sm.evaluate_spans([], []).f1 == 0


@pytest.mark.parametrize(
    ("gold", "predicted", "message"),
    [
        (["O O"], ["O"], r"predicted\[0\] has 1 label but gold\[0\] has 2"),
        (["O O"], ["O NN"], r"predicted\[0\]\[1\] is 'NN'"),
    ],
)
def test_labels_that_cannot_be_scored_get_a_message(gold, predicted, message):
    with pytest.raises(sm.InputError, match=message):
        sm.evaluate_spans(gold, predicted)
