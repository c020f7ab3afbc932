from typing import Any

import click

from seqmodels.channel.model import CUTOFF, ITERATIONS, LONGEST, Channel
from seqmodels.channel.pronouncer.model import ORDER, Pronouncer
from seqmodels.channel.segmenter.model import Segmenter
from seqmodels.channel.speller.model import Speller
from seqmodels.cli import common
from seqmodels.cli.train_translation import phrases, weights
from seqmodels.errors import InputError, counted
from seqmodels.formats.probabilities import is_counts, read_word_counts
from seqmodels.formats.pronunciations import read_pairs
from seqmodels.formats.streams import display_name
from seqmodels.formats.tagged import read_tagged_text
from seqmodels.formats.text import TextReader, sampled
from seqmodels.formats.tokens import token_lines
from seqmodels.lm.counting import SMOOTHINGS
from seqmodels.lm.model import NgramLM
from seqmodels.model import Model
from seqmodels.tagging.raw_text import read_tag_dictionary
from seqmodels.tagging.tagger import Tagger


@click.group(
    commands=[phrases, weights],
    epilog="Example: seqmodels train tagger train.conllu -o english.model",
)
def train() -> None:
    """Train a model, and save it."""


@train.command(epilog="Example: seqmodels train tagger train.conllu --column xpos -o english.model")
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
    _summarize(model, started, quiet, f"{counted(n_sentences, 'sentence')}, ")


@train.command(epilog="Example: seqmodels train lm train.en --order 4 -o english.arpa")
@click.argument("text", type=common.FILE, default="-")
@common.model_option("An ARPA file if it ends in .arpa, or else a model, which opens faster.")
@click.option("--order", type=click.IntRange(min=1), default=3, metavar="N", help="Default: 3.")
@click.option(
    "--smoothing", type=click.Choice(SMOOTHINGS), default=SMOOTHINGS[0], show_default=True
)
@common.encoding_option
@common.quiet_option
def lm(
    text: str, output: str, order: int, smoothing: str, encoding: str | None, quiet: bool
) -> None:
    """An n-gram language model, from a tokenised sentence on each line."""
    started, progress = common.begin_training([text], output), common.shows_progress(quiet)
    model = NgramLM.train(text, order, smoothing=smoothing, encoding=encoding, progress=progress)
    (model.write if output.lower().endswith(".arpa") else model.save)(output)
    _summarize(model, started, quiet)


@train.command(epilog="Example: seqmodels train channel loans.txt --cutoff 0.01 -o sounds.probs")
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
    started, progress = common.begin_training([pairs], output), common.shows_progress(quiet)
    given: list[Any] = read_pairs(pairs, encoding)
    if given[0].owners and iterations is None:
        model = Channel.count(given, cutoff=cutoff)
    else:
        plain = [pair[:2] for pair in given]
        iterations = ITERATIONS if iterations is None else iterations
        model = Channel.train(
            plain, iterations, longest=longest, cutoff=cutoff, threads=threads, progress=progress
        )
    (model.save if output.lower().endswith(".model") else model.write)(output)
    _summarize(model, started, quiet, f"{counted(len(given), 'pair')}, ")


@train.command(epilog="Example: seqmodels train speller counts.txt --errors typos.tsv -o en.model")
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
    _summarize(model, started, quiet)


@train.command(epilog="Example: seqmodels train segmenter segmented.txt -o zh.model")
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
    if is_counts(sample):
        model = Segmenter.from_counts(read_word_counts(reader, blocks, sample))
    else:
        sentences = [line for block in blocks for line in token_lines(reader, block)]
        model = Segmenter.train(sentences, progress=common.shows_progress(quiet))
    model.save(output)
    _summarize(model, started, quiet)


@train.command(epilog="Example: seqmodels train pronouncer cmudict.dict -o sounds.model")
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
    _summarize(model, started, quiet)


def _summarize(model: Model, started: float, quiet: bool, size: str = "") -> None:
    common.summarize(size + repr(model)[1:-1], started, quiet)
