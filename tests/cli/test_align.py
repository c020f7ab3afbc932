import gzip
import json
import os
import pty
import re
import resource
import select
import signal
import subprocess
import sys
import termios

import pytest

import seqmodels as sm

MODELS = ["joint", "ibm1", "ibm2", "diagonal", "hmm", "ibm3", "ibm4"]
PROGRAM = [sys.executable, "-m", "seqmodels"]


@pytest.fixture(autouse=True)
def text(made_up, write):
    return write("text", made_up.text())


def parsed(output):
    return [
        [tuple(map(int, link.split("-"))) for link in line.split()] for line in output.splitlines()
    ]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("options", [[], ["--direction", "reverse"], ["--symmetrize", "union"]])
def test_a_saved_model_gives_the_links_of_the_run_that_trained_it(model, options, cli, made_up):
    links = cli("align", "text", "--model", model, *options, "--save", "model").stdout
    assert sm.evaluate_links(made_up.gold, parsed(links)).aer < 0.04
    assert options or cli("align", "text", "--model", model).stdout == links
    assert cli("align", "text", "--load", "model").stdout == links


@pytest.mark.parametrize("model", ["joint", "diagonal"])
def test_each_direction_gives_its_words_one_link_and_both_merge_them(model, cli, made_up, write):
    write(
        "doubled",
        "".join(f"{' '.join(e + e[:1])} ||| {' '.join(f + f[-2:])}\n" for e, f in made_up.pairs),
    )
    cli("align", "doubled", "--model", model, "--save", "model")
    load = "align", "doubled", "--load", "model", "--threshold", 0.1
    for direction, side in (("forward", 1), ("reverse", 0)):
        write(direction, links := cli(*load, "--direction", direction).stdout)
        assert all(len({link[side] for link in line}) == len(line) for line in parsed(links))
    merged = cli("symmetrize", "forward", "reverse", "--method", "grow-diag").stdout
    assert cli(*load, "--symmetrize", "grow-diag").stdout == merged


def test_the_library_and_every_way_in_give_the_same_links(cli, made_up, write, text, tmp_path):
    corpus = sm.Bitext(made_up.pairs)
    expected = [result.links for result in sm.Aligner.train(corpus).align_batch(corpus)]
    for side in (0, 1):
        write(f"side{side}", "".join(" ".join(pair[side]) + "\n" for pair in made_up.pairs))
    assert parsed(cli("align", "side0", "side1", "--threads", 1).stdout) == expected
    assert parsed(cli("align", stdin=gzip.compress(text.read_bytes())).stdout) == expected
    assert cli("align", "-", "-o", "links", "-q", stdin=text.read_bytes()).stderr == ""
    assert parsed((tmp_path / "links").read_text()) == expected


def test_the_locale_does_not_matter(cli):
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    output = cli("align", "text", "--format", "jsonl", env=plain).stdout
    assert "é" in output
    assert output == cli("align", "text", "--format", "jsonl").stdout


def test_empty_and_overlong_pairs_keep_their_lines_and_are_counted(cli, write, made_up):
    lines = made_up.text().splitlines()
    write("gaps", "\n".join([lines[0], "", "a |||", "a ||| " + "b " * 5001, *lines[1:]]))
    done, clean = cli("align", "gaps"), cli("align", "text").stdout.splitlines()
    assert done.stdout.splitlines() == [clean[0], "", "", "", *clean[1:]]
    assert "warning: no links for line 4" in done.stderr
    assert "2 pairs with an empty side" in done.stderr
    assert "1 pair over the length limit" in done.stderr


@pytest.mark.parametrize("model", ["joint", "ibm1"])
def test_a_line_down_a_pipe_is_answered_at_once(model, cli, made_up, tmp_path):
    expected = cli("align", "text", "--model", model, "--save", "model").stdout.splitlines()
    command = [*PROGRAM, "align", "--load", "model", "-q"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        for line, links in zip(
            ["", *made_up.text().splitlines()[:3]], ["", *expected], strict=False
        ):
            print(line, file=process.stdin, flush=True)
            assert select.select([process.stdout], [], [], 60)[0]
            assert process.stdout.readline() == links + "\n"
    assert process.returncode == 0


@pytest.mark.parametrize("model", ["joint", "hmm"])
def test_further_training_with_a_dictionary(model, cli, write, tmp_path):
    cli("align", "text", "--model", model, "--save", "model")
    write("new", "qq ww ||| yy zz\n")
    write("known", "qq\tzz\nww\tyy\n")
    assert cli("align", "new", "--load", "model").stdout == "0-0 1-1\n"
    done = cli("align", "new", "--load", "model", "--dictionary", "known", "--save", "model")
    assert done.stdout == cli("align", "new", "--load", "model").stdout == "0-1 1-0\n"
    assert len(sm.load(tmp_path / "model").dictionary()) > 250


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing"], "cannot read missing"),
        (["missing", "-o", "nowhere/links"], "cannot write nowhere/links"),
        (["missing", "--save", "nowhere/model"], "cannot write nowhere/model"),
        (["missing", "--save", "."], "cannot write ."),
        (["text", "-o", "text"], "would be overwritten"),
        (["text", "--load", "text"], "not a seqmodels model"),
        (["text", "--load", "hmm"], "a word aligner is needed"),
        (["text", "--load", "ibm1", "--direction", "both"], "only the forward direction"),
        (["text", "--load", "ibm1", "--iterations", "2"], "cannot be trained further"),
        (["text", "--load", "ibm1", "--model", "hmm"], "Leave --model out"),
        (["--load", "ibm1"], "no usable line"),
        (["text", "--threshold", "nan"], "--threshold is nan"),
        (["text", "--direction", "forward", "--symmetrize", "union"], "merges both directions"),
        (["text", "--model", "ibm1", "--dictionary", "text"], "joint, hmm, ibm3 or ibm4"),
    ],
)
def test_a_mistake_gets_one_message(arguments, message, cli, tmp_path):
    sm.HMM([1], [[1]], [[1]]).save(tmp_path / "hmm")
    sm.IBM1.train([("a", "b")]).save(tmp_path / "ibm1")
    done = cli("align", *arguments, status=1)
    assert done.stderr.startswith("error: ")
    assert message in done.stderr
    assert done.stdout == ""


def test_a_full_disk_leaves_the_older_model_whole(cli, write, tmp_path):
    older = write("model", "the older model")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    done = cli("align", "text", "--save", "model", status=1, preexec_fn=limit_file_size)
    assert "cannot write model" in done.stderr
    assert older.read_text() == "the older model"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model", "text"]


@pytest.mark.parametrize("model", ["joint", "ibm1"])
def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_no_file(model, tmp_path):
    terminal, end = pty.openpty()
    termios.tcsetwinsize(end, (24, 80))
    arguments = ["text", "--model", model, "--iterations", "1000000", "-o", "links", "--save", "m"]
    with subprocess.Popen([*PROGRAM, "align", *arguments], cwd=tmp_path, stderr=end) as process:
        os.close(end)
        shown = b""
        while not re.search(rb"training: +\d+%.*\d:\d\d left", shown):
            shown += os.read(terminal, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    os.close(terminal)
    assert b"reading" in shown
    assert [path.name for path in tmp_path.iterdir()] == ["text"]


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, "align", "text"], cwd=tmp_path, **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_eval_and_info_print_json(cli, write):
    write("gold", "0-0 1?1 2-2\n")
    scores = json.loads(cli("eval", "align", "gold", "--json", stdin=b"0-0 1-1\n").stdout)
    assert scores == {"aer": 0.25, "precision": 1, "recall": 0.5}
    assert (
        json.loads(cli("info", "--json", env={"SEQMODELS_SIMD": "scalar"}).stdout)["simd"]
        == "scalar"
    )
    cli("align", "text", "--iterations", 2, "--save", "model")
    facts = json.loads(cli("info", "model", "--json").stdout)
    assert (facts["kind"], facts["iterations"]) == ("joint", 2)
