import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from pytest import approx

import seqmodels as sm
from seqmodels.cli import program

EXAMPLES = Path(__file__).parents[2] / "examples"
TREEBANK = """\
# newdoc id = a
1-2\tThey can\t_\t_\t_\t_\t_\t_\t_\t_
1\tThey\tthey\tPRON\t{}\tCase=Nom\t3\tnsubj\t_\tSpaceAfter=No
2\tcan\tcan\tAUX\t{}\t_\t3\taux\t_\t_
2.1\tdo\t_\t_\t_\t_\t_\t_\t_\t_
3\tfish\tfish\tVERB\t{}\t_\t0\troot\t_\t_


# the end
"""


@pytest.fixture
def tagger(tmp_path):
    model = sm.Tagger.train(sm.read_tagged(EXAMPLES / "tagged.txt"))
    model.save(tmp_path / "model")
    return model


def test_text_gets_a_line_for_each_line(cli, tagger):
    cli("train", "tagger", EXAMPLES / "tagged.txt", "-o", "trained")
    lines = ["They can fish .", "", "# 🙂 <s> a/b", "1 2 3 4 5 6 7 8 9 10"]
    done = cli("tag", "trained", stdin="\n".join(lines).encode(), env={"LC_ALL": "C"})
    expected = [map("/".join, zip(line.split(), tagger.tag(line), strict=True)) for line in lines]
    assert done.stdout == "".join(" ".join(tokens) + "\n" for tokens in expected)


def test_conllu_comes_back_with_only_its_tags_changed(cli, tagger, write):
    write("in", TREEBANK.format(*"___"))
    assert cli("tag", "model", "in").stdout == TREEBANK.format(*tagger.tag("They can fish"))


@pytest.fixture
def tag(tagger, write, tmp_path):
    def run(text, *options):
        arguments = ["tag", tmp_path / "model", write("in", text), "-q", *options]
        return CliRunner().invoke(program, list(map(str, arguments)))

    return run


@pytest.mark.parametrize(
    "form",
    [
        "They\t{}\ncan\t{}\nfish\t{}\n\n",
        "-DOCSTART- -X- O\n\nThey  {} B-NP\ncan {} O\nfish {} O\n",
        "# id = 7\n1\tThey\tO\t{}\n2\tcan\tO\t{}\n3\tfish\tO\t{}\n",
        'word,note,tag\nThey,"a,b",{}\ncan,,{}\nfish,"""",{}\n,,\n',
        '"They";"{}"\n"can";"{}"\n"fish";"{}"\n',
        "# global.columns = FORM UPOS XPOS\nThey\tX\t{}\ncan\tX\t{}\nfish\tX\t{}\n",
    ],
)
@pytest.mark.parametrize("old", ["_", "DT"])
def test_columns_come_back_with_only_their_tags_changed(form, old, tag, tagger):
    done = tag(form.format(old, old, old))
    assert (done.stdout, done.stderr) == (form.format(*tagger.tag("They can fish")), "")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("They B-X\ncan O\nfish O\n", [], "They B-X {}\ncan O {}\nfish O {}\n"),
        ("They B-X\ncan O\nfish O\n", ["--column", 2], "They {}\ncan {}\nfish {}\n"),
        ("They\ncan\nfish\n\n", ["--column", 2], "They\t{}\ncan\t{}\nfish\t{}\n\n"),
        ("1\tThey\n2\tcan\n3\tfish\n", [], "1\tThey\t{}\n2\tcan\t{}\n3\tfish\t{}\n"),
        ("id,word\n1,They\n2,can\n3,fish\n", [], "id,word,TAG\n1,They,{}\n2,can,{}\n3,fish,{}\n"),
        ("word\ttag\nThey\t\ncan\t\nfish\t\n", [], "word\ttag\nThey\t{}\ncan\t{}\nfish\t{}\n"),
        (
            "# global.columns = ID FORM\n1-2\tab\n1\tThey\n2\tcan\n3\tfish\n",
            [],
            "# global.columns = ID FORM TAG\n1-2\tab\t_\n1\tThey\t{}\n2\tcan\t{}\n3\tfish\t{}\n",
        ),
    ],
)
def test_other_annotation_is_kept_unless_its_column_is_named(text, options, expected, tag, tagger):
    assert tag(text, *options).stdout == expected.format(*tagger.tag("They can fish"))


@pytest.mark.parametrize(
    "text",
    [
        "Yes .\nNo .\nfish .\n",
        "and I go\nbut I can\nso I fish\n",
        "the word has a tag\nthe cat has a fish\n",
        "1 They can\n2 We fish\n3 Cats sleep\n",
        "1 2 3 4 5 6 7 8 9 10 11 12 13\n",
        "They\ncan\nfish\n",
    ],
)
def test_sentences_of_one_length_are_not_columns(text, tag):
    done = tag(text)
    assert (re.sub(r"/\S+", "", done.stdout), done.stderr) == (text, "")


def test_text_that_may_be_something_else_gets_a_warning(tag):
    assert "pass --column 2" in tag("They\ncan\nfish\n\n").stderr
    assert "word/TAG already" in tag("They/PRP can/MD fish/VB\n").stderr
    assert "pass --column 3" in tag("a\tDT\nb\tNN\n", "--column", 5).stderr


def test_a_model_remembers_its_column(cli, write):
    write("train", TREEBANK.format("X", "SYM", "NUM"))  # these look like UPOS
    cli("train", "tagger", "train", "--column", "xpos", "-o", "xpos")
    write("in", TREEBANK.format(*"___"))
    assert cli("tag", "xpos", "in").stdout == TREEBANK.format("X", "SYM", "NUM")
    assert json.loads(cli("eval", "tagger", "xpos", "train", "--json").stdout)["accuracy"] == 1


def test_kbest_and_json(cli, tagger):
    paths = tagger.kbest("They can fish", 3)
    lines = cli("tag", "model", "-k", 3, stdin=b"They can fish\n\n").stdout.splitlines()
    assert [float(line.split("\t")[1]) for line in lines[:3]] == approx([p[1] for p in paths])
    assert lines[3:] == [""] * 3
    record = json.loads(cli("tag", "model", "--json", stdin=b"They can fish\n").stdout)
    marginals = tagger.posteriors("They can fish").marginals
    assert (record["tags"], record["log_prob"]) == paths[0]
    expected = [row[tagger.tags.index(t)] for row, t in zip(marginals, record["tags"], strict=True)]
    assert record["posteriors"] == approx(expected, abs=1e-6)


def test_a_line_on_a_pipe_is_answered_at_once(tagger, tmp_path):
    command = [sys.executable, "-m", "seqmodels", "tag", tmp_path / "model", "-q"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as run:
        run.stdin.write(b"the cat\n")
        assert run.stdout.readline() == b"the/DT cat/NN\n"


def test_rules_alone_and_as_a_limit(cli, tagger, write, tmp_path):
    write("rules", "can: NN MD\nselect NN if -1 is <s>\n")
    assert cli("tag", "model", "--rules", "rules", stdin=b"can fish").stdout.startswith("can/NN ")
    sm.RuleTagger.read(tmp_path / "rules").save(tmp_path / "saved")
    assert cli("tag", "saved", stdin=b"can can we").stdout == "can/NN can/NN|MD we/_\n"


def test_training_from_a_dictionary(cli, write):
    write("words", "the D\ncat N\ncooks N V\nsleeps V\n")
    cli(
        "train",
        "tagger",
        "--dictionary",
        "words",
        "-o",
        "m",
        stdin=b"the cat sleeps\nthe cat cooks",
    )
    assert cli("tag", "m", stdin=b"the cat cooks").stdout == "the/D cat/N cooks/V\n"


def test_evaluation_and_its_matrix(cli, write, tmp_path):
    cli("train", "tagger", write("train", "a/=X a/=X b/$Y$\n"), "--ngram", 1, "-o", "model")
    write("gold", "a/=X b/=X b/$Y$ a/=X\n")
    scores = json.loads(cli("eval", "tagger", "model", "gold", "--json", "--matrix", "t").stdout)
    assert (scores["accuracy"], scores["known"], scores["unknown"]) == (0.75, 0.75, None)
    assert scores["confusions"] == [["=X", "$Y$", 1]]
    assert (tmp_path / "t").read_text() == "gold\t'=X\t$Y$\n'=X\t2\t1\n$Y$\t0\t1\n"
    assert "=X as $Y$" in cli("eval", "tagger", "model", "gold", "--matrix", "m.svg").stdout
    assert ">$Y$</text>" in (tmp_path / "m.svg").read_text()


def test_the_other_lines_stand_when_one_is_impossible(cli, tmp_path):
    sm.Tagger.train([[("a", "X")]], smoothing=False).save(tmp_path / "plain")
    done = cli("tag", "plain", stdin=b"b\na\n")
    assert (done.stdout, "1 sentence" in done.stderr) == ("b/_\na/X\n", True)
    record = json.loads(cli("tag", "plain", "--json", stdin=b"a\n").stdout)
    assert record["log_prob"] == math.log(1)


def test_mistakes_get_a_message(cli, write, tmp_path):
    write("bad", "a/X b/X\nc/X d\n")
    assert "bad, line 2" in cli("train", "tagger", "bad", "-o", "m", status=1).stderr
    assert not (tmp_path / "m").exists()
    sm.HMM.random(2, 2).save(tmp_path / "hmm")
    assert "a trained tagger is needed" in cli("tag", "hmm", status=1).stderr
