import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from benchmarks import workloads
from benchmarks.baselines import phrases as textbook
from seqmodels.formats import modelfile


@st.composite
def linked_pairs(draw):
    source = draw(st.lists(st.sampled_from(["a", "b", "é", "NULL"]), min_size=1, max_size=6))
    target = draw(st.lists(st.sampled_from(["x", "y", "|"]), min_size=1, max_size=6))
    link = st.tuples(st.integers(0, len(source) - 1), st.integers(0, len(target) - 1))
    return source, target, sorted(draw(st.sets(link, max_size=5)))


def train(corpus, *arguments, **options):
    pairs, links = [each[:2] for each in corpus], [each[2] for each in corpus]
    return sm.PhraseTable.train(pairs, links, *arguments, **options)


def written(table, path):
    table.write(path)
    rows = [line.split(" ||| ") for line in path.read_text("utf-8").splitlines()]
    found = {(tuple(f.split()), tuple(e.split())): scores.split() for f, e, scores in rows}
    assert len(found) == len(rows) == len(table)
    return {pair: tuple(map(float, scores)) for pair, scores in found.items()}


def assert_equals_definition(corpus, longest):
    expected, table = textbook.phrase_table(corpus, longest), train(corpus, longest)
    assert len(table) == len(expected)
    for (source, target), scores in expected.items():
        found = table.translations(source)[" ".join(target)]
        assert tuple(found.values()) == approx(scores, rel=1e-9)


@given(st.lists(linked_pairs(), max_size=5), st.integers(1, 7))
def test_extraction_equals_its_definition(corpus, longest):
    assert_equals_definition([*corpus, (["a"], ["x"], [(0, 0)])], longest)


def test_extraction_from_real_links(data):
    sides = (workloads.read_lines(data / f"hansards/dev.{name}") for name in ("en", "fr", "gold"))
    corpus = [
        (e.split(), f.split(), [tuple(map(int, k.split("-"))) for k in links.split() if "-" in k])
        for e, f, links in zip(*sides, strict=True)
    ]
    assert_equals_definition([each for each in corpus if len(each[1]) < 17], 7)


def test_koehns_example_has_24_pairs():
    english = "michael assumes that he will stay in the house"
    german = "michael geht davon aus , dass er im haus bleibt"
    links = [(0, 0), (1, 1), (1, 2), (1, 3), (2, 5), (3, 6), (4, 9), (5, 9), (6, 7), (7, 7), (8, 8)]
    table = train([(english, german, links)], 10)
    assert len(table) == 24
    assert list(table.translations("that")) == [", dass", "dass"]
    assert table.translations("will") == table.translations("") == table.translations("?") == {}


def test_spilling_and_threads_change_nothing(made_up, tmp_path, monkeypatch):
    """The lines that are sorted take several megabytes, and so come in several blocks."""
    whole, spilled = tmp_path / "whole", tmp_path / "spilled"
    sm.PhraseTable.train(made_up.pairs, made_up.gold, threads=1).write(whole)
    monkeypatch.setattr("seqmodels.translate.table._MOST_BYTES_IN_MEMORY", 1000)
    table = sm.PhraseTable.train(made_up.pairs * 3, made_up.gold * 3, memory=1, threads=3)
    table.write(spilled)
    assert whole.stat().st_size > 4 << 20
    assert whole.read_bytes() == spilled.read_bytes()
    sm.PhraseTable.read(whole).write(spilled)
    assert whole.read_bytes() == spilled.read_bytes()


def test_a_sort_that_fails_is_reported(write, monkeypatch):
    program = write("sort", "#!/bin/sh\necho 'No space left on device' >&2; exit 2\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(program.parent))
    with pytest.raises(sm.SeqModelsError, match=r"No space left on device\.\nSet TMPDIR"):
        train([("a", "x", [(0, 0)])])


def test_links_come_from_an_aligner_a_file_or_lists(made_up, tmp_path):
    pairs = [*made_up.pairs[:50], ([], ["alone"]), *made_up.pairs[50:100]]
    alignments = sm.IBM1.train(pairs).align_batch(pairs)
    alignments.write(tmp_path / "links")
    given = alignments, tmp_path / "links", [each.links for each in alignments]
    tables = [written(sm.PhraseTable.train(pairs, links, 3), tmp_path / "out") for links in given]
    assert tables[0] == tables[1] == tables[2]


@pytest.mark.parametrize(
    ("links", "options", "message"),
    [
        ([[(0, 0)], []], {}, "links has 2 pairs but the corpus has 1"),
        ([[(0, 1)]], {}, "pair 1: the link 0-1 lies outside"),
        ([[]], {}, "allow no pair of phrases"),
        ([[(0, 0)]], {"max_length": 0}, "max_length is 0"),
        ([[(0, 0)]], {"max_length": 101}, "the limit is 100"),
    ],
)
def test_bad_arguments(links, options, message):
    with pytest.raises(sm.InputError, match=message):
        sm.PhraseTable.train([("a b", "x")], links, **options)


def test_moses_lines_in_any_order(write):
    text = (
        "\nle chat ||| the cat ||| 0.5 .25 1 2.5e-01 2.718 ||| 0-0 1-1 ||| 4 2 2 ||| |||\n"
        "cafe\u0301|||coffee|||1 1 1 1 2.718\n\n"
        " le\tchat ||| a | b |||  0 1E-3 0.125 1.0 2.718 \n"
    )
    table = sm.PhraseTable.read(write("table", text))
    assert table.score_names == ("inverse_phrase", "inverse_lexical", "phrase", "lexical", "score5")
    found = {e: list(scores.values()) for e, scores in table.translations("le chat").items()}
    assert found == {
        "the cat": approx([0.5, 0.25, 1, 0.25, 2.718]),
        "a | b": approx([0, 0.001, 0.125, 1, 2.718]),
    }
    assert list(table.translations("café")) == ["coffee"]


@pytest.mark.parametrize(
    ("scores", "probs"), [("0 -1", [1, 0.1]), ("0 0.5", [0, 0.5]), ("0 -0.0", [1, 1])]
)
def test_one_score_is_a_log_unless_it_is_positive(scores, probs, write):
    text = "a ||| x ||| {}\na ||| y ||| {}\n".format(*scores.split())
    found = sm.PhraseTable.read(write("table", text)).translations("a")
    assert [each["phrase"] for each in found.values()] == approx(probs)


def test_numbers_are_read_and_written_as_python_does(write, tmp_path):
    random = np.random.default_rng(0)
    probs = [1, 0.1, 1e-4, 9.9999999e-5, 0.99999999, 1e-250, *(10 ** random.uniform(-25, 0, 3000))]
    text = "".join(f"a ||| {k} ||| {p:.30g} {p:.40f}\n" for k, p in enumerate(probs))
    table = sm.PhraseTable.read(write("table", text))
    assert [each["score1"] for each in table.translations("a").values()] == approx(probs, 1e-12, 0)
    table.write(tmp_path / "out")
    lines = (tmp_path / "out").read_text().splitlines()
    assert [line.split()[4] for line in lines] == [f"{p:.7g}" for p in probs]


@pytest.mark.parametrize(
    ("first", "broken"),
    [
        *(("-1", line) for line in ["a", "a ||| b", "a ||| b |||", "||| b ||| 0", "a ||| ||| 0"]),
        *(("-1", f"a ||| b ||| {x}") for x in ["x", "nan", "-1e999", "-0,5", "-1 -1", "1", "-1e"]),
        *(("1 1", f"a ||| b ||| {x}") for x in ["1", "1 -1", "1 1.5", "1 1 | 1", "1 .", "1 1.1.1"]),
    ],
)
def test_a_broken_line_is_named(first, broken, write):
    with pytest.raises(sm.InputError, match="table, line 3: "):
        sm.PhraseTable.read(write("table", f"a ||| x ||| {first}\n\n{broken}\n"))


@pytest.mark.parametrize("scores", ["0.5 2.718", "0.5 1 2.71828", "0.5 1 1 2.718"])
def test_the_old_phrase_penalty_may_follow_any_number_of_scores(scores, write):
    found = sm.PhraseTable.read(write("table", f"a ||| x ||| {scores}\n")).translations("a")["x"]
    assert list(found.values()) == approx(list(map(float, scores.split())))


@pytest.mark.parametrize(
    "rule",
    [
        "a [X][X] [X] ||| [X][X] x [X] ||| 0.5 1 ||| 1-0",
        "a [X] ||| x [NP] ||| 0.5",
        "[X] ||| a [X,1] ||| [X,1] x ||| 0.5 1",
        "[S] ||| a ||| x ||| EgivenF=0.5",
    ],
)
def test_hierarchical_rules_are_named(rule, write):
    with pytest.raises(sm.InputError, match="hierarchical rules"):
        sm.PhraseTable.read(write("table", f"{rule}\n"))


def test_a_word_in_brackets_is_no_nonterminal(write):
    text = "[sic] ||| [sic] ||| 1 ||| 0-0\na [1] ||| x [1] ||| 1\n"
    assert len(sm.PhraseTable.read(write("table", text))) == 2


def test_a_table_with_nothing_in_it(write):
    with pytest.raises(sm.InputError, match="has no phrase pair"):
        sm.PhraseTable.read(write("table", "\n \n"))


def test_a_word_with_bars_can_be_saved_but_not_written(tmp_path):
    table = train([(["a|||b"], ["x"], [(0, 0)])])
    with pytest.raises(sm.InputError, match=r"cannot hold the word 'a\|\|\|b'"):
        table.write(tmp_path / "table")
    table.save(tmp_path / "model")
    for copy in (sm.PhraseTable.read(tmp_path / "model"), pickle.loads(pickle.dumps(table))):
        assert copy.translations(["a|||b"]) == {"x": dict.fromkeys(table.score_names, 1.0)}


@pytest.mark.parametrize(
    ("name", "index", "value"),
    [
        ("sources", 0, 9),
        ("targets", 0, -1),
        ("source_offsets", 1, 0),
        ("target_offsets", 1, 0),
        ("target_offsets", -1, 99),
        ("log_probs", 0, math.nan),
    ],
)
def test_a_damaged_model_is_refused(name, index, value, tmp_path):
    contents = train([("a b", "x y", [(0, 0), (1, 1)])])._contents()
    contents.arrays[name][index] = value
    modelfile.write(tmp_path / "model", contents)
    with pytest.raises(sm.ModelFileError, match="damaged"):
        sm.load(tmp_path / "model")
