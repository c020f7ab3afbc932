from collections.abc import Iterator

import click

from seqmodels._core.threads import chunked_map
from seqmodels.channel.pronouncer import MOST_RESULTS, Pronouncer
from seqmodels.cli import common
from seqmodels.errors import InputError, warn
from seqmodels.formats.text import Block
from seqmodels.formats.tokens import TOKEN, canonical
from seqmodels.model import load_as

_LINES_PER_CHUNK = 200


@click.command(epilog="Example: echo zorblax | seqmodels pronounce sounds.model")
@click.argument("model", type=common.FILE)
@click.argument("file", type=common.FILE, default="-")
@click.option("--reverse", is_flag=True, help="Phones in, 'P H O N E S<TAB>word' out.")
@common.k_option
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

    def best(given: str) -> list[tuple[str, float]] | InputError:
        try:
            if reverse:
                return [(word, score) for word, score in pronouncer.spellings(given, k or 1)]
            return [(" ".join(phones), score) for phones, score in pronouncer.kbest(given, k or 1)]
        except InputError as error:
            return error

    def answer(block: Block) -> Iterator[str]:
        inputs = [canonical(" ".join(TOKEN.findall(line))) for line in block.lines()]
        for index, found in enumerate(chunked_map(best, inputs, _LINES_PER_CHUNK, threads)):
            if isinstance(found, InputError):
                warn(f"{block.where(index)}: {found}")
            head = inputs[index] and f"{inputs[index]}\t"
            results = [] if isinstance(found, InputError) else [(head + t, s) for t, s in found]
            yield from common.ranked(results, k) if k else [results[0][0] if results else head]

    common.answer_lines(file, output, encoding, quiet, answer)
