import time
from itertools import islice

import click

from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.results import Alignments
from seqmodels.align.shortlist import shortlist_of
from seqmodels.align.terms.ranking import extract_terms
from seqmodels.cli import common
from seqmodels.corpus.bitext import Bitext
from seqmodels.errors import InputError, counted, warn
from seqmodels.formats.dictionary import format_dictionary, format_shortlist, format_terms
from seqmodels.formats.exports import FORMATS, Export
from seqmodels.formats.links import read_links
from seqmodels.runtime.dask import Resources


@click.group(epilog="Example: seqmodels export dictionary en-fr.model -o en-fr.tsv")
def export() -> None:
    """Write a dictionary, a glossary or a shortlist, or convert links."""


@export.command(epilog="Example: seqmodels export dictionary en-fr.model --min-count 5")
@click.argument("model", type=common.FILE)
@click.option(
    "--min-count", default=0.5, show_default=True, help="The fewest expected links of an entry."
)
@click.option(
    "--min-prob", default=0.01, show_default=True, help="What one of its probabilities must reach."
)
@common.output_option
def dictionary(model: str, min_count: float, min_prob: float, output: str | None) -> None:
    """The word pairs that an aligner has learned, as a tab-separated table."""
    common.refuse_overwrites([model], [output])
    entries = common.load_aligner(model).dictionary(min_count=min_count, min_prob=min_prob)
    with common.results_to(output) as write:
        write("".join(format_dictionary(entries)).encode(errors="backslashreplace"))


@export.command(epilog="Example: seqmodels export shortlist pieces.model -o lex.s2t.gz")
@click.argument("model", type=common.FILE)
@click.option(
    "-k",
    type=click.IntRange(min=1),
    default=100,
    show_default=True,
    metavar="N",
    help="The most translations of a source piece.",
)
@common.output_option
def shortlist(model: str, k: int, output: str | None) -> None:
    """An aligner's lexical shortlist for Marian: lines of `target source p(target|source)`."""
    common.refuse_overwrites([model], [output])
    rows = shortlist_of(common.load_aligner(model), k)
    with common.results_to(output) as write:
        write("".join(format_shortlist(rows)).encode(errors="backslashreplace"))


@export.command(epilog="Example: seqmodels export terms manual.csv --columns en,fr --tokenize")
@click.argument("source", type=common.FILE, default="-")
@click.argument("target", type=common.FILE, required=False)
@common.columns_option
@common.tokenize_option
@click.option(
    "-k",
    type=click.IntRange(min=1),
    default=200,
    show_default=True,
    metavar="N",
    help="The most terms.",
)
@click.option(
    "--min-count",
    type=click.IntRange(min=1),
    default=2,
    show_default=True,
    metavar="N",
    help="How often a term must have its translation.",
)
@click.option("--load", type=common.FILE, metavar="FILE", help="Align with this saved model.")
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def terms(
    source: str,
    target: str | None,
    columns: str | None,
    tokenize: bool,
    k: int,
    min_count: int,
    load: str | None,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """A glossary of parallel text, with its best terms first, as a tab-separated table.

    Give the text as for `align`.
    """
    started, progress = time.perf_counter(), common.shows_progress(quiet)
    common.refuse_overwrites([source, target, load], [output])
    model = None if load is None else common.load_aligner(load)
    with common.results_to(output) as write:
        tokenize |= bool(model and model._tokenizes)
        corpus = Bitext.read(
            source,
            target,
            columns=columns,
            tokenize=tokenize,
            encoding=encoding,
            threads=threads,
            progress=progress,
        )
        model = model or Aligner.train(corpus, threads=threads, progress=progress)
        found = list(
            islice(extract_terms(corpus, model, min_count, Resources(threads, progress)), k)
        )
        write("".join(format_terms(found)).encode(errors="backslashreplace"))
    if not found:
        warn(
            f"no term has the same translation {counted(min_count, 'time')}. "
            "Give more text, or lower --min-count."
        )
    common.summarize(
        f"{counted(len(corpus), 'pair')}, {counted(len(found), 'term')}", started, quiet
    )


@export.command(epilog="Example: seqmodels export links train.links train.en train.fr --format a3")
@click.argument("file", metavar="[LINKS]", type=common.FILE, default="-")
@click.argument("source", type=common.FILE, required=False)
@click.argument("target", type=common.FILE, required=False)
@click.option(
    "--format",
    "form",
    type=click.Choice([form for form in FORMATS if form != "scores"]),
    default="pharaoh",
    show_default=True,
)
@common.output_option
@common.encoding_option
def links(
    file: str,
    source: str | None,
    target: str | None,
    form: str,
    output: str | None,
    encoding: str | None,
) -> None:
    """Convert a file of Pharaoh or NAACL links. The A3 form needs the text too."""
    common.refuse_overwrites([file, source, target], [output])
    if source is not None:
        read = Alignments._read(file, common.read_corpus(source, target, encoding), encoding)
        exported = Export(read._links, read._corpus.__getitem__)
    elif form == "a3":
        raise InputError("the A3 form holds the words too.\nGive the text after the links.")
    else:
        exported = Export(read_links(file, encoding)[0])
    with common.results_to(output) as write:
        for text in exported.formatted(form):
            write(text)
