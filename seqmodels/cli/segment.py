from collections.abc import Iterable

import click

from seqmodels.channel.segmenter.model import Segmenter
from seqmodels.cli import common, lines
from seqmodels.formats.text import Block, TextReader
from seqmodels.model import load_as

_LINES_PER_CHUNK = 20


@click.command(epilog="Example: echo thisisatest | seqmodels segment en.model")
@click.argument("model", type=common.FILE)
@click.argument("file", type=common.FILE, default="-")
@common.k_option()
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def segment(
    model: str,
    file: str,
    k: int | None,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Put spaces between the words of each line."""
    common.refuse_overwrites([model, file], [output])
    segmenter = load_as(model, Segmenter, "a segmenter")

    def search(text: str) -> list[tuple[str, float]]:
        return [(" ".join(words), score) for words, score in segmenter.kbest(text, k or 1)]

    def answer(_: TextReader, block: Block) -> Iterable[str]:
        if k is None:
            return map(" ".join, segmenter.segment_batch(block.lines(), threads=threads))
        results = lines.searched(search, block, block.lines(), _LINES_PER_CHUNK, threads)
        return (line for _, found in results for line in lines.ranked(found, k))

    lines.answer_lines(file, output, encoding, quiet, answer)
