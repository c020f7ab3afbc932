import click

from seqmodels.cli import common
from seqmodels.formats.compression import format_suffix
from seqmodels.lm.counting import SMOOTHINGS
from seqmodels.lm.model import NgramLM


@click.command(epilog="Example: seqmodels train lm train.en --order 4 -o english.arpa")
@click.argument("text", type=common.FILE, default="-")
@common.model_option("ARPA for x.arpa, x.arpa.gz or -; or else a model, which opens faster.")
@click.option("--order", type=click.IntRange(min=1), default=3, metavar="N", help="Default: 3.")
@click.option(
    "--smoothing", type=click.Choice(SMOOTHINGS), default=SMOOTHINGS[0], show_default=True
)
@common.tokenize_option
@common.encoding_option
@common.quiet_option
def lm(
    text: str,
    output: str,
    order: int,
    smoothing: str,
    tokenize: bool,
    encoding: str | None,
    quiet: bool,
) -> None:
    """An n-gram language model, from a sentence on each line.

    A saved model remembers --tokenize; an ARPA file cannot.
    """
    is_arpa = format_suffix(output) == ".arpa" or output == "-"
    started, progress = common.begin_training([text], output, is_arpa), common.shows_progress(quiet)
    model = NgramLM.train(
        text, order, smoothing=smoothing, tokenize=tokenize, encoding=encoding, progress=progress
    )
    (model.write if is_arpa else model.save)(output)
    common.summarize_model(model, started, quiet)
