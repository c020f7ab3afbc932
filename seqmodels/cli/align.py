
import click

from seqmodels.align.base import Decoding
from seqmodels.align.bitext import Bitext
from seqmodels.align.ibm import IBM1, IBM2, DiagonalIBM2
from seqmodels.align.symmetrize import DEFAULT_METHOD
from seqmodels.align.two_way import merged
from seqmodels.cli import common
from seqmodels.formats.links import format_pharaoh

MODELS = {"ibm1": IBM1, "ibm2": IBM2, "diagonal": DiagonalIBM2}


@click.command(epilog="Example: seqmodels align train.en train.fr -o train.links")
@click.argument("source", type=common.FILE, default="-")
@click.argument("target", type=common.FILE, required=False)
@click.option("--model", type=click.Choice(MODELS), default="diagonal")
@common.output_option
@common.encoding_option
@common.threads_option
def align(source, target, model, output, encoding, threads) -> None:
    """Link the words of sentence pairs."""
    with common.results_to(output) as write:
        corpus = Bitext.read(source, target, encoding=encoding, threads=threads)
        results = (
            MODELS[model]
            .train(corpus.swapped() if reverse else corpus, threads=threads)
            ._align(corpus, Decoding(None, threads), reverse=reverse)
            for reverse in (False, True)
        )
        for text in format_pharaoh(merged(results, DEFAULT_METHOD, threads)._links, threads):
            write(text)
