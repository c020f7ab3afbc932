from collections.abc import Iterable
from itertools import islice
from typing import TypeVar

import click

from seqmodels import plot as pictures
from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.results import Alignment, Alignments
from seqmodels.cli import common
from seqmodels.errors import InputError
from seqmodels.formats.links import read_links
from seqmodels.formats.streams import display_name
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import canonical, split_tokens
from seqmodels.hmm.model import HMM
from seqmodels.model import load, load_as

Line = TypeVar("Line")

_picture_option = click.option(
    "-o", "--output", type=common.FILE, metavar="FILE", help="A .png, .svg or .pdf, not text."
)
_line_option = click.option(
    "--line", type=click.IntRange(min=1), default=1, metavar="N", help="Draw this line, from 1."
)


@click.group(epilog="Example: seqmodels plot alignment test.en test.fr --load en-fr.model")
def plot() -> None:
    """Draw links, training or posteriors: as text, or with -o as a picture."""


@plot.command(epilog="Example: seqmodels plot alignment a.en a.fr --line 3 --gold a.gold -o 3.png")
@click.argument("source", type=common.FILE, default="-")
@click.argument("target", type=common.FILE, required=False)
@common.columns_option
@common.tokenize_option
@_line_option
@click.option("--load", "model", type=common.FILE, metavar="FILE", help="Align with this model.")
@click.option("--links", type=common.FILE, metavar="FILE", help="Draw these links.")
@click.option("--gold", type=common.FILE, metavar="FILE", help="Mark these gold links.")
@_picture_option
@common.encoding_option
def alignment(
    source: str,
    target: str | None,
    columns: str | None,
    tokenize: bool,
    line: int,
    model: str | None,
    links: str | None,
    gold: str | None,
    output: str | None,
    encoding: str | None,
) -> None:
    """The matrix of one pair. With neither --load nor --links, it trains on the text first."""
    common.refuse_overwrites([source, target, model, links, gold], [output])
    loaded = common.load_aligner(model) if model else None
    tokenize = tokenize or bool(loaded and loaded._tokenizes)
    corpus = common.read_corpus(source, target, encoding, columns, tokenize)
    pair = corpus[_nth(range(len(corpus)), line, source)]
    aligner = loaded or (None if links else Aligner.train(corpus))
    shades = aligner.posteriors(*pair) if aligner else None
    result: Alignment
    if aligner and not links:
        result = aligner.align(*pair)
    else:
        result = Alignments._read(links or "-", corpus, encoding)[line - 1]
    sure, possible = [], []
    if gold:
        truth = read_links(gold, encoding)[0]
        possible = truth[_nth(range(len(truth)), line, gold)]
        weights = truth.weights_of(line - 1)
        sure = [link for link, weight in zip(possible, weights, strict=True) if weight]
    if output in (None, "-"):
        common.print_line(pictures.alignment_text(result, shades, sure=sure, possible=possible))
    else:
        pictures.save(pictures.alignment(result, shades, sure=sure, possible=possible), output)


@plot.command(epilog="Example: seqmodels plot perplexity en-fr.model -o training.svg")
@click.argument("model", type=common.FILE)
@_picture_option
def perplexity(model: str, output: str | None) -> None:
    """Perplexity by iteration, for any trained model."""
    common.refuse_overwrites([model], [output])
    loaded = load(model)
    values = [iteration.perplexity for iteration in loaded.history]
    if not values:
        raise InputError(f"{model} has no history of training to plot.")
    if output not in (None, "-"):
        pictures.save(pictures.perplexity(loaded), output)
        return
    for number, value in enumerate(values, 1):
        bar = "█" * round(50 * min(1, value / max(values)))
        common.print_line(f"{number:>3} {value:>12,.2f} {bar}")


@plot.command(epilog="Example: echo 3 1 1 2 | seqmodels plot posteriors weather.model")
@click.argument("model", type=common.FILE)
@click.argument("file", type=common.FILE, default="-")
@_line_option
@_picture_option
@common.encoding_option
def posteriors(model: str, file: str, line: int, output: str | None, encoding: str | None) -> None:
    """An HMM's states along a sequence. FILE has a sequence on each line."""
    common.refuse_overwrites([model, file], [output])
    hmm = load_as(model, HMM, "an HMM")
    lines = (text for block in TextReader(encoding).blocks(file) for text in block.lines())
    symbols = {canonical(str(symbol)): symbol for symbol in hmm.symbols}
    tokens = split_tokens(_nth(lines, line, file))
    sequence = [symbols.get(canonical(s), s) for s in tokens] if symbols else _rows(tokens)
    if output in (None, "-"):
        common.print_line(pictures.posteriors_text(hmm, sequence))
    else:
        pictures.save(pictures.posteriors(hmm, sequence), output)


def _rows(tokens: list[str]) -> list[list[float]]:
    try:
        return [list(map(float, token.split(","))) for token in tokens]
    except ValueError as error:
        raise InputError(
            f"this model emits numbers, but {error}.\n"
            "Put spaces between the positions, commas between the values of one, and nan for a gap."
        ) from None


def _nth(lines: Iterable[Line], number: int, path: str) -> Line:
    for line in islice(lines, min(number - 1, 1 << 62), None):
        return line
    raise InputError(f"{display_name(path)} has no line {number:,}.\nChoose another with --line.")
