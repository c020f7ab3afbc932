import json
import math
import shutil
from pathlib import Path

import pytest
from pytest import approx

import seqmodels as sm

FILES = "--phrases", "table", "--lm", "lm"
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def models(write, tmp_path):
    write("table", "chat ||| cat ||| -0.3\nchat ||| tom ||| -0.4\nnoir ||| black ||| 0\n")
    sm.NgramLM.train(["black cat"] * 9).write(tmp_path / "lm")


def test_each_line_gets_its_own(cli, models):
    text = "chat noir\n\n  \nZoë\n".encode()
    assert cli("translate", *FILES, stdin=text).stdout == "black cat\n\n\nZoë\n"
    done = cli("translate", *FILES, "--distortion-limit", 0, "-k", 3, "-q", stdin=text)
    assert (done.stdout, done.stderr) == (f"cat black\ntom black\n{chr(10) * 7}Zoë\n\n\n", "")


def test_json_has_the_total_the_parts_and_the_phrases(cli, models, write, tmp_path):
    write("weights", "# a comment\nlm 2\ndistortion 9\n")
    options = "--weights", "weights", "--weight", "distortion=0.5", "--beam", "none", "-k", 2
    done = cli("translate", *FILES, *options, "--json", stdin=b"chat noir\n\n")
    first, empty = map(json.loads, done.stdout.splitlines())
    fluency = sm.NgramLM.read(tmp_path / "lm").log_prob("black cat")
    assert first["log_prob"] == approx(-0.3 * math.log(10) + 2 * fluency - 0.5 * 3)
    assert (first["text"], first["parts"]["distortion"]) == ("black cat", -3)
    assert first["phrases"][0] == {"source": "noir", "target": "black", "start": 1, "stop": 2}
    assert [each["text"] for each in first["kbest"]] == ["black cat", "black tom"]
    assert (empty["input"], empty["text"]) == ([], "")


def test_lines_stand_around_one_with_no_translation(cli, models, write):
    write("lm", "<s> : cat # 1\n")
    done = cli("translate", *FILES, stdin=b"chat\nnoir\nchat\n")
    assert done.stdout == "cat\n\ncat\n"
    assert "line 2: the language model gives every translation a probability of 0" in done.stderr


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("table", "a ||| b ||| -1\na ||| c\n", "table, line 2: not a phrase pair: 'a ||| c'"),
        ("weights", "lm 1\nphrase 0,5\n", "weights, line 2: not a weight"),
        ("weights", "lm 1\nlm 2\n", "weights, line 2: a second weight"),
        ("weights", "language 1\n", "no part of the score is called 'language'"),
    ],
)
def test_a_broken_file(cli, models, write, name, text, message):
    write("weights", "lm 1\n")
    write(name, text)
    assert message in cli("translate", *FILES, "--weights", "weights", status=1).stderr


def test_a_table_is_the_same_from_any_form_of_the_text(cli, write, tmp_path):
    shutil.copy(EXAMPLES / "kitchen.txt", tmp_path)
    corpus = sm.Bitext.read(tmp_path / "kitchen.txt")
    for side, name in enumerate(("en", "fr")):
        write(name, "".join(f"{' '.join(pair[side])}\n" for pair in corpus))
    sm.Aligner.train(corpus).align_batch(corpus).write(tmp_path / "links")
    cli("train", "phrases", "en", "fr", "links", "-o", "table")
    cli("train", "phrases", "kitchen.txt", "links", "-o", "table.model")
    sm.load(tmp_path / "table.model").write(tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == (tmp_path / "table").read_bytes()
    write("links", "0-0\n")
    done = cli("train", "phrases", "en", "fr", "links", "-o", "short", status=1)
    assert "links has 1 pair but the text has 30" in done.stderr
    assert not (tmp_path / "short").exists()


def test_bleu(cli, write):
    write("gold", "a b c d e\nf g\n")
    scores = json.loads(cli("eval", "bleu", "gold", "--json", stdin=b"a b c d e\n\n").stdout)
    assert (scores["bleu"], scores["wer"]) == approx((100 * math.exp(1 - 7 / 5), 2 / 7))
    assert "has 1 line but gold has 2" in cli("eval", "bleu", "gold", stdin=b"a\n", status=1).stderr
