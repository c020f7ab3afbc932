"""What all the commands have in common."""

import json
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from seqmodels.cli import program
from tests.cli.commands import COMMANDS

TESTS = Path(__file__).parents[1]
SAVED = "models/format1-{}.model".format


@pytest.mark.parametrize("names", COMMANDS, ids=" ".join)
def test_its_help_has_an_example_that_parses(names):
    shown = CliRunner().invoke(program, [*names, "--help"])
    assert (shown.exit_code, "Example:" in shown.output) == (0, True)
    words = shlex.split(COMMANDS[names].epilog.rpartition("seqmodels ")[2])
    used = max((each for each in COMMANDS if list(each) == words[: len(each)]), key=len)
    assert used[: len(names)] == names
    COMMANDS[used].make_context("example", words[len(used) :])


def test_an_option_has_the_same_spellings_everywhere():
    """But for `eval bleu --tokenize NAME`, which is sacrebleu's option and names a tokeniser."""
    forms = defaultdict(set)
    for command in COMMANDS.values():
        for option in (each for each in command.params if isinstance(each, click.Option)):
            forms[option.opts[-1]].add((*option.opts, option.is_flag))
    assert [flag for flag, seen in forms.items() if len(seen) > 1] == ["--tokenize"]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [("tra", "train translate"), ("train s", "segmenter speller"), ("align --model j", "joint")],
)
def test_the_shell_completes_it(cli, typed, expected):
    words = {"COMP_WORDS": f"seqmodels {typed}", "COMP_CWORD": str(len(typed.split()))}
    lines = cli(env={"_SEQMODELS_COMPLETE": "bash_complete"} | words).stdout.split()
    assert [line.removeprefix("plain,") for line in lines] == expected.split()


@pytest.mark.parametrize(
    ("command", "line"),
    [
        ("--help", ""),
        ("info", ""),
        ("align", "a ||| b"),
        ("symmetrize file file", "0-0"),
        ("eval align file", "0-0"),
        ("eval segment file", "a"),
        ("export links file", "0-0"),
        (f"export dictionary {SAVED('ibm1')}", ""),
        (f"plot perplexity {SAVED('ibm1')}", ""),
        (f"tag {SAVED('tagger')}", "a"),
        (f"spell {SAVED('speller')}", "a"),
        (f"segment {SAVED('segmenter')}", "a"),
        (f"pronounce {SAVED('pronouncer')}", "ice"),
        (f"decode --lm menu.arpa --channel {SAVED('channel')}", "S"),
        (f"translate --lm {SAVED('ngram-lm')} --phrases {SAVED('phrase-table')}", "le"),
    ],
    ids=lambda text: text.partition("/")[0],
)
def test_it_ends_quietly_when_its_pipe_closes(command, line, write, tmp_path):
    write("menu.arpa", "S 1\nK 1\n")
    shutil.copytree(TESTS / "models", tmp_path / "models")
    arguments = [sys.executable, "-m", "seqmodels", *command.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        write("file", f"{line}\n").open() as file,
        subprocess.Popen(arguments, stdin=file, cwd=tmp_path, **pipes) as process,
    ):
        process.stdout.close()
        assert (process.stderr.read(), process.wait() in (1, 141)) == (b"", True)


@pytest.mark.parametrize(
    "command",
    [
        f"tag {SAVED('tagger')}",
        f"decode --lm menu.arpa --channel {SAVED('channel')}",
        f"translate --lm menu.arpa --phrases {SAVED('phrase-table')}",
    ],
    ids=lambda text: text.split()[0],
)
def test_a_json_record_is_one_line_to_every_reader(command, cli, write, tmp_path):
    write("menu.arpa", "S 1\nK 1\n")
    shutil.copytree(TESTS / "models", tmp_path / "models")
    word = "a\x85b\u2028c\u2029d"
    (line,) = cli(*command.split(), "--json", stdin=word.encode()).stdout.splitlines()
    assert [word] in json.loads(line).values()
