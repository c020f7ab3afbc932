"""`filter`, `project`, `score` and `eval lm`."""

import json
import math
from pathlib import Path

import pytest
from click.testing import CliRunner

from seqmodels.cli import program
from seqmodels.cli.score import evaluate_lm


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(line, stdin="", status=0, command=program):
        done = CliRunner().invoke(command, line.split(), stdin, catch_exceptions=False)
        assert done.exit_code == status, done.stderr
        return done

    return invoke


def test_filter_keeps_the_header_the_quoting_and_the_other_columns(run, write):
    kept = 'id,en,fr\n1,"a cat,\nasleep",un chat\n', '3,"dog",chien\n'
    write("in.csv", '2,"Log\nin",Log in\n'.join(kept))
    done = run("filter in.csv --columns en,fr --rejected out.tsv")
    assert done.stdout == "".join(kept)
    assert done.stderr.startswith("2 of 3 pairs kept; dropped 1 copied; too few")
    assert Path("out.tsv").read_text() == '4\tcopied\t2,"Log in",Log in\n'


def test_filter_writes_two_files_as_one_or_as_two(run, write):
    write("en", "a  cat\n<range>\ndog\nmilk\n")
    write("fr", "un chat\n<range>\n\nlait\n")
    done = run("filter en fr")
    assert (done.stdout, "warning" in done.stderr) == ("a  cat ||| un chat\nmilk ||| lait\n", False)
    assert run("filter en fr -o - -o out").stdout == "a  cat\nmilk\n"
    assert Path("out").read_text() == "un chat\nlait\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("filter both --rejected both", "overwritten"),
        ("filter both -o out --rejected out", "overwritten"),
        ("filter both --rejected -", "only one of the outputs"),
        ("filter both -o out -o other", "-o is given 2 times"),
        ("filter both text -o out", "Give -o twice"),
        ("filter both --strictness nan", "--strictness is nan"),
        ("project tags tags", "has 2 lines but tags has 1 sentence"),
        ("project tags text --links links", "the link 0-5 lies outside"),
        ("project tags text --links links -o links", "overwritten"),
    ],
)
def test_bad_input_gets_a_message_and_nothing_is_written(run, write, line, message):
    files = {"both": "a ||| b\n", "text": "x y\n", "tags": "a\tO\nb\tO\n", "links": "0-5\n"}
    paths = [write(*item) for item in files.items()]
    assert message in run(line, status=1).stderr
    assert [path.read_text() for path in paths] == list(files.values())
    assert not Path("out").exists()


def test_project_follows_given_links(run, write):
    write("tags", "New\tB-LOC\nYork\tI-LOC\nsleeps\tO\n\nAnn\tB-PER\n")
    write("links", "0-1 1-2 2-0\n\n")
    done = run("project tags - --links links --tokenize", "Dort New York?\nElle\n\n")
    assert done.stdout == "Dort\tO\nNew\tB-LOC\nYork\tI-LOC\n?\tO\n\nElle\tO\n\n"
    assert done.stderr.startswith("2 sentences, 2 spans (1 with no counterpart)")


def test_scores_and_perplexity_match_a_sum_by_hand(run, write):
    unigrams = "-99 <s>\n-1 </s>\n-2 a\n-3 <unk>\n"
    write("lm", f"\\data\\\nngram 1=4\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    text, ten = "a a\n\nb\n", math.log(10)
    scores = list(map(float, run("score lm", text).stdout.splitlines()))
    assert scores == pytest.approx([-5 * ten, -ten, -4 * ten])
    last = json.loads(run("score lm --json", text).stdout.splitlines()[-1])
    counts = {"n_words": 1, "n_unknown": 1}
    assert last == pytest.approx({"perplexity": 100, "log_prob": -4 * ten} | counts)
    whole = json.loads(run("lm --json", text, command=evaluate_lm).stdout)
    counts = {"n_words": 3, "n_unknown": 1, "n_sentences": 2}
    assert whole == pytest.approx({"perplexity": 10 ** (9 / 5), "log_prob": -9 * ten} | counts)


def test_an_impossible_line_keeps_its_place(run, write):
    write("lm", "<s> : a # 1\na : </s> # 1\n")
    assert run("score lm", "a a\na\n").stdout == "-inf\n0.000000\n"
    assert json.loads(run("score lm --json", "a a\n").stdout)["log_prob"] is None


def test_raw_text_is_scored_as_the_model_was_trained(run, write):
    write("text", "Tea, please.\nMore tea?\n")
    for name in ("lm.model", "lm.arpa"):
        run(f"train lm text --tokenize -o {name}")
    expected = pytest.approx(float(run("score lm.arpa", "Tea , please ?").stdout), abs=1e-4)
    assert float(run("score lm.model", "Tea, please?").stdout) == expected
    assert float(run("score lm.arpa --tokenize", "Tea, please?").stdout) == expected
