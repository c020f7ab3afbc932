from collections.abc import Iterable
from itertools import chain

import click

from seqmodels._core.threads import chunked_map
from seqmodels.channel.segmenter import Segmenter
from seqmodels.cli import common
from seqmodels.formats.text import Block
from seqmodels.model import load_as

_LINES_PER_CHUNK = 20


@click.command(epilog="Example: echo thisisatest | seqmodels segment en.model")
@click.argument("model", type=common.FILE)
@click.argument("file", type=common.FILE, default="-")
@common.k_option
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

    def answer(block: Block) -> Iterable[str]:
        if k is None:
            return map(" ".join, segmenter.segment_batch(block.lines(), threads=threads))

        def best(text: str) -> list[str]:
            return common.ranked(((" ".join(w), s) for w, s in segmenter.kbest(text, k)), k)

        return chain.from_iterable(chunked_map(best, block.lines(), _LINES_PER_CHUNK, threads))

    common.answer_lines(file, output, encoding, quiet, answer)
