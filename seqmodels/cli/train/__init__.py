"""`seqmodels train`, with a file for each kind of model."""

import click

from seqmodels.cli.train.channel import channel
from seqmodels.cli.train.crf import crf
from seqmodels.cli.train.lm import lm
from seqmodels.cli.train.pronouncer import pronouncer
from seqmodels.cli.train.segmenter import segmenter
from seqmodels.cli.train.speller import speller
from seqmodels.cli.train.tagger import tagger
from seqmodels.cli.train.translation import phrases, weights


@click.group(
    commands=[channel, crf, lm, phrases, pronouncer, segmenter, speller, tagger, weights],
    epilog="Example: seqmodels train tagger train.conllu -o english.model",
)
def train() -> None:
    """Train a model, and save it."""
