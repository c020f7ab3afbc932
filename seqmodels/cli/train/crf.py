from typing import Any

import click

from seqmodels.cli import common, crf_columns
from seqmodels.crf.model import CRF
from seqmodels.crf.states import PLAIN, SCHEMES
from seqmodels.errors import InputError, counted
from seqmodels.formats.tagged import TaggedText, read_tagged_text


@click.command(epilog="Example: seqmodels train crf train.txt --dev dev.txt -o chunks.model")
@click.argument("corpus", type=common.FILE, default="-")
@common.model_option()
@click.option("--column", metavar="NAME|N", help="The column of the labels; N counts from 1.")
@crf_columns.features_option
@click.option("--dev", type=common.FILE, metavar="FILE", help="Stop when its score stops rising.")
@click.option(
    "--iterations",
    type=click.IntRange(min=1),
    metavar="N",
    help="Passes. Default: 5 to 24, or with --dev at most 30.",
)
@click.option(
    "--scheme",
    type=click.Choice(["auto", PLAIN, *SCHEMES]),
    default="auto",
    help="How the labels mark spans. Default: auto.",
)
@click.option("--c1", type=float, default=0.0, metavar="X", help="The L1 penalty. Default: 0.")
@click.option("--c2", type=float, default=0.0, metavar="X", help="The L2 penalty. Default: 0.")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Default: 0.")
@common.encoding_option
@common.threads_option
@common.quiet_option
def crf(
    corpus: str,
    output: str,
    column: str | None,
    features: str | None,
    dev: str | None,
    encoding: str | None,
    quiet: bool,
    **options: Any,
) -> None:
    """A conditional random field for chunks, entities or tags, from columns, CoNLL-U or word/TAG.

    The labels are the last column, and those between the words and the labels give features too.
    """
    started = common.begin_training([corpus, dev], output)
    pickers = crf_columns.label_column, crf_columns.for_training(features)
    text = read_tagged_text(corpus, column, {}, encoding, *pickers)
    if dev is not None:
        held_out = read_tagged_text(dev, column, text.columns, encoding, *pickers)
        if len(held_out.sentences[0][0]) != len(text.sentences[0][0]):
            raise InputError(f"{dev} has other columns than the training text.\nGive it the same.")
        options["dev"] = _apart(held_out)
    model = CRF.train(*_apart(text), progress=common.shows_progress(quiet), **options)
    model._columns, model._further = text.columns, text.further
    model.save(output)
    common.summarize_model(model, started, quiet, f"{counted(len(text.sentences), 'sentence')}, ")


def _apart(text: TaggedText) -> tuple[list[list[Any]], list[list[str]]]:
    items = [[row[:-1] for row in rows] for rows in text.sentences]
    return items, [[row[-1] for row in rows] for rows in text.sentences]
