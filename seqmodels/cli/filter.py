import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain, compress
from typing import NamedTuple

import click
import numpy as np

from seqmodels.align.filter.pairs import STRICTNESS
from seqmodels.align.filter.verdicts import KEPT, REASONS, Judges, Verdicts, summary_of, tally_of
from seqmodels.checks import real_number
from seqmodels.cli import common
from seqmodels.corpus.bitext import Bitext, no_usable_pair, shapes_in
from seqmodels.corpus.intake import Intake
from seqmodels.corpus.stored import BatchFile, StoredBitext
from seqmodels.errors import InputError
from seqmodels.formats.pair_files import ParallelText, Run
from seqmodels.formats.streams import Write, check_writable, size_on_disk
from seqmodels.formats.text import TextReader
from seqmodels.runtime.progress import phase
from seqmodels.runtime.spool import SpooledList

_SEPARATOR = "|||"


class _Originals(NamedTuple):
    """Some pairs as they came: the line where each starts, and its text in every file."""

    lines: Sequence[int]
    records: list[tuple[str, ...]]


@click.command(
    "filter", epilog="Example: seqmodels filter crawl.tsv --columns 3,4 --tokenize -o clean.tsv"
)
@click.argument("source", type=common.FILE, default="-")
@click.argument("target", type=common.FILE, required=False)
@click.option(
    "--strictness",
    type=float,
    default=STRICTNESS,
    show_default=True,
    metavar="P",
    help="The share of mismatched pairs to catch. More costs more good pairs.",
)
@click.option(
    "--rejected",
    type=common.FILE,
    metavar="FILE",
    help="Write each dropped pair here, after its line number and its reason.",
)
@common.columns_option
@common.tokenize_option
@click.option(
    "-o",
    "--output",
    type=common.FILE,
    metavar="FILE",
    multiple=True,
    help="Write here, not to standard output. For two files, give it once for each.",
)
@common.encoding_option
@common.threads_option
@common.quiet_option
def filter_corpus(
    source: str,
    target: str | None,
    strictness: float,
    rejected: str | None,
    columns: str | None,
    tokenize: bool,
    output: tuple[str, ...],
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Drop mismatched, copied, wrong-language and wordless pairs from parallel text.

    The other lines come out as they went in. Two files with one output give `source ||| target`.
    """
    started, progress = time.perf_counter(), common.shows_progress(quiet)
    outputs = output or ("-",)
    real_number("--strictness", strictness, least=0, most=1)
    if [*outputs, rejected].count("-") > 1:
        raise InputError("only one of the outputs can be standard output.\nName a file.")
    common.refuse_overwrites([source, target], [*outputs, rejected])
    for path in filter(None, [*outputs, rejected]):
        check_writable(path)
    with phase("reading", size_on_disk(source, target), progress) as advance:
        reader = TextReader(encoding, lenient=True, advance=advance)
        reader.warned.add("range")  # that warning advises this command
        text = ParallelText(reader, source, target, columns, tokenize=tokenize)
        corpus, runs = _put_aside(text, len(outputs), threads)
    if not shapes_in(corpus).n_cells():
        raise no_usable_pair(source, target)
    judges, tally = Judges(corpus, strictness, threads, progress), np.zeros(len(REASONS), np.int64)
    progress &= "-" not in [*outputs, rejected] or not sys.stdout.isatty()  # lines break a bar
    with ExitStack() as stack:
        writers = [stack.enter_context(common.results_to(path)) for path in outputs]
        write_rejected = stack.enter_context(common.results_to(rejected)) if rejected else None
        _write(writers, [text.headers] * any(text.headers))
        batches = stack.enter_context(closing(judges.verdicts(progress)))
        for run, verdicts in _with_verdicts(runs, batches):
            _write(writers, list(compress(run.records, (verdicts == KEPT).tolist())))
            if write_rejected:
                write_rejected(_rejected(run, verdicts).encode())
            tally += tally_of(verdicts)
        _write(writers, [text.footers] * any(text.footers))
    common.summarize(summary_of(tally, judges.note, text.note), started, quiet)


def _put_aside(
    text: ParallelText, n_outputs: int, threads: int | None
) -> tuple[Bitext, Iterable[_Originals]]:
    """The text on disk, as ids and as it came. It may be a pipe, so it is read only once."""
    intake, originals = Intake(), SpooledList[_Originals]()

    def noted(run: Run) -> Run:
        as_given = _Originals(run.lines, list(run.originals()))
        _check_outputs(n_outputs, len(text.headers), as_given)
        originals.append(as_given)
        return run

    with closing(text.runs()) as runs:
        batches = intake.of_runs(text, map(noted, runs), threads)
        file = BatchFile(batch._replace(texts=None) for batch in batches)
    return StoredBitext(file, intake.numberings()), originals


def _check_outputs(n_outputs: int, n_files: int, run: _Originals) -> None:
    if n_outputs > n_files:
        raise InputError(
            f"-o is given {n_outputs} times, which is more than there are files to filter.\n"
            "Give it once, or once for each."
        )
    for line, originals in zip(*run, strict=True) if n_outputs < n_files else ():
        if (both := "".join(originals)).count("\n") > 2 or _SEPARATOR in both:
            raise InputError(
                f"the pair at line {line:,} has {_SEPARATOR} or a line break in it, so the two "
                "files cannot be written as one.\nGive -o twice, once for each."
            )


def _with_verdicts(
    runs: Iterable[_Originals], batches: Iterable[Verdicts]
) -> Iterator[tuple[_Originals, Verdicts]]:
    """Runs and batches hold the same pairs, but are cut in different places."""
    verdicts = chain.from_iterable(map(bytes, batches))
    for run in runs:
        yield run, np.fromiter(verdicts, np.uint8, len(run.records))


def _write(writers: Sequence[Write], records: Sequence[Sequence[str]]) -> None:
    files = zip(*records, strict=True) if len(writers) > 1 else [map(_joined, records)]
    for write, lines in zip(writers, files, strict=False):
        write("".join(lines).encode())


def _rejected(run: _Originals, verdicts: Verdicts) -> str:
    return "".join(
        f"{run.lines[n]}\t{REASONS[verdicts[n]]}\t{_on_one_line(_joined(run.records[n]))}\n"
        for n in np.flatnonzero(verdicts != KEPT).tolist()
    )


def _joined(originals: Sequence[str]) -> str:
    if len(originals) == 1:
        return originals[0]
    return f" {_SEPARATOR} ".join(map(_on_one_line, originals)) + "\n"


def _on_one_line(record: str) -> str:
    return record.strip("\n").replace("\n", " ")
