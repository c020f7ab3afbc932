from collections.abc import Iterator
from typing import Any

import click

from seqmodels.channel.decoder import NoisyChannel
from seqmodels.channel.model import Channel, Derivation
from seqmodels.cli import common, lines
from seqmodels.formats.probabilities import format_probability
from seqmodels.formats.text import Block, TextReader
from seqmodels.formats.tokens import token_lines
from seqmodels.lm.model import NgramLM

_DERIVATIONS_PER_CHUNK = 200
_NOTHING: dict[str, Any] = {"symbols": [], "log_prob": None, "segments": []}


@click.command(
    epilog="Example: echo ピアノ | seqmodels decode --lm phones.arpa --channel sounds.txt"
)
@click.argument("file", type=common.FILE, default="-")
@click.option("--lm", type=common.FILE, required=True, metavar="FILE", help="The language model.")
@click.option("--channel", type=common.FILE, required=True, metavar="FILE", help="Its channel.")
@click.option(
    "--lexicon", type=common.FILE, metavar="FILE", help="From the model's words to phones."
)
@common.k_option()
@click.option("--distinct", is_flag=True, help="Each string once, summed over its derivations.")
@click.option(
    "--beam", type=float, metavar="NATS", help="Drop paths this far behind. Default: exact."
)
@common.json_option
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def decode(
    file: str,
    lm: str,
    channel: str,
    lexicon: str | None,
    k: int | None,
    distinct: bool,
    beam: float | None,
    as_json: bool,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Find what was sent through a noisy channel: `symbols # probability` for each line."""
    common.refuse_overwrites([file, lm, channel, lexicon], [output])
    channels = [Channel.read(path, encoding=encoding) for path in (lexicon, channel) if path]
    decoder = NoisyChannel(NgramLM.read(lm, encoding=encoding), *channels, beam=beam)
    chunk_size = 1 + _DERIVATIONS_PER_CHUNK // (k or 1)

    def search(symbols: list[str]) -> list[Derivation]:
        return decoder.kbest(symbols, k or 1, distinct) if symbols else []

    def answer(reader: TextReader, block: Block) -> Iterator[str]:
        inputs = token_lines(reader, block)
        for symbols, found in lines.searched(search, block, inputs, chunk_size, threads):
            if as_json:
                yield lines.as_json(symbols, [each._asdict() for each in found], _NOTHING, k)
            else:
                yield from lines.padded(list(map(_plain, found)), k)

    lines.answer_lines(file, output, encoding, quiet, answer)


def _plain(found: Derivation) -> str:
    return f"{' '.join(found.symbols)} # {format_probability(found.log_prob)}"
