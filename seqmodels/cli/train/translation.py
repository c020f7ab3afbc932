"""`train phrases` and `train weights`."""

import time
from typing import Any

import click

from seqmodels.cli import common
from seqmodels.cli.translator_options import files_in, open_translator, translator_options
from seqmodels.corpus.bitext import Bitext
from seqmodels.errors import counted
from seqmodels.formats.compression import format_suffix
from seqmodels.formats.phrases import write_phrases
from seqmodels.formats.weights import format_weights
from seqmodels.translate import extraction, tuning
from seqmodels.translate.table import PhraseTable


@click.command(epilog="Example: seqmodels train phrases train.fr train.en links -o fr-en.phrases")
@click.argument("files", type=common.FILE, nargs=-1, metavar="SOURCE TARGET LINKS | CORPUS LINKS")
@common.model_option("Moses' text format, or a model if it ends in .model, which opens faster.")
@click.option(
    "--max-length",
    type=click.IntRange(min=1),
    default=extraction.MAX_LENGTH,
    metavar="N",
    help=f"Words in a phrase. Default: {extraction.MAX_LENGTH}.",
)
@click.option(
    "--memory",
    type=click.IntRange(min=1),
    default=extraction.MEGABYTES,
    metavar="MB",
    help=f"For counting, which spills to TMPDIR beyond it. Default: {extraction.MEGABYTES}.",
)
@common.columns_option
@common.tokenize_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def phrases(
    files: tuple[str, ...],
    output: str,
    max_length: int,
    memory: int,
    columns: str | None,
    tokenize: bool,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """A phrase table, from parallel text and the links that align wrote for it."""
    if len(files) not in (2, 3):
        raise click.UsageError("expected SOURCE TARGET LINKS, or CORPUS LINKS.")
    is_text, progress = format_suffix(output) != ".model", common.shows_progress(quiet)
    started = common.begin_training(list(files), output, is_text)
    corpus = Bitext.read(
        *files[:-1],
        columns=columns,
        tokenize=tokenize,
        encoding=encoding,
        threads=threads,
        progress=progress,
    )
    links = extraction.checked_links(corpus, files[-1], encoding)
    found = extraction.extract(corpus, links, max_length, memory, threads, progress)
    if is_text:  # the table is never whole in memory
        n_entries = write_phrases(output, found, threads)
    else:
        (table := PhraseTable._of(found)).save(output)
        n_entries = len(table)
    common.summarize(
        f"{counted(len(corpus), 'pair')}, {counted(n_entries, 'phrase pair')}", started, quiet
    )


@click.command(
    epilog="Example: seqmodels train weights dev.fr dev.en --phrases fr-en.phrases --lm en.arpa "
    "-o fr-en.weights"
)
@click.argument("source", type=common.FILE, default="-")
@click.argument("target", type=common.FILE, required=False)
@translator_options
@click.option(
    "--iterations",
    type=click.IntRange(min=1),
    default=tuning.ITERATIONS,
    metavar="N",
    help=f"Default: {tuning.ITERATIONS}.",
)
@common.columns_option
@common.tokenize_option
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def weights(
    source: str,
    target: str | None,
    iterations: int,
    columns: str | None,
    tokenize: bool,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Weights for translate, tuned for BLEU on parallel text that the models have not seen."""
    started, progress = time.perf_counter(), common.shows_progress(quiet)
    common.refuse_overwrites([source, target, *files_in(settings)], [output])
    with common.results_to(output) as write:
        corpus = Bitext.read(
            source, target, columns=columns, tokenize=tokenize, encoding=encoding, threads=threads
        )
        translator = open_translator(encoding, threads, progress, **settings)
        tuned = translator.tune(corpus, iterations, threads=threads, progress=progress)
        write(format_weights(tuned.weights))
    common.summarize(counted(len(corpus), "pair"), started, quiet)
