import json
from collections.abc import Iterator
from itertools import chain, repeat

import click

from seqmodels._core.threads import chunked_map
from seqmodels.channel.decoder import NoisyChannel
from seqmodels.channel.model import Channel, Derivation
from seqmodels.cli import common
from seqmodels.errors import ImpossibleSequenceError, InputError, TooLargeError, warn
from seqmodels.formats.probabilities import format_probability
from seqmodels.formats.streams import display_name
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import token_lines
from seqmodels.lm.model import NgramLM

_DERIVATIONS_PER_CHUNK = 200


@click.command(
    epilog="Example: echo ピアノ | seqmodels decode --lm phones.arpa --channel sounds.txt"
)
@click.argument("file", type=common.FILE, default="-")
@click.option("--lm", type=common.FILE, required=True, metavar="FILE", help="The language model.")
@click.option("--channel", type=common.FILE, required=True, metavar="FILE", help="Its channel.")
@click.option(
    "--lexicon", type=common.FILE, metavar="FILE", help="From the model's words to phones."
)
@click.option("-k", type=click.IntRange(min=1), metavar="N", help="The N best, best first.")
@click.option("--distinct", is_flag=True, help="Each string once, summed over its derivations.")
@click.option(
    "--beam", type=float, metavar="NATS", help="Drop paths this far behind. Default: exact."
)
@common.json_option
@common.output_option
@common.encoding_option
@common.threads_option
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
) -> None:
    """Find what was sent through a noisy channel: `symbols # probability` for each line."""
    common.refuse_overwrites([file, lm, channel, lexicon], [output])
    channels = [Channel.read(path, encoding=encoding) for path in (lexicon, channel) if path]
    decoder = NoisyChannel(NgramLM.read(lm, encoding=encoding), *channels, beam=beam)
    n_wanted, reader, has_input = k or 1, TextReader(encoding, eager=True), file == "-"

    def answer(symbols: list[str]) -> list[Derivation] | InputError:
        try:
            return decoder.kbest(symbols, n_wanted, distinct) if symbols else []
        except (ImpossibleSequenceError, TooLargeError) as error:
            return error

    with common.results_to(output) as write:
        for block in reader.blocks(file):
            inputs, size = token_lines(reader, block), 1 + _DERIVATIONS_PER_CHUNK // n_wanted
            for index, found in enumerate(chunked_map(answer, inputs, size, threads)):
                if isinstance(found, InputError):
                    warn(f"{block.where(index)}: {found}")
                results = [] if isinstance(found, InputError) else found
                for text in (
                    [_json(inputs[index], results, k)] if as_json else _plain(results, n_wanted)
                ):
                    write(text.encode(errors="backslashreplace"))
            has_input |= any(inputs)
        if not has_input:
            raise InputError(f"{display_name(file)} has no symbols.")


def _plain(results: list[Derivation], n_lines: int) -> Iterator[str]:
    """Blank lines make up the number."""
    yield "".join(f"{' '.join(r.symbols)} # {format_probability(r.log_prob)}\n" for r in results)
    pages, rest = divmod(n_lines - len(results), 1 << 16)
    yield from chain(repeat("\n" * (1 << 16), min(pages, 1 << 62)), ["\n" * rest])


def _json(symbols: list[str], results: list[Derivation], k: int | None) -> str:
    records = [result._asdict() for result in results]
    best = records[0] if records else {"symbols": [], "log_prob": None, "segments": []}
    record = {"input": symbols, **best} | ({"kbest": records} if k else {})
    return json.dumps(record, ensure_ascii=False) + "\n"
