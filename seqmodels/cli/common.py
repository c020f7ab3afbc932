"""Options and output that commands share."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import click

from seqmodels.align.base import WordAligner
from seqmodels.align.bitext import Bitext
from seqmodels.errors import InputError, SeqModelsError, counted
from seqmodels.formats.streams import Write, atomic_output, display_name
from seqmodels.formats.text import Block, TextReader
from seqmodels.memory import require_memory
from seqmodels.model import load_as
from seqmodels.progress import phase

FILE = click.Path(readable=False)  # the readers tell what is wrong with a file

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
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
k_option = click.option(
    "-k", type=click.IntRange(min=1), metavar="N", help="The N best, each with its score."
)


@contextlib.contextmanager
def results_to(path: str | None) -> Iterator[Write]:
    """A writer to standard output, or to a file that appears only once it is whole."""
    if path not in (None, "-"):
        with atomic_output(path) as write:
            yield write
    else:
        yield _write_out


def answer_lines(
    file: str,
    output: str | None,
    encoding: str | None,
    quiet: bool,
    answer: Callable[[Block], Iterable[str]],
) -> None:
    """Print the answers to each block of lines as soon as it has come, and then a summary."""
    started, n_lines, has_text = time.perf_counter(), 0, file == "-"
    shown = shows_progress(quiet) and output is not None
    with results_to(output) as write, phase("working", None, shown, "lines") as advance:
        for block in TextReader(encoding, eager=True).blocks(file):
            write("".join(f"{line}\n" for line in answer(block)).encode(errors="backslashreplace"))
            advance(block.n_lines)
            n_lines, has_text = n_lines + block.n_lines, has_text or not block.data.isspace()
        if not has_text:
            raise InputError(f"{display_name(file)} has no text.")
    if not quiet:
        click.echo(f"{counted(n_lines, 'line')}, {time.perf_counter() - started:.1f} s.", err=True)


def ranked(results: Iterable[tuple[str, float]], k: int) -> list[str]:
    """Each result with its score, and blank lines to make `k`."""
    require_memory(80 * k, f"a list of {k:,} lines", "Ask for fewer.")
    lines = [f"{text}\t{log_prob:.6f}" if text else "" for text, log_prob in results]
    return lines + [""] * (k - len(lines))


def print_line(text: str) -> None:
    _write_out(f"{text}\n".encode(errors="backslashreplace"))


def shows_progress(quiet: bool) -> bool:
    return not quiet and sys.stderr.isatty()


def load_aligner(path: str) -> WordAligner:
    return load_as(path, WordAligner, "a word aligner")  # type: ignore[type-abstract]


def read_corpus(source: str, target: str | None, encoding: str | None) -> Bitext:
    return Bitext.read(source, target, encoding=encoding, progress=shows_progress(False))


def refuse_overwrites(inputs: list[str | None], outputs: list[str | None]) -> None:
    """Stop before an output replaces an input, or another output."""
    taken = {Path(path).resolve() for path in inputs if path not in (None, "-")}
    for path in outputs:
        if path in (None, "-") or (Path(path).exists() and not Path(path).is_file()):
            continue
        if Path(path).resolve() in taken:
            raise InputError(f"{path} is given twice, and would be overwritten.\nUse another name.")
        taken.add(Path(path).resolve())


def _write_out(data: bytes | memoryview) -> None:
    try:
        view = memoryview(data)
        while view:  # an unbuffered stream may take only a part
            view = view[sys.stdout.buffer.write(view) :]
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        with contextlib.suppress(OSError):
            sys.stdout.close()  # or Python tries the same bytes again on the way out
        raise SeqModelsError(f"cannot write to standard output: {error.strerror}.") from None
