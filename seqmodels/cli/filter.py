import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import compress, islice

import click

from seqmodels.align.filter.pairs import STRICTNESS, filter_pairs
from seqmodels.checks import real_number
from seqmodels.cli import common
from seqmodels.corpus.bitext import bitext_of, no_usable_pair, sides_of
from seqmodels.corpus.intake import Intake
from seqmodels.errors import InputError
from seqmodels.formats.pair_files import ParallelText, Run
from seqmodels.formats.streams import check_writable, size_on_disk
from seqmodels.formats.text import TextReader
from seqmodels.runtime.progress import phase

_SEPARATOR = "|||"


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
        runs = list(text.runs())
        intake = Intake()
        corpus = bitext_of(intake.numbered(intake.of_runs(text, runs, threads)))
    if not sides_of(corpus).target.n_tokens:
        raise no_usable_pair(source, target)
    _check_outputs(len(outputs), len(text.headers), runs)
    found = filter_pairs(corpus, strictness=strictness, threads=threads, progress=progress)
    with ExitStack() as stack:
        writers = [stack.enter_context(common.results_to(path)) for path in outputs]
        if rejected:
            write = stack.enter_context(common.results_to(rejected))
            for lines in _rejected(runs, iter(found.reasons)):
                write(lines.encode())
        for records in _kept(text, runs, iter(found.keep.tolist())):
            files = zip(*records, strict=True) if len(outputs) > 1 else [map(_joined, records)]
            for write, lines_of_file in zip(writers, files, strict=False):
                write("".join(lines_of_file).encode())
    common.summarize("; ".join(filter(None, [found._summary(), text.note])), started, quiet)


def _check_outputs(n_outputs: int, n_files: int, runs: list[Run]) -> None:
    if n_outputs > n_files:
        raise InputError(
            f"-o is given {n_outputs} times, which is more than there are files to filter.\n"
            "Give it once, or once for each."
        )
    for run in runs if n_outputs < n_files else ():
        for line, originals in zip(run.lines, run.originals(), strict=True):
            if (both := "".join(originals)).count("\n") > 2 or _SEPARATOR in both:
                raise InputError(
                    f"the pair at line {line:,} has {_SEPARATOR} or a line break in it, so the two "
                    "files cannot be written as one.\nGive -o twice, once for each."
                )


def _kept(
    text: ParallelText, runs: list[Run], keep: Iterator[bool]
) -> Iterator[list[Sequence[str]]]:
    """Some records at a time, each with its text in every file."""
    yield [text.headers] * any(text.headers)
    for run in runs:
        yield list(compress(run.originals(), list(islice(keep, len(run.lines)))))
    yield [text.footers] * any(text.footers)


def _rejected(runs: list[Run], reasons: Iterator[str | None]) -> Iterator[str]:
    for run in runs:
        rows = zip(run.lines, islice(reasons, len(run.lines)), run.originals(), strict=True)
        yield "".join(
            f"{line}\t{reason}\t{_on_one_line(_joined(originals))}\n"
            for line, reason, originals in rows
            if reason
        )


def _joined(originals: Sequence[str]) -> str:
    if len(originals) == 1:
        return originals[0]
    return f" {_SEPARATOR} ".join(map(_on_one_line, originals)) + "\n"


def _on_one_line(record: str) -> str:
    return record.strip("\n").replace("\n", " ")
