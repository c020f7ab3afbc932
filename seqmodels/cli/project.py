import time

import click

from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.projection import THRESHOLD, project_corpus
from seqmodels.align.results import Alignments
from seqmodels.cli import common
from seqmodels.cli.lines import write_lines
from seqmodels.corpus.bitext import Bitext
from seqmodels.corpus.tokenize import tokenized
from seqmodels.errors import InputError, counted
from seqmodels.formats.streams import display_name
from seqmodels.formats.tagged import read_tagged
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import token_lines


@click.command(epilog="Example: seqmodels project english.tsv german.txt -o german.tsv")
@click.argument("labelled", type=common.FILE)
@click.argument("target_text", type=common.FILE)
@click.option("--links", type=common.FILE, metavar="FILE", help="Use these links, source first.")
@click.option("--load", type=common.FILE, metavar="FILE", help="Align with this saved model.")
@common.column_option
@common.tokenize_option
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def project(
    labelled: str,
    target_text: str,
    links: str | None,
    load: str | None,
    column: str | None,
    tokenize: bool,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Carry entity spans, or a tag for each word, to a translation, as word<TAB>tag.

    LABELLED is columns, CoNLL-U or word/TAG. TARGET_TEXT has a line of tokens for each of its
    sentences. By default an aligner is trained on the two.
    """
    started, progress = time.perf_counter(), common.shows_progress(quiet)
    common.refuse_overwrites([labelled, target_text, links, load], [output])
    if links and load:
        raise InputError("--links and --load both say where the links come from.\nGive one.")
    sentences = read_tagged(labelled, column, encoding=encoding)
    targets = _sentences(target_text, encoding, tokenize)
    _fit(targets, target_text, len(sentences), labelled)
    corpus = Bitext(zip(([word for word, _ in each] for each in sentences), targets, strict=True))
    if links:
        alignments = Alignments._read(links, corpus, encoding)
    else:
        aligner = (
            common.load_aligner(load)
            if load
            else Aligner.train(corpus, threads=threads, progress=progress)
        )
        alignments = aligner.align_batch(
            corpus, threshold=THRESHOLD, threads=threads, progress=progress
        )
    found = project_corpus([[tag for _, tag in each] for each in sentences], alignments)
    with common.results_to(output) as write:
        write_lines(map(_columns, targets, found.labels), write)
    size = f"{counted(len(corpus), 'sentence')}, {counted(found.n_units, found.unit)}"
    common.summarize(f"{size} ({found.n_missed:,} with no counterpart)", started, quiet)


def _sentences(path: str, encoding: str | None, tokenize: bool) -> list[list[str]]:
    reader = TextReader(encoding)
    if tokenize:
        return [tokenized(line) for block in reader.blocks(path) for line in block.lines()]
    return [line for block in reader.blocks(path) for line in token_lines(reader, block)]


def _fit(lines: list[list[str]], path: str, n_sentences: int, labelled: str) -> None:
    """Drop spare blank lines from the end, and require a line for each sentence."""
    while len(lines) > n_sentences and not lines[-1]:
        lines.pop()
    if len(lines) != n_sentences:
        raise InputError(
            f"{display_name(path)} has {counted(len(lines), 'line')} but {display_name(labelled)} "
            f"has {counted(n_sentences, 'sentence')}.\n"
            "Give the translation of each sentence on a line of its own, without labels."
        )
    if not any(lines):
        raise InputError(f"{display_name(path)} has no words.")


def _columns(words: list[str], tags: list[str]) -> str:
    return "".join(f"{word}\t{tag}\n" for word, tag in zip(words, tags, strict=True))
