"""The program among redirections, links and signals."""

import contextlib
import gzip
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import seqmodels as sm
from seqmodels.cli import common, program
from tests.cli.commands import COMMANDS

TEXT = "the café ||| le café\nthe cat ||| le chat\n"
PROGRAM = [sys.executable, "-m", "seqmodels"]


@pytest.fixture(autouse=True)
def text(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write("text", TEXT)


def run(command, status=0, **options):
    done = CliRunner().invoke(program, command.split(), catch_exceptions=False, **options)
    assert done.exit_code == status, done.output
    return done


def redirected(arguments, **streams):
    """The exit status, with each standard stream that is named on a file of that name."""
    with contextlib.ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for name, path in streams.items():
            file = stack.enter_context(Path(path).open("r" if name == "stdin" else "a"))
            patch.setattr(sys, name, file)
        return program.main(arguments, standalone_mode=False) or 0


@pytest.mark.parametrize("names", COMMANDS, ids=" ".join)
def test_no_file_of_a_command_may_be_where_standard_output_goes(names, text, capsys):
    files = [each for each in COMMANDS[names].params if isinstance(each.type, click.Path)]
    assert all(each.type is common.FILE for each in files)
    places = [each for each in files if isinstance(each, click.Argument)]
    for each in files:
        before = ["other"] * places.index(each) if each in places else [each.opts[0]]
        assert redirected([*names, *before, "text"], stdout=text) == 1
        assert "is the same file as" in capsys.readouterr().err
    assert text.read_text("utf-8") == TEXT


@pytest.mark.parametrize(
    ("command", "streams"),
    [
        ("align -o text", {"stdin": "text"}),
        ("align", {"stdin": "text", "stdout": "text"}),
        ("train lm -o text", {"stdin": "text"}),
        ("align text -o hard", {}),
        ("align soft --save text", {}),
        ("align other -o text", {"stderr": "text"}),
        ("align other --save ./new -o new", {}),
    ],
)
def test_files_are_compared_themselves(command, streams, text, write, capsys):
    Path("hard").hardlink_to(text)
    Path("soft").symlink_to(text)
    write("other", TEXT)
    assert redirected(command.split(), **streams) == 1
    assert "would be overwritten" in capsys.readouterr().err + text.read_text("utf-8")
    assert text.read_text("utf-8").startswith(TEXT)


def test_what_does_no_harm_is_allowed():
    assert redirected(["align", "text", "-o", "new"], stdout="log", stderr="log") == 0
    assert redirected(["align", "text", "-o", "links"], stdout="links") == 0
    assert Path("links").read_text() == Path("new").read_text() != ""
    run(f"align text -o {os.devnull} --save {os.devnull}")


def test_a_dash_is_a_standard_stream_and_never_a_file():
    run("train lm text -o lm.arpa.gz")
    arpa = run("train lm text -o -").stdout_bytes
    assert arpa == gzip.decompress(Path("lm.arpa.gz").read_bytes())
    assert b"\\data\\" in arpa
    model = run("train speller -o -", input="cat 5\n").stdout_bytes
    assert "speller" in run("info -", input=model).stdout
    assert "--save needs a file" in run("align text --save -", 1).stderr
    assert "only one" in run("align --dictionary -", 1, input=TEXT).stderr
    assert not Path("-").exists()


def test_the_ending_before_the_compression_picks_the_format(write):
    write("links", "0-0 1-1\n" * 2)
    run("train phrases text links -o table.model.xz")
    run("train channel text -o channel.model.bz2")
    assert isinstance(sm.load("table.model.xz"), sm.PhraseTable)
    assert isinstance(sm.load("channel.model.bz2"), sm.Channel)


def test_the_encoding_holds_for_the_dictionary(write):
    write("text", TEXT.encode("cp1252"))
    write("words", "café\tcafé\n".encode("cp1252"))
    assert run("align text --dictionary words --encoding cp1252").stdout == "0-0 1-1\n" * 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("rest", ["--help > /dev/full", "align text >&-"])
def test_a_broken_standard_output_gives_one_message(rest):
    done = subprocess.run(["sh", "-c", f'"$@" {rest}', "sh", *PROGRAM], stderr=subprocess.PIPE)
    (line,) = done.stderr.decode().splitlines()
    assert (done.returncode, line.startswith("error: cannot write to standard output")) == (1, True)


def test_a_signal_leaves_the_older_file_and_no_other(tmp_path, text):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, "align", "-o", text], **pipes) as process:
        while not list(tmp_path.glob("*.part")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) in (129, 143)
        assert process.stderr.read().startswith(b"error: interrupted by SIG")
    assert (list(tmp_path.iterdir()), text.read_text("utf-8")) == ([text], TEXT)
