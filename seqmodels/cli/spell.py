from collections.abc import Iterable, Iterator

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
@click.option(
    "--list",
    "as_list",
    is_flag=True,
    help="Rewrite nothing: print the line, column, word and suggestions of each unknown word.",
)
@common.k_option("The N best, each with its score. With --list, N suggestions; by default, 5.")
@common.output_option
@common.encoding_option
@common.threads_option
@common.quiet_option
def spell(
    model: str,
    file: str,
    lm: str | None,
    as_list: bool,
    k: int | None,
    output: str | None,
    encoding: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Correct the unknown words of running text. With -k alone, each line is one word."""
    if as_list and lm:
        raise click.UsageError("--list ranks suggestions without context, so it cannot use --lm.")
    if k and lm:
        raise click.UsageError("-k looks up single words, so --lm has no context to use.")
    common.refuse_overwrites([model, file, lm], [output])
    speller = load_as(model, Speller, "a speller")
    context = None if lm is None else NgramLM.read(lm, encoding=encoding)

    def answer(reader: TextReader, block: Block) -> Iterable[str]:
        if as_list:
            return _listed(speller, block, k or 5, threads)
        if k is None:
            return speller.correct_batch(block.lines(), context, threads=threads)
        words = list(map(str.strip, block.lines()))
        if phrases := [index for index, word in enumerate(words) if " " in word]:
            where = block.where(phrases[0])
            reader.warn_once("phrase", f"{where} has a space, but -k takes each line as one word.")
        found = speller.suggest_batch(words, k, threads=threads)
        return (line for suggestions in found for line in lines.ranked(suggestions, k))

    lines.answer_lines(file, output, encoding, quiet, answer)


def _listed(speller: Speller, block: Block, k: int, threads: int | None) -> Iterator[str]:
    """Lines and columns count from 1, and columns count code points."""
    text, line, line_start, done = block.data.decode(), block.first_line, 0, 0
    for word, start, _, suggestions in speller.suspects(text, k, threads=threads):
        line += text.count("\n", done, start)
        line_start, done = max(line_start, text.rfind("\n", done, start) + 1), start
        offers = (each.word for each in suggestions)
        yield "\t".join([str(line), str(start - line_start + 1), word, *offers])
