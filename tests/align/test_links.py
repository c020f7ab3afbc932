"""Symmetrisation and the alignment error rate."""

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from benchmarks.baselines import links as plain
from seqmodels.cli import program

METHODS = ["intersect", "union", "grow-diag", "grow-diag-final", "grow-diag-final-and"]

positions = st.sampled_from([0, 1, 2, 3, 4, 61, 62, 63, 64, 65, 66, 65534, 65535])
near = st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5)), max_size=12)
link_sets = near | st.sets(st.tuples(st.integers(0, 2), positions), max_size=25)


@pytest.mark.parametrize("method", METHODS)
@given(link_sets, link_sets, link_sets)
def test_symmetrisation_follows_its_definition(method, shared, forward, reverse):
    forward, reverse = forward | set(sorted(shared)[::3]), reverse | set(sorted(shared)[::3])
    assert sm.symmetrize(forward, reverse, method) == sorted(
        plain.symmetrize(forward, reverse, method)
    )


@pytest.mark.parametrize("method", METHODS)
def test_symmetrisation_reproduces_atools(method, data, cli):
    folder = data / "symmetrize"
    done = cli("symmetrize", folder / "forward", folder / "reverse", "--method", method)
    assert done.stdout.splitlines() == (folder / method).read_text().splitlines()


@pytest.mark.parametrize("link", [(-1, 0), (0, 65536), (0.5, 1), (1,), "0-1"])
def test_a_bad_link_is_named(link):
    with pytest.raises(sm.InputError, match="reverse has"):
        sm.symmetrize([], [link])


@pytest.mark.filterwarnings("ignore:.*seem")
@given(st.lists(st.tuples(near, near.filter(bool), near), min_size=1, max_size=5))
def test_aer_follows_its_definition(lines):
    predicted, sure, possible = map(list, zip(*lines, strict=True))
    assert sm.evaluate_links(sure, predicted, possible).aer == approx(
        plain.aer(predicted, sure, possible)
    )


@pytest.mark.parametrize(
    "gold",
    [
        "0-0 1?2 2-1\n\n0-1\n",
        "2-1\t1p2  0-0 \r\n\r\n0-1\r\n\r\n",
        "0.9000\t0-0 1?2 2-1\n0.0000\t\n0.5000\t0-1\n",
        "0.9000\t0-0 1?2 2-1\n0.0000\n0.5000\t0-1\n",
        '"0-0 1?2 2-1"\t-12.5\t-1e-05\n\t-inf\t0\n0-1\t-3\t-0,5\n',
        "0-0 1?2 2-1 ||| -4.5\n ||| 0\n0-1 ||| -1 -2\n",
        'sentence,source,target,type\n1,1,1,"S"\n1,2,3,"P"\n,,,\n1,3,2,\n3,1,2,"S"\n',
        "1;1;1;S;0,9\n1;2;3;P;1\n1;3;2;S;1\n3;1;2;S;1\n",
        "1 1 1 S\n1 2 3 P\n1 3 2\n3 1 2 S\n",
        "0003 1 2 S 1.0\n0001 2 3 P\n0001 1 1 S\n0001 3 2 S\n0001 0 4 S\n",
    ],
)
def test_each_form_of_gold_gives_the_same_scores(gold, write):
    scores = sm.evaluate_links(write("gold", gold), write("links", "0-0 1-2 2-2\n\n0-1\n"))
    assert scores == approx((1 - 5 / 7, 3 / 4, 2 / 3))


def test_the_two_forms_of_the_hansards_gold_agree(data):
    folder = data / "hansards"
    assert sm.evaluate_links(folder / "test.wa.naacl", folder / "test.gold").aer == 0


@pytest.mark.parametrize(
    ("gold", "hint"),
    [("1-2 2-4 3-6 4-1\n", "gold links seem to count from 1"), ("1-0 3-1 5-2 0-3\n", "swapped")],
)
def test_links_that_make_sense_only_another_way_get_a_hint(gold, hint, write):
    with pytest.warns(sm.SeqModelsWarning, match=hint):
        sm.evaluate_links(write("gold", gold), write("links", "0-1 1-3 2-5 3-0\n"))


def test_a_malformed_line_of_links_is_shown(write):
    with pytest.raises(sm.InputError, match=r"gold, line 2: .*'0-0 1:1'\nExpected"):
        sm.evaluate_links(write("gold", "0-0\n0-0 1:1\n"), [[], []])


@pytest.mark.parametrize("line", ["1,2 3,4", "1 2", "7", "1\t2", "0-0\t1:1", "0.5\ta b\t0-0"])
def test_what_is_not_links_is_not_taken_for_scores(line, write):
    with pytest.raises(sm.InputError, match="line 2: not a line of links"):
        sm.evaluate_links(write("gold", f"0-0\n{line}\n"), [[], []])


def test_numbered_links_that_end_early_get_a_warning(write):
    short, long = write("short", "1 1 1\n1 2 2\n"), write("long", "0-0 1-2\n0-0\n\n")
    with pytest.warns(
        sm.SeqModelsWarning, match=r"short ends at pair 1, but .*long has 3.*0\.5000"
    ):
        assert sm.evaluate_links(short, long).aer == approx(1 - 2 / 5)
    done = CliRunner().invoke(program, ["symmetrize", str(long), str(short), "--method", "union"])
    assert (done.stdout, "ends at pair 1" in done.stderr) == ("0-0 1-1 1-2\n0-0\n\n", True)
    assert sm.evaluate_links(short, [[(0, 0), (1, 1)], []]).aer == 0


def test_files_of_unequal_length_are_refused(write):
    with pytest.raises(sm.InputError, match=r"has 3 pairs but .* has 2 pairs"):
        sm.evaluate_links(write("gold", "0-0\n" * 3), write("links", "0-0\n" * 2))
