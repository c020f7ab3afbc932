import click

from seqmodels.channel.pronouncer.model import ORDER, Pronouncer
from seqmodels.cli import common


@click.command(epilog="Example: seqmodels train pronouncer cmudict.dict -o sounds.model")
@click.argument("dictionary", type=common.FILE, default="-")
@common.model_option()
@click.option("--order", type=click.IntRange(min=1), default=ORDER, metavar="N", show_default=True)
@common.encoding_option
@common.threads_option
@common.quiet_option
def pronouncer(
    dictionary: str, output: str, order: int, encoding: str | None, threads: int | None, quiet: bool
) -> None:
    """From spelling to sound and back, from a word and its phones on each line."""
    started, shown = common.begin_training([dictionary], output), common.shows_progress(quiet)
    model = Pronouncer.train(dictionary, order, encoding=encoding, threads=threads, progress=shown)
    model.save(output)
    common.summarize_model(model, started, quiet)
