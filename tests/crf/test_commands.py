import json
import shutil
from itertools import pairwise
from pathlib import Path

import pytest
from click.testing import CliRunner

from seqmodels.cli import program

CHUNKS = (Path(__file__).parents[2] / "examples/chunks.txt").read_text("utf-8")
ROWS = [line.split() for line in CHUNKS.splitlines()]


def columns(*numbers, gap=" "):
    return "".join(gap.join(row[n - 1] for n in numbers if row) + "\n" for row in ROWS)


def run(command, stdin=""):
    return CliRunner().invoke(program, command.split(), stdin, catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    path = tmp_path_factory.mktemp("crf") / "model"
    run(f"train crf -o {path} --iterations 4", CHUNKS)
    return path


@pytest.fixture(autouse=True)
def folder(trained, write, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    shutil.copy(trained, "model")
    write("gold", CHUNKS)


def test_columns_come_back_with_their_labels():
    assert run("tag model", columns(1, 2)) == CHUNKS
    assert run("tag model", CHUNKS.replace("I-NP", "O")) == CHUNKS
    assert run("tag model --features 3", columns(1, 1, 2)) == columns(1, 1, 2, 3)
    record = json.loads(run("tag model --json -k 2", "a DT\ncat NN\n"))
    assert record["tags"] == record["kbest"][0]["tags"] == ["B-NP", "I-NP"]
    assert [(s["label"], s["start"], s["stop"]) for s in record["spans"]] == [("NP", 0, 2)]


def test_the_labels_and_the_features_can_be_any_columns(write):
    write("dev", columns(1, 3, 2, gap="\t"))
    run("train crf dev -o other --features 3 --dev dev --iterations 4")
    assert run("tag other dev --column 4") == columns(1, 3, 2, 3, gap="\t")
    run("train crf gold -o tags --column 2 --iterations 4")
    assert run("tag tags", "the cat sleeps\n") == "the/DT cat/NN sleeps/VBZ\n"


def test_spans_are_scored_by_type():
    scores = json.loads(run("eval spans gold --json", CHUNKS.replace("I-NP", "O")))
    n_long = sum(a[2:] == ["B-NP"] and b[2:] == ["I-NP"] for a, b in pairwise(ROWS))
    assert scores["n_right"] == CHUNKS.count("B-") - n_long
    assert scores["by_type"]["VP"]["f1"] == 1 > scores["f1"] > scores["by_type"]["NP"]["f1"]


def test_eval_tagger_scores_the_spans_of_either_kind_of_model():
    run("train tagger gold --column 3 -o hmm")
    for model in ("model", "hmm"):
        spans = json.loads(run(f"eval tagger {model} gold --json"))["spans"]
        assert spans == json.loads(run("eval spans gold --json", run(f"tag {model} gold")))
        assert spans["f1"] > 0.9


@pytest.mark.parametrize(
    ("command", "stdin", "message"),
    [
        ("tag model", columns(1), "trained on a word and 1 further column"),
        ("tag model", "The cat sleeps here\n", "column 2 of standard input is unlike"),
        ("train crf -o other", CHUNKS + "\nfish O\n", "2 columns, where most lines have 3"),
        ("train crf gold -o other --features 3", "", "other than those of the words"),
        ("eval spans gold", CHUNKS.partition("\n")[2], "sentence 1 has 4 words in gold but 3"),
        ("eval spans gold --column 2", CHUNKS, "'PRP', which is neither O nor"),
    ],
    ids=range(6),
)
def test_columns_that_do_not_fit_get_a_message(command, stdin, message):
    result = CliRunner().invoke(program, command.split(), stdin, catch_exceptions=False)
    assert result.exit_code == 1
    assert message in result.stderr
