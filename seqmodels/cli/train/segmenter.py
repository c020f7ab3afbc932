import click

from seqmodels.channel.segmenter.model import Segmenter
from seqmodels.cli import common
from seqmodels.errors import InputError
from seqmodels.formats.counts import is_counts, is_hunspell, read_word_counts
from seqmodels.formats.segmented import read_segmented
from seqmodels.formats.streams import display_name
from seqmodels.formats.text import TextReader, sampled


@click.command(epilog="Example: seqmodels train segmenter segmented.txt -o zh.model")
@click.argument("text", type=common.FILE, default="-")
@common.model_option()
@common.encoding_option
@common.quiet_option
def segmenter(text: str, output: str, encoding: str | None, quiet: bool) -> None:
    """A word segmenter, from text with spaces between its words, or from lines of `word count`."""
    started, reader = common.begin_training([text], output), TextReader(encoding)
    sample, blocks = sampled(reader.blocks(text))
    if not sample:
        raise InputError(f"{display_name(text)} has no words, so there is nothing to learn.")
    if is_counts(sample) or is_hunspell(sample):
        model = Segmenter.from_counts(read_word_counts(reader, blocks, sample, may_be_list=True))
    else:
        sentences = read_segmented(reader, blocks)
        model = Segmenter.train(sentences, progress=common.shows_progress(quiet))
    model.save(output)
    common.summarize_model(model, started, quiet)
