import click

from seqmodels.channel.speller.model import Speller
from seqmodels.cli import common


@click.command(epilog="Example: seqmodels train speller counts.txt --errors typos.tsv -o en.model")
@click.argument("word_counts", type=common.FILE, default="-")
@common.model_option()
@click.option(
    "--errors",
    type=common.FILE,
    metavar="FILE",
    help="Lines of 'wrong<TAB>right' to learn from. Default: a built-in error model.",
)
@common.encoding_option
@common.threads_option
@common.quiet_option
def speller(
    word_counts: str,
    output: str,
    errors: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """A spelling corrector, from a word and its count on each line, or from a list of words."""
    started = common.begin_training([word_counts, errors], output)
    model = Speller.train(word_counts, errors, encoding=encoding, threads=threads)
    model.save(output)
    common.summarize_model(model, started, quiet)
