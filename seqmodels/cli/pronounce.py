from collections.abc import Iterator

import click

from seqmodels.channel.pronouncer.model import MOST_RESULTS, Pronouncer
from seqmodels.cli import common, lines
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import TOKEN, canonical
from seqmodels.model import load_as

_LINES_PER_CHUNK = 200


@click.command(epilog="Example: echo zorblax | seqmodels pronounce sounds.model")
@click.argument("model", type=common.FILE)
@click.argument("file", type=common.FILE, default="-")
@click.option("--reverse", is_flag=True, help="Phones in, 'P H O N E S<TAB>word' out.")
@common.k_option()
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def pronounce(
    model: str,
    file: str,
    reverse: bool,
    k: int | None,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """A word on each line in, 'word<TAB>P H O N E S' out."""
    if k and k > MOST_RESULTS:
        raise click.BadParameter(f"the limit is {MOST_RESULTS:,}.", param_hint="-k")
    common.refuse_overwrites([model, file], [output])
    pronouncer = load_as(model, Pronouncer, "a pronouncer")

    def search(given: str) -> list[tuple[str, float]]:
        if reverse:
            return [(word, score) for word, score in pronouncer.spellings(given, k or 1)]
        return [(" ".join(phones), score) for phones, score in pronouncer.kbest(given, k or 1)]

    def answer(_: TextReader, block: Block) -> Iterator[str]:
        inputs = [canonical(" ".join(TOKEN.findall(line))) for line in block.lines()]
        for given, found in lines.searched(search, block, inputs, _LINES_PER_CHUNK, threads):
            head = given and f"{given}\t"
            results = [(head + text, score) for text, score in found]
            yield from lines.ranked(results, k) if k else [results[0][0] if results else head]

    lines.answer_lines(file, output, encoding, quiet, answer)
