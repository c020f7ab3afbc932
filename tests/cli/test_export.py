import json

import pytest
from pytest import approx

import seqmodels as sm
from seqmodels.formats.dictionary import read_dictionary

TEXT = "the red house ||| la maison rouge !\n ||| \nyes ||| oui\n"
LINKS = "0-0 1?2 2-1\n\n0-0\n"


@pytest.fixture(autouse=True)
def files(write):
    write("text", TEXT)
    write("links", LINKS)


def test_naacl_counts_from_one_and_converts_back(cli):
    naacl = cli("export", "links", "links", "--format", "naacl").stdout
    assert naacl == "1 1 1 S\n1 2 3 P\n1 3 2 S\n3 1 1 S\n"
    assert cli("export", "links", stdin=naacl.encode()).stdout == LINKS


def test_a3_lists_target_positions_under_source_words(cli):
    lines = cli("export", "links", "links", "text", "--format", "a3").stdout.splitlines()
    assert lines[:3] == [
        "# Sentence pair (1) source length 3 target length 4 alignment score : 1",
        "la maison rouge !",
        "NULL ({ 4 }) the ({ 1 }) red ({ 3 }) house ({ 2 })",
    ]
    assert len(lines) == 9


def test_json_lines_keep_possible_links_apart(cli):
    first = cli("export", "links", "links", "text", "--format", "jsonl").stdout.splitlines()[0]
    assert json.loads(first) == {
        "source": ["the", "red", "house"],
        "target": ["la", "maison", "rouge", "!"],
        "links": [[0, 0], [2, 1]],
        "possible": [[1, 2]],
    }


def test_align_prints_what_the_library_returns(cli, made_up, write, tmp_path):
    write("text", made_up.text())
    lines = cli("align", "text", "--format", "jsonl", "--save", "model").stdout.splitlines()
    scored = cli("align", "text", "--format", "scores", "--load", "model").stdout.splitlines()
    results = sm.load(tmp_path / "model").align_batch(made_up.pairs)
    for record, line, result in zip(map(json.loads, lines), scored, results, strict=True):
        assert list(map(tuple, record["links"])) == result.links
        assert record["posteriors"] == approx(result.posteriors, abs=1e-4)
        assert [record["score"], float(line.split("\t")[0])] == approx([result.score] * 2, abs=1e-4)


@pytest.mark.parametrize(
    ("links", "message"),
    [("0-0\n\n0-1\n", "pair 3: the link 0-1 lies outside"), ("0-0\n", "has 1 pair but")],
)
def test_links_of_another_text_are_refused(links, message, cli):
    assert message in cli("export", "links", "-", "text", stdin=links.encode(), status=1).stderr


def test_the_dictionary_keeps_formulas_as_text_and_reads_back(cli, write, tmp_path):
    write("text", '=1+1 ||| "two\n' * 3 + "internationally ||| internationalement\n")
    cli("align", "text", "--save", "model")
    cli("export", "dictionary", "model", "-o", "words")
    header, formula, _ = (
        line.split("\t") for line in (tmp_path / "words").read_text().splitlines()
    )
    assert header == ["source", "target", "p(target|source)", "p(source|target)", "count"]
    assert formula[:4] == ["'=1+1", "'\"two", "1", "1"]
    assert float(formula[4]) == approx(3, abs=0.7)
    expected = [("=1+1", '"two'), ("internationally", "internationalement")]
    assert read_dictionary(tmp_path / "words") == expected
