from collections.abc import Iterable

import click

from seqmodels.channel.speller.model import Speller
from seqmodels.cli import common, lines
from seqmodels.formats.text import Block, TextReader
from seqmodels.lm.model import NgramLM
from seqmodels.model import load_as


@click.command(epilog="Example: echo 'Teh speling is wrnog.' | seqmodels spell en.model")
@click.argument("model", type=common.FILE)
@click.argument("file", type=common.FILE, default="-")
@click.option("--lm", type=common.FILE, metavar="FILE", help="A model of words, for the context.")
@common.k_option()
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def spell(
    model: str,
    file: str,
    lm: str | None,
    k: int | None,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Correct the unknown words of running text. With -k, each line is one word to look up."""
    if k and lm:
        raise click.UsageError("-k looks up single words, so --lm has no context to use.")
    common.refuse_overwrites([model, file, lm], [output])
    speller = load_as(model, Speller, "a speller")
    context = None if lm is None else NgramLM.read(lm, encoding=encoding)

    def answer(reader: TextReader, block: Block) -> Iterable[str]:
        if k is None:
            return speller.correct_batch(block.lines(), context, threads=threads)
        words = list(map(str.strip, block.lines()))
        if phrases := [index for index, word in enumerate(words) if " " in word]:
            where = block.where(phrases[0])
            reader.warn_once("phrase", f"{where} has a space, but -k takes each line as one word.")
        found = speller.suggest_batch(words, k, threads=threads)
        return (line for suggestions in found for line in lines.ranked(suggestions, k))

    lines.answer_lines(file, output, encoding, quiet, answer)
