import math
import pickle
import shutil
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm

arcs = st.tuples(
    st.integers(0, 4),
    st.integers(1, 2),
    st.sampled_from(["a", "b", None]),
    st.sampled_from([0, 0.25, 0.5, 0.7, 3]),
).map(lambda arc: (arc[0], arc[0] + arc[1], *arc[2:]))


def enumerated(arcs, node, finals):
    """Each path as the numbers of its arcs, with its weight."""
    paths = [((), finals[node])] if node in finals else []
    for number, (source, target, _, weight) in enumerate(arcs):
        if source == node and weight:
            paths += [((number, *rest), weight * p) for rest, p in enumerated(arcs, target, finals)]
    return paths


@given(st.lists(arcs, min_size=1, max_size=14), st.randoms(use_true_random=False))
def test_every_question_agrees_with_enumeration(tmp_path, arcs, random):
    finals = {arc[1]: random.choice([1, 0.5]) for arc in random.choices(arcs, k=2)}
    start = min(arc[0] for arc in arcs)
    original = sm.Lattice(arcs, start=start, finals=finals)
    original.write(tmp_path / "fst")
    paths = enumerated(arcs, start, finals)
    weights, strings = sorted((p for _, p in paths), reverse=True), defaultdict(float)
    for path, weight in paths:
        strings[tuple(filter(None, (arcs[k][2] for k in path)))] += weight
    for lattice in (sm.Lattice.read(tmp_path / "fst"), pickle.loads(pickle.dumps(original))):
        assert lattice.n_paths() == len(paths)
        assert math.exp(lattice.log_total()) == approx(sum(weights))
        assert math.exp(-lattice.least_cost()) == approx(max(weights, default=0))
        assert [math.exp(path.log_prob) for path in lattice.kbest(10**12)] == approx(weights)
        distinct = [(tuple(p.labels), math.exp(p.log_prob)) for p in lattice.paths(distinct=True)]
        assert dict(distinct) == approx(strings)
        assert [p for _, p in distinct] == approx(sorted(strings.values(), reverse=True))
        nodes = {node for arc in arcs for node in arc[:2]}
        assert lattice.reachable() == {node for node in nodes if enumerated(arcs, start, {node: 1})}
    if not paths:
        with pytest.raises(sm.ImpossibleSequenceError, match="no path"):
            original.best_path()
        return
    shares = [sum(p for path, p in paths if k in path) / sum(weights) for k in range(len(arcs))]
    assert original.posteriors() == approx(shares)
    best = original.best_path()
    ending = math.log(finals[best.arcs[-1].target])
    assert sum(arc.log_prob for arc in best.arcs) + ending == approx(best.log_prob)


def test_costs_may_be_negative_and_counts_are_exact():
    steps = [
        (n, n + 1, label, cost)
        for n in range(3000)
        for label, cost in zip("abc", (2, -1, 0), strict=True)
    ]
    lattice = sm.Lattice(steps, weights="cost")
    assert (lattice.least_cost(), lattice.n_paths()) == (-3000, 3**3000)
    assert lattice.kbest(2, distinct=True)[1].log_prob == approx(2999)
    with pytest.raises(sm.TooLargeError):
        lattice.kbest(10**12)


def test_a_cycle_names_a_node_on_it():
    pairs = [("after", "end"), ("in", "x"), ("x", "y"), ("y", "after"), ("y", "x")]
    with pytest.raises(sm.InputError, match=r"cycle through the node '[xy]'"):
        sm.Lattice([(*pair, None, 1) for pair in pairs])


@pytest.mark.parametrize(
    ("text", "labels", "cost"),
    [
        ("1 0 a\n0 2 b 0.5\n2 1.5\n", ["a", "b"], 2),
        ("0\t1\ta\t2.0\n1\n", ["a"], 2),
        ("0 1 <epsilon> <epsilon>\n1 2 @0@ a\n2\n", [(None, "a")], 0),
        ("0 1 0 0 1\n1 2 5 0\n2\n", [("5", None)], 1),
        ("0 1 0\n1 2 7\n2\n", ["7"], 0),
        ("0 1 0 0\n1 2 <eps> <eps>\n2\n", ["0"], 0),
        ("0 1 zero 0 1\n1\n", [("zero", "0")], 1),
        ("0 1 infinity infinity\n1\n", ["infinity"], 0),
        ("0 1 ∞ inf\n1\n", [("∞", "inf")], 0),
        ("0 1 1.5 1.5\n1\n", ["1.5"], 0),
        ("0 1 a 1_0\n1\n", [("a", "1_0")], 0),
        ("0 1 a inf\n0 1 b 0.5\n1\n", ["b"], 0.5),
        ("0\t1\tNew York\t0.5\n1\t2\tcity\t1\n2\n", ["New York", "city"], 1.5),
        ("0\t1\ta x\t0.5\n1\n", [("a", "x")], 0.5),
        ('0\t1\t""""\t0.5\n1\t2\ta\t1\n2\t\t\t\n', ['"', "a"], 1.5),
        ('"0"\t"1"\t"a"\t"0.5"\n"1"\t""\t""\t""\n', ["a"], 0.5),
        ("0 1 a x\n1 2 <eps> <eps>\n2\n", [("a", "x")], 0),
        ("0 1 3 4\n1\n", [("3", "4")], 0),
        ("0 1 a a 1\n0 1 b b Infinity\n1\n", ["a"], 1),
        ("5 0.25\n", [], 0.25),
    ],
)
def test_openfsts_text_form(text, labels, cost, write):
    lattice = sm.Lattice.read(write("fst", text))
    assert (lattice.best_path().labels, lattice.least_cost()) == (labels, cost)


def test_a_fourth_column_of_whole_numbers_is_ambiguous(write):
    path = write("fst", "0 1 ten 10\n1\n")
    with pytest.warns(sm.SeqModelsWarning, match="read as costs.*acceptor=False"):
        assert sm.Lattice.read(path).least_cost() == 10
    assert sm.Lattice.read(path, acceptor=True).least_cost() == 10
    assert sm.Lattice.read(path, acceptor=False).best_path().labels == [("ten", "10")]


def test_a_header_and_mistyped_cells_get_a_warning(write):
    with pytest.warns(sm.SeqModelsWarning, match="line 2 has an empty cell"):
        sm.Lattice.read(write("fst", "0\t1\ta\t0.5\n1\t2\t\t0.5\n2\n"))
    with pytest.warns(sm.SeqModelsWarning, match="line 2 has the first numbered state"):
        assert sm.Lattice.read(write("fst", "from to word cost\n0 1 a .5\n1\n")).least_cost() == 0.5
    with pytest.warns(sm.SeqModelsWarning, match="read as output labels"):
        sm.Lattice.read(write("fst", "0 1 a 0.5\n1 2 b O.5\n2\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1,a,0.5\n1,,,\n", "with tabs or spaces"),
        ("0 1 a 0,5\n1\n", "line 1: a comma"),
        ("0 1 7 1.5,-20.25,3_3_4\n1 0,0,\n", "Kaldi"),
        (b"\xd6\xfd\xb2\x7e\x06\0\0\0vector", "OpenFst's binary form"),
    ],
)
def test_other_forms_of_lattice_are_named(content, message, write):
    with pytest.raises(sm.InputError, match=message):
        sm.Lattice.read(write("fst", content))


def test_labels_that_would_be_read_back_as_none(tmp_path):
    with pytest.warns(sm.SeqModelsWarning, match="take 0 for no label"):
        sm.Lattice([(0, 1, 0, 1), (1, 2, 5, 1)]).write(tmp_path / "fst")
    sm.Lattice([(0, 1, "0", 1), (1, 2, "a", 1)]).write(tmp_path / "fst")
    assert sm.Lattice.read(tmp_path / "fst").best_path().labels == ["0", "a"]
    with pytest.raises(sm.InputError, match="cannot hold"):
        sm.Lattice([(0, 1, "<epsilon>", 1)]).write(tmp_path / "fst")


def test_labels_stay_text_in_dot(tmp_path):
    lattice = sm.Lattice([("<b>", "a\nb", '"\\N&lt;', 1)])
    assert '[label="\\"\\\\N&amp;lt;" penwidth=3]' in lattice.to_dot()
    if not shutil.which("dot"):
        with pytest.raises(sm.SeqModelsError, match="need Graphviz"):
            lattice.draw(tmp_path / "a.svg")
        return
    lattice.draw(tmp_path / "a.svg")
    assert "&lt;b&gt;" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sm.Lattice([(0, 1, 0.5)]), r"arcs\[0\] is"),
        (lambda: sm.Lattice([(0, 1, "a", -2)]), "is no prob"),
        (lambda: sm.Lattice([(0, 1, "a", math.nan)], weights="cost"), "is no cost"),
        (lambda: sm.Lattice([(0, 1, "a", 1)], finals=[2]), "no arc touches the node 2"),
        (lambda: sm.Lattice([]), "empty"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()


def test_a_bad_line_is_named(write):
    with pytest.raises(sm.InputError, match="fst, line 2"):
        sm.Lattice.read(write("fst", "0 1 a a 1\n1 2 b b nan\n2\n"))
