import click

from seqmodels.align.results import Alignments
from seqmodels.cli import common
from seqmodels.errors import InputError
from seqmodels.formats.dictionary import format_dictionary
from seqmodels.formats.exports import FORMATS, Export
from seqmodels.formats.links import read_links


@click.group(epilog="Example: seqmodels export dictionary en-fr.model -o en-fr.tsv")
def export() -> None:
    """Write a model's dictionary, or convert links."""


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
