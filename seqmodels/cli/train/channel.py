from typing import Any

import click

from seqmodels.channel.model import CUTOFF, ITERATIONS, LONGEST, Channel
from seqmodels.cli import common
from seqmodels.errors import counted
from seqmodels.formats.compression import format_suffix
from seqmodels.formats.pronunciations import read_pairs


@click.command(epilog="Example: seqmodels train channel loans.txt --cutoff 0.01 -o sounds.probs")
@click.argument("pairs", type=common.FILE, default="-")
@common.model_option("A table of 'E : J1 J2 # p', or a model if it ends in .model.")
@click.option(
    "--iterations",
    type=click.IntRange(min=0),
    metavar="N",
    help=f"Of EM. Default: {ITERATIONS}. Unless it is given, pairs with alignments are counted.",
)
@click.option(
    "--longest",
    type=click.IntRange(min=1),
    default=LONGEST,
    metavar="N",
    help=f"The most symbols that one may emit under EM. Default: {LONGEST}.",
)
@click.option("--cutoff", type=float, default=CUTOFF, metavar="P", help="Drop entries under this.")
@common.encoding_option
@common.threads_option
@common.quiet_option
def channel(
    pairs: str,
    output: str,
    iterations: int | None,
    longest: int,
    cutoff: float,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """A channel, from lines of `hidden ||| observed`, or from two or three lines for each pair.

    A third line gives each observed symbol the number of its hidden one, from 1.
    """
    is_text, progress = format_suffix(output) != ".model", common.shows_progress(quiet)
    started = common.begin_training([pairs], output, is_text)
    given: list[Any] = read_pairs(pairs, encoding)
    if given[0].owners and iterations is None:
        model = Channel.count(given, cutoff=cutoff)
    else:
        plain = [pair[:2] for pair in given]
        iterations = ITERATIONS if iterations is None else iterations
        model = Channel.train(
            plain, iterations, longest=longest, cutoff=cutoff, threads=threads, progress=progress
        )
    (model.write if is_text else model.save)(output)
    common.summarize_model(model, started, quiet, f"{counted(len(given), 'pair')}, ")
