import click

from seqmodels.cli import common
from seqmodels.errors import InputError, counted
from seqmodels.formats.streams import display_name
from seqmodels.formats.tagged import read_tagged_text
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import token_lines
from seqmodels.tagging.raw_text import read_tag_dictionary
from seqmodels.tagging.tagger import Tagger


@click.command(epilog="Example: seqmodels train tagger train.conllu --column xpos -o english.model")
@click.argument("corpus", type=common.FILE, default="-")
@common.model_option()
@click.option(
    "--order",
    "--ngram",
    "ngram",
    type=click.IntRange(min=1),
    default=3,
    metavar="N",
    help="Default: 3. With 1, each word gets its commonest tag.",
)
@common.column_option
@click.option(
    "--dictionary",
    type=common.FILE,
    metavar="FILE",
    help="Each word's possible tags. CORPUS is then text without tags.",
)
@common.encoding_option
@common.threads_option
@common.quiet_option
def tagger(
    corpus: str,
    output: str,
    ngram: int,
    column: str | None,
    dictionary: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """A part-of-speech tagger, from CoNLL-U, columns, or lines of word/TAG."""
    started = common.begin_training([corpus, dictionary], output)
    if dictionary is None:
        text = read_tagged_text(corpus, column, {}, encoding)
        model, n_sentences = Tagger.train(text.sentences, ngram), len(text.sentences)
        model._columns = text.columns
    else:
        entries, reader = read_tag_dictionary(dictionary, encoding), TextReader(encoding)
        lines = [line for block in reader.blocks(corpus) for line in token_lines(reader, block)]
        if not (n_sentences := sum(map(bool, lines))):
            raise InputError(f"{display_name(corpus)} has no words, so there is nothing to learn.")
        progress = common.shows_progress(quiet)
        model = Tagger.from_dictionary(entries, lines, ngram, threads=threads, progress=progress)
    model.save(output)
    common.summarize_model(model, started, quiet, f"{counted(n_sentences, 'sentence')}, ")
