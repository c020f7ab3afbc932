from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm
from benchmarks import raw_text


def aligned(source, target, links):
    weights = links if isinstance(links, dict) else dict.fromkeys(links, 1.0)
    return sm.Alignment(list(weights), list(weights.values()), 1.0, source.split(), target.split())


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("B-X I-X O B-Y B-Y", "B-Y B-Y O B-X I-X I-X"),
        ("I-X I-X O I-Y B-Y", "I-Y B-Y O I-X I-X I-X"),
        ("I-X E-X O E-Y E-Y", "E-Y E-Y O I-X I-X E-X"),
        ("B-X E-X O S-Y S-Y", "S-Y S-Y O B-X I-X E-X"),
        ("B_X L_X O U_Y U_Y", "U_Y U_Y O B_X I_X L_X"),
        ("B I O B B", "B B O B I I"),
        ("ADJ NOUN X PRON VERB", "VERB PRON X NOUN _ ADJ"),
        ("X X O Y Y", "Y Y O X O X"),
    ],
)
def test_labels_keep_their_scheme_when_words_turn_round(labels, expected):
    found = aligned("a b c d e", "e d c b of a", [(0, 5), (1, 3), (2, 2), (3, 1), (4, 0)])
    assert sm.project(labels.split(), found) == expected.split()


@pytest.mark.parametrize(
    ("target", "links", "expected"),
    [
        ("x y z", {(0, 0): 0.9, (0, 2): 0.2, (1, 1): 1.0}, "B-X O O"),
        ("X y Z", {(0, 0): 0.9, (0, 2): 0.9}, "B-X I-X I-X"),
        ("Union européenne y", {(0, 0): 0.9, (0, 1): 0.7}, "B-X I-X O"),
        ("Kohäsionsfonds gefördert y", {(0, 0): 0.9, (0, 1): 0.7}, "B-X O O"),
        ("den Y ,", {(0, 0): 0.4, (0, 1): 0.9, (0, 2): 0.9}, "O B-X O"),
        ("x y z", {(0, 1): 0.1}, "O B-X O"),
        ("x y ,", {(0, 2): 1.0, (1, 0): 1.0}, "O O O"),
    ],
)
def test_a_span_takes_its_best_run(target, links, expected):
    assert sm.project(["B-X", "O"], aligned("European-Fund b", target, links)) == expected.split()


def test_the_surer_span_chooses_first_and_the_other_takes_what_is_left():
    found = aligned("a b", "x y", {(0, 0): 0.6, (0, 1): 0.3, (1, 0): 1.0})
    assert sm.project(["B-X", "B-Y"], found) == ["B-Y", "B-X"]
    assert sm.project(["NOUN", "VERB"], found) == ["VERB", "NOUN"]


@given(st.dictionaries(st.tuples(st.integers(0, 3), st.integers(0, 6)), st.floats(0.05, 1)))
def test_a_span_comes_out_once_at_most_and_ends_on_its_own_links(links):
    found = sm.project(["B-0", "B-1", "B-2", "B-3"], aligned("a b c d", "t u v w x y z", links))
    runs = [(kind, list(js)) for kind, js in groupby(range(7), lambda j: found[j][2:]) if kind]
    assert len(dict(runs)) == len(runs)
    assert bool(runs) == bool(links)
    for kind, js in runs:
        assert [found[j][0] for j in js] == ["B"] + ["I"] * (len(js) - 1)
        assert {(int(kind), js[0]), (int(kind), js[-1])} <= set(links)


def test_a_corpus_has_one_scheme():
    pairs = [aligned("a", "x y", [(0, 0), (0, 1)]), aligned("a b c", "", []), aligned("", "x", [])]
    labels = [["S-X"], ["B-X", "M-X", "E-X"], []]
    assert sm.project(labels, pairs) == [["B-X", "E-X"], [], ["O"]]


@pytest.mark.parametrize(
    ("labels", "alignment", "message"),
    [
        (["O"], aligned("a b", "x", []), "1 label but the source has 2 words"),
        ([1], aligned("a", "x", []), r"labels\[0\] is"),
        (["O"], aligned("a", "x", [(0, 1)]), "link 0-1"),
        (["O"], [(0, 0)], "must be an Alignment"),
        ([["O"]] * 2, [aligned("a", "x", [])], "2 sentences but alignment has 1"),
    ],
)
def test_bad_arguments_are_named(labels, alignment, message):
    with pytest.raises(sm.InputError, match=message):
        sm.project(labels, alignment)


def test_entities_reach_german(data, tmp_path):
    assert raw_text.projected_f1(tmp_path) >= 92.5
