"""Options and output that commands share."""

import contextlib
import sys
import time
from collections.abc import Callable
from typing import Any

import click

from seqmodels.align.base import WordAligner
from seqmodels.cli.overwrites import FileName
from seqmodels.cli.overwrites import refuse_overwrites as refuse_overwrites
from seqmodels.corpus.bitext import Bitext
from seqmodels.errors import InputError
from seqmodels.formats.streams import Write, atomic_output, check_writable
from seqmodels.model import Model, load_as

FILE = FileName(readable=False)  # the readers tell what is wrong with a file

output_option = click.option(
    "-o", "--output", type=FILE, metavar="FILE", help="Write here, not to standard output."
)
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="Default: all cores."
)
encoding_option = click.option(
    "--encoding", metavar="NAME", help="The input's encoding, if it is not UTF-8 or UTF-16."
)
quiet_option = click.option("-q", "--quiet", is_flag=True, help="No progress and no summary.")
column_option = click.option(
    "--column", metavar="upos|xpos|N", help="The column of the tags; N counts from 1."
)
columns_option = click.option(
    "--columns",
    metavar="A,B",
    help="The source's and the target's column, by name or from 1; in TMX, their languages.",
)
tokenize_option = click.option(
    "--tokenize", is_flag=True, help="Cut raw text of any script into words and punctuation."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def k_option(text: str = "The N best, each with its score.") -> Callable[[Any], Any]:
    return click.option("-k", type=click.IntRange(min=1), metavar="N", help=text)


def model_option(text: str = "Save the model here.") -> Callable[[Any], Any]:
    return click.option("-o", "--output", type=FILE, required=True, metavar="FILE", help=text)


def begin_training(inputs: list[str | None], output: str, is_text: bool = False) -> float:
    """Find out now if the model could not be saved, and return the time."""
    refuse_overwrites(inputs, [output])
    check_writable(output)
    if output == "-" and not is_text and sys.stdout.isatty():
        raise InputError("this model is not text, so it cannot go to a terminal.\nName a file.")
    return time.perf_counter()


def summarize(size: str, started: float, quiet: bool) -> None:
    if not quiet:
        click.echo(f"{size}, {time.perf_counter() - started:.1f} s.", err=True)


def results_to(path: str | None) -> contextlib.AbstractContextManager[Write]:
    """A writer to standard output, or to a file that appears only once it is whole."""
    return atomic_output("-" if path is None else path)


def print_line(text: str) -> None:
    with results_to(None) as write:
        write(f"{text}\n".encode(errors="backslashreplace"))


def shows_progress(quiet: bool) -> bool:
    return not quiet and sys.stderr.isatty()


def load_aligner(path: str) -> WordAligner:
    return load_as(path, WordAligner, "a word aligner")  # type: ignore[type-abstract]


def read_corpus(
    source: str,
    target: str | None,
    encoding: str | None,
    columns: str | None = None,
    tokenize: bool = False,
) -> Bitext:
    progress = shows_progress(False)
    return Bitext.read(
        source, target, columns=columns, tokenize=tokenize, encoding=encoding, progress=progress
    )


def summarize_model(model: Model, started: float, quiet: bool, size: str = "") -> None:
    summarize(size + repr(model)[1:-1], started, quiet)
